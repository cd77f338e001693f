// `tree` and `top`: the daemon's processes, once or live.
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include "base/error.h"
#include "client/commands/views.h"
#include "client/top/terminal.h"

namespace riarc::cli {
namespace {

constexpr std::chrono::seconds kRefreshTime{1};
// Also the longest that a stuck daemon can hold up the end of `top`.
constexpr std::chrono::seconds kTopTimeout{5};
constexpr std::chrono::seconds kTreeTimeout{30};

// Polls on a thread of its own, so that keys are answered while the daemon is slow.
class BackgroundPoller {
 public:
  explicit BackgroundPoller(Poller& poller)
      : thread_([this, &poller](const std::stop_token& stop) { run(poller, stop); }) {}

  // False if there is nothing new.
  bool update(Screen& screen) {
    const std::lock_guard lock(mutex_);
    if (!change_) return false;
    std::exchange(change_, nullptr)(screen);
    return true;
  }

 private:
  void run(Poller& poller, const std::stop_token& stop) {
    std::unique_lock lock(mutex_);
    while (!pause_.wait_for(lock, stop, kRefreshTime, [&] { return stop.stop_requested(); })) {
      lock.unlock();
      std::function<void(Screen&)> change;
      try {
        change = [snapshot = poller.poll()](Screen& screen) mutable { screen.show(std::move(snapshot)); };
      } catch (const Error& error) {
        change = [cause = std::string(error.what())](Screen& screen) { screen.show_disconnected(cause); };
      }
      lock.lock();
      change_ = std::move(change);
    }
  }

  std::mutex mutex_;
  std::condition_variable_any pause_;
  std::function<void(Screen&)> change_;
  std::jthread thread_;
};

}  // namespace

int tree_command(const RemoteOptions& remote, bool tracers) {
  const Snapshot snapshot = Poller(remote.socket, kTreeTimeout).poll();
  const Format format{remote.json, Style::of(STDOUT_FILENO)};
  print(tracers ? show_tracers(snapshot.tracers, snapshot.rows, format) : show_tree(snapshot.rows, format));
  return 0;
}

int top_command(const RemoteOptions& remote) {
  if (isatty(STDIN_FILENO) == 0 || isatty(STDOUT_FILENO) == 0)
    throw Error("top needs a terminal", "Use `riarc tree` for a pipe or a file.");
  Poller poller(remote.socket, kTopTimeout);
  Screen screen;
  screen.show(poller.poll());
  BackgroundPoller background(poller);
  Terminal terminal;
  terminal.draw(screen);
  for (;;) {
    const auto [key, resized, quit] = terminal.read();
    if (quit) return 0;
    if (key) screen.press(*key);
    if (background.update(screen) || key || resized) terminal.draw(screen);
  }
}

}  // namespace riarc::cli
