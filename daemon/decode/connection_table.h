// The connections of an instance, and which of its processes hold each.
#pragma once

#include <boost/container/small_vector.hpp>
#include <boost/intrusive/list.hpp>
#include <boost/unordered/unordered_flat_map.hpp>
#include <boost/unordered/unordered_flat_set.hpp>
#include <memory>
#include <vector>

#include "decode/connection.h"

namespace riarc::decode {

class ConnectionTable {
 public:
  // The most that are kept of connections which no process is known to hold. Each may be on its way to one.
  static constexpr std::size_t kMaxUnheld = 4096;

  struct Entry : boost::intrusive::list_base_hook<> {
    template <typename... Arguments>
    explicit Entry(Arguments&&... arguments) : connection(std::forward<Arguments>(arguments)...) {}

    Connection connection;
    boost::container::small_vector<ProcessId, 2> holders;
    ProcessId user = 0;  // of its latest event; 0 once that has closed it
    std::uint64_t used_ns = 0;
    std::uint64_t serial = 0;
    std::uint64_t moved_ns = 0;  // to the end of its list
    std::size_t bytes = 0;
    std::size_t uncounted_bytes = 0;  // of traffic since `bytes` was counted
  };

  // The end that the event is on. Both ends of a connection have one channel, and may be in the table.
  Entry* find(const Event& event) const;
  // Null unless that is traced too.
  Connection* other_end(const Entry& entry) const;
  Entry& add(std::unique_ptr<Entry> entry);
  void erase(Entry& entry);

  // The event's process has used it.
  void touch(Entry& entry, const Event& event);
  void hold(Entry& entry, ProcessId process);
  void release(Entry& entry, ProcessId process);
  // Oldest first.
  std::vector<Entry*> held_by(ProcessId process) const;

  void count_memory(Entry& entry);
  // The connection to give up first, if the table is past a limit.
  Entry* surplus();

 private:
  using Entries = boost::intrusive::list<Entry>;

  boost::unordered_flat_map<std::uint64_t, boost::container::small_vector<std::unique_ptr<Entry>, 1>>
      by_channel_;
  boost::unordered_flat_map<ProcessId, boost::unordered_flat_set<Entry*>> by_process_;
  Entries held_;  // these two have the one that was used longest ago first
  Entries unheld_;
  Entry* latest_ = nullptr;
  std::uint64_t serial_ = 0;
  std::size_t bytes_ = 0;
};

}  // namespace riarc::decode
