cmake_minimum_required(VERSION 3.20)
project(mesocell LANGUAGES CXX)

option(MESOCELL_WERROR "Treat compiler warnings as errors" OFF)
set(MESOCELL_SANITIZER "" CACHE STRING "address (with undefined behaviour) or thread")

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)

set(native ${CMAKE_CURRENT_SOURCE_DIR}/src/mesocell/native)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
include_directories(${native})

# Fused multiply-adds would make the interpreter and machine code differ in the last bit.
add_compile_options(-ffp-contract=off -fno-math-errno -Wall -Wextra -Wno-psabi)
# Many Intel processors decode a jump slowly if it crosses a 32-byte boundary.
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-Wa,-mbranches-within-32B-boundaries can_align_branches)
if(can_align_branches)
  add_compile_options(-Wa,-mbranches-within-32B-boundaries)
endif()
if(MESOCELL_WERROR)
  add_compile_options(-Werror)
endif()
if(MESOCELL_SANITIZER)
  set(checks -fsanitize=${MESOCELL_SANITIZER})
  if(MESOCELL_SANITIZER STREQUAL "address")
    list(APPEND checks -fsanitize=undefined,float-cast-overflow -fno-sanitize-recover=all)
    # These are much of the code that UBSan adds, and mostly end in an access that ASan reports.
    list(APPEND checks -fno-sanitize=null,pointer-overflow,object-size,vptr)
    add_compile_definitions(_GLIBCXX_ASSERTIONS)
  endif()
  add_compile_options(${checks} -O1 -g1 -fno-omit-frame-pointer)
  add_link_options(${checks})
endif()

# The bindings and their checks have no hot loop. They build much sooner as one unit that is hardly
# optimised. It is linked last, so that each inline function is taken from the rest.
file(GLOB bindings CONFIGURE_DEPENDS ${native}/bindings/*.cpp ${native}/checks/*.cpp)
add_library(bindings OBJECT ${bindings})
set_target_properties(bindings PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(bindings PRIVATE $<IF:$<BOOL:${MESOCELL_SANITIZER}>,-O0,-O1>)
target_link_libraries(bindings PRIVATE pybind11::module)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${native}/*.cpp)
list(REMOVE_ITEM sources ${bindings})
pybind11_add_module(_core NO_EXTRAS ${sources} $<TARGET_OBJECTS:bindings>)
target_link_libraries(_core PRIVATE Threads::Threads)

install(TARGETS _core DESTINATION mesocell/native)
install(DIRECTORY examples DESTINATION mesocell PATTERN __pycache__ EXCLUDE)
