// The one thread that owns the source and the sequencer. It moves events to the mailboxes in passes, and
// between passes it runs what other threads have posted, in order.
#pragma once

#include <functional>
#include <future>
#include <map>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "engine/allocator.h"
#include "engine/mailbox_writer.h"
#include "source/source.h"

namespace riarc::engine {

class SourceLoop {
 public:
  SourceLoop(source::Source& source, source::Sequencer& sequencer, MailboxWriter& writer,
             EventListener& listener, TracerPool& pool);
  // Runs what has been posted, then stops.
  ~SourceLoop();

  // Queues `task` for the loop's thread. The queue needs no limit, because each tracer and each caller has at
  // most a few tasks in it.
  void post(std::function<void()> task);

  // Runs `task` on the loop's thread, and returns its result or throws what it threw. The calling thread
  // alone owns and frees both, because TSan cannot see the reference count of an exception that two threads
  // share.
  template <typename Task>
  auto call(Task task) {
    std::packaged_task<decltype(task())()> packaged(std::move(task));
    post_and_wait(std::ref(packaged));
    return packaged.get_future().get();
  }

  // Returns once every event earlier than `time_ns` is in a mailbox.
  void await_settled(std::uint64_t time_ns);

  // Copies the source's figures into the totals. Only for the loop's thread.
  void publish_status();

 private:
  void post_and_wait(const std::function<void()>& task);
  void run();
  void pass();
  void trim_memory();

  source::Source& source_;
  source::Sequencer& sequencer_;
  MailboxWriter& writer_;
  EventListener& listener_;
  TracerPool& pool_;
  TrimPolicy trim_policy_;
  std::multimap<std::uint64_t, std::promise<void>> waiting_;  // for a time to be settled
  bool gaps_wait_ = false;
  std::uint64_t polled_ns_ = 0;
  std::uint64_t settled_ns_ = 0;
  bool stopping_ = false;

  std::mutex mutex_;
  std::vector<std::function<void()>> tasks_;
  std::thread thread_;
};

}  // namespace riarc::engine
