// Starting and collecting child processes.
#pragma once

#include <functional>

namespace generator {

// The child runs `work` and then exits with a random code.
int start_child(const std::function<void()>& work);
// Waits until the caller's only child has ended, and collects it through a randomly chosen call.
void reap(int child);
void log_exit(int code);

}  // namespace generator
