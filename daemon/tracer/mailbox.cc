#include "tracer/mailbox.h"

#include <utility>

namespace riarc::tracer {

void Queue::pop_batch() {
  batches_.pop_front();
  next_ = 0;
}

void Queue::push(std::vector<Message> batch) {
  if (!batch.empty()) batches_.push_back(std::move(batch));
}

void Queue::splice(Queue& other) {
  batches_.splice(batches_.end(), other.batches_);
}

void Mailbox::push(std::vector<Message> batch) {
  Queue& queue = !batch.empty() && batch.front().routed() ? routed : direct;
  queue.push(std::move(batch));
}

void Mailbox::splice(Mailbox& other) {
  routed.splice(other.routed);
  direct.splice(other.direct);
}

}  // namespace riarc::tracer
