cmake_minimum_required(VERSION 3.20)
project(mesocell LANGUAGES CXX)

option(MESOCELL_WERROR "Treat compiler warnings as errors" OFF)
set(MESOCELL_SANITIZER "" CACHE STRING "address (with undefined behaviour) or thread")

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)

set(native ${CMAKE_CURRENT_SOURCE_DIR}/src/mesocell/native)
file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${native}/*.cpp)
# The bindings have no hot loop, and optimising them fully doubles the time of a build. They come
# last, so that the linker takes each inline function from the rest.
file(GLOB bindings ${native}/bindings/*.cpp)
list(REMOVE_ITEM sources ${bindings})
set_source_files_properties(${bindings} PROPERTIES
  COMPILE_OPTIONS $<IF:$<BOOL:${MESOCELL_SANITIZER}>,-O0,-O1>)
pybind11_add_module(_core NO_EXTRAS ${sources} ${bindings})
target_compile_features(_core PRIVATE cxx_std_20)
target_include_directories(_core PRIVATE ${native})
target_link_libraries(_core PRIVATE Threads::Threads)

# Fused multiply-adds would make the interpreter and machine code differ in the last bit.
target_compile_options(_core PRIVATE -ffp-contract=off -fno-math-errno -Wall -Wextra -Wno-psabi)
# Many Intel processors decode a jump slowly if it crosses a 32-byte boundary.
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-Wa,-mbranches-within-32B-boundaries can_align_branches)
if(can_align_branches)
  target_compile_options(_core PRIVATE -Wa,-mbranches-within-32B-boundaries)
endif()
if(MESOCELL_WERROR)
  target_compile_options(_core PRIVATE -Werror)
endif()
if(MESOCELL_SANITIZER)
  set(checks -fsanitize=${MESOCELL_SANITIZER})
  if(MESOCELL_SANITIZER STREQUAL "address")
    list(APPEND checks -fsanitize=undefined,float-cast-overflow -fno-sanitize-recover=all)
    # AddressSanitizer itself catches these, and they are most of the code that UBSan adds.
    list(APPEND checks -fno-sanitize=null,pointer-overflow,object-size,vptr)
    target_compile_definitions(_core PRIVATE _GLIBCXX_ASSERTIONS)
  endif()
  target_compile_options(_core PRIVATE ${checks} -O1 -g1 -fno-omit-frame-pointer)
  target_link_options(_core PRIVATE ${checks})
endif()

install(TARGETS _core DESTINATION mesocell/native)
install(DIRECTORY examples DESTINATION mesocell PATTERN __pycache__ EXCLUDE)
