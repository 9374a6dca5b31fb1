// Lets code that owns threads notice that it now runs in a forked child, where they are gone.
#pragma once

#include <pthread.h>

namespace mesocell {

// The count is one higher in a child than it was in its parent.
inline unsigned fork_count = 0;
inline const int fork_hook = pthread_atfork(nullptr, nullptr, [] { ++fork_count; });

}  // namespace mesocell
