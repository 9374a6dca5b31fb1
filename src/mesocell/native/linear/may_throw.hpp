#pragma once

namespace mesocell {

// Within its own file, GCC takes a MESOCELL_WIDE function for one that cannot throw, and an
// exception from it then ends the process. A call through this pointer hides which function it is.
template <class Function>
Function may_throw(Function function) {
  asm("" : "+m"(function));
  return function;
}

}  // namespace mesocell
