#include "source/recording/player.h"

#include <fmt/core.h>

#include <algorithm>

namespace riarc::source {
namespace {

std::size_t memory_of(const Event& event) {
  std::size_t bytes = sizeof event + event.data.size();
  if (event.addresses) bytes += event.addresses->local.path.size() + event.addresses->remote.path.size();
  if (!event.program) return bytes;
  for (const std::string& argument : event.program->argv) bytes += sizeof(std::string) + argument.size();
  return bytes + event.program->path.size() + event.program->file.size() + event.program->name.size();
}

}  // namespace

void Player::play() {
  if (finished_) return;
  try {
    if (!deferred_.empty()) {
      play_deferred();
    } else if (!read_all_) {
      read_all_ = !reader_.read(*this);
    }
    sequencer_.take_ended();
  } catch (const Error& error) {
    // What was deferred before the damage is still played, unless playing it is what failed.
    if (std::exchange(playing_deferred_, false)) deferred_.clear();
    failure_ = error;
    read_all_ = true;
  }
  if (!read_all_ || defers()) return;
  if (failure_) return stop("the rest of the trace cannot be read");
  stop(reader_.info().recording ? "the recording was cut short"
                                : "the trace has no exit for it, and adding an exit line would settle this");
}

void Player::play_deferred() {
  playing_deferred_ = true;
  for (; !deferred_.empty() && !defers(); deferred_.pop_front()) {
    auto& next = deferred_.front();
    if (const auto* names = std::get_if<0>(&next)) root(names->first, names->second);
    if (const auto* time_ns = std::get_if<std::uint64_t>(&next)) settled(*time_ns);
    if (auto* held = std::get_if<Event>(&next)) event(std::move(*held));
  }
  playing_deferred_ = false;
}

void Player::stop(const std::string& reason) {
  if (!std::exchange(finished_, true)) sequencer_.end(watch_, reason, settled_ns_);
}

void Player::root(ProcessId process, Pid pid) {
  if (defers()) {
    deferred_.emplace_back(std::pair(process, pid));
    return;
  }
  check_new_id(process);
  sequencer_.trace(process, pid, watch_, start_root_(process, pid));
}

void Player::event(Event&& event) {
  if (defers()) [[unlikely]]
    return defer(std::move(event));
  if (event.starts_process() || !sequencer_.push_if_next(event)) push_checked(std::move(event));
  // Deliver a gap at once, or the sequencer would merge it with a gap that follows.
  if (sequencer_.has_waiting_gaps()) sequencer_.settle(0);
}

void Player::defer(Event&& event) {
  deferred_.emplace_back(std::move(event));
}

void Player::push_checked(Event&& event) {
  const Sequencer::Process* process = sequencer_.find(event.process);
  if (process == nullptr || process->mailbox == 0 || process->next_seq != event.seq) {
    if (reader_.info().recording) throw Malformed("an event is out of order");
    check_waiting_limit(event);
  }
  if (event.starts_process()) check_new_id(event.child);
  sequencer_.push(std::move(event));
}

void Player::settled(std::uint64_t time_ns) {
  if (defers()) {
    deferred_.emplace_back(time_ns);
    return;
  }
  settled_ns_ = std::max(settled_ns_, time_ns);
  sequencer_.settle(settled_ns_);
}

// Tracers rely on an id never being used twice. JSON Lines have been checked for that.
void Player::check_new_id(ProcessId process) {
  if (!reader_.info().recording) return;
  if (process == 0 || process == UINT64_MAX || !ids_.add(process, process + 1))
    throw Malformed(fmt::format("process {} begins twice", process));
}

// The sequencer does not tell what it releases, so count again whenever the limit may have been reached.
void Player::check_waiting_limit(const Event& event) {
  waiting_bytes_ += memory_of(event);
  if (waiting_bytes_ <= kMaxWaitingBytes + kMaxWaitingBytes / 4) return;
  waiting_bytes_ = memory_of(event);
  for (const auto& [id, process] : sequencer_.processes()) {
    for (const auto& [seq, early] : process.early) waiting_bytes_ += memory_of(early);
  }
  if (waiting_bytes_ <= kMaxWaitingBytes) return;
  throw Malformed(fmt::format("more than {} MiB of events wait for a later line", kMaxWaitingBytes >> 20U),
                  "Put each fork before the lines of its child, and each process's lines in order.");
}

}  // namespace riarc::source
