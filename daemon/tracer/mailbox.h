// A tracer's unread messages. In priority mode a tracer reads only routed messages, so routed and direct ones
// wait in separate queues, each in arrival order, and no search is needed. Memory is returned as messages are
// read. The engine bounds the size.
#pragma once

#include <cstddef>
#include <list>
#include <vector>

#include "tracer/message.h"

namespace riarc::tracer {

class Queue {
 public:
  bool empty() const { return batches_.empty(); }
  Message& front() { return batches_.front()[next_]; }
  void pop() {
    if (&front() == &batches_.front().back()) return pop_batch();
    ++next_;
  }
  void push(std::vector<Message> batch);
  // Moves all of `other`, of which nothing has been read, to the back.
  void splice(Queue& other);

  template <typename Visit>
  void for_each(Visit visit) const {
    std::size_t first = next_;
    for (const std::vector<Message>& batch : batches_) {
      for (std::size_t i = first; i < batch.size(); ++i) visit(batch[i]);
      first = 0;
    }
  }

 private:
  void pop_batch();

  std::list<std::vector<Message>> batches_;  // none is empty
  std::size_t next_ = 0;                     // in the first batch
};

struct Mailbox {
  Queue routed;
  Queue direct;

  // The messages of a batch are all routed or all direct.
  void push(std::vector<Message> batch);
  void splice(Mailbox& other);
};

}  // namespace riarc::tracer
