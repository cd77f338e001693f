// The lines of a JSON Lines trace may come in any order, so only the whole file can tell who forks whom,
// which processes are roots, and which sequence numbers each has. This index gathers that in a first reading
// of the file, for use in the second. A "name" is what a line calls its process: an id, or else a pid.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstdint>
#include <deque>
#include <vector>

#include "source/recording/json_event.h"
#include "source/recording/ranges.h"

namespace riarc::source {

// A fault in `line` that is found only once later lines have been read.
class MalformedAt : public Malformed {
 public:
  MalformedAt(std::uint64_t at, const std::string& cause, std::string remedy = {})
      : Malformed(cause, std::move(remedy)), line(at) {}

  std::uint64_t line;
};

class ProcessIndex {
 public:
  // The limit on processes, forks and holes in `seq`, all counted together.
  static constexpr std::size_t kMaxEntries = 4'000'000;

  struct ProcessEntry {
    ProcessId id = 0;
    Pid pid = 0;
    Ranges numbers;
    std::uint64_t first_line = 0;           // 0 if only its fork tells of it
    std::uint64_t last_line = 0;            // of its exit or end; 0 if it has none
    std::uint64_t fork_line = 0;            // 0 for a root
    std::uint64_t unnumbered_gap_line = 0;  // of a gap that takes no number
    std::uint64_t least_time_ns = UINT64_MAX;
    ProcessEntry* parent = nullptr;
    bool reaches_root = false;   // some root is known to be its ancestor
    bool out_of_order = false;   // its events may have to wait for a later line
    std::uint64_t next_seq = 0;  // these three are for the second reading
    std::uint64_t time_ns = 0;   // of its fork, and then of its latest line
    bool ended = false;
  };

  // The first reading calls add_line() for each line, and then finish(). Both throw Malformed.
  void add_line(const JsonEvent& line, std::uint64_t number);
  void finish();

  // For the second reading: the process that has this name at that line, or null.
  ProcessEntry* process_at(ProcessId name, std::uint64_t line);
  // The process that the latest fork of `name` up to that line made.
  ProcessEntry* forked_by(ProcessId name, std::uint64_t line) const;

 private:
  struct Fork {
    std::uint64_t line = 0;
    ProcessEntry* parent = nullptr;
    Pid child_pid = 0;
    ProcessEntry* child = nullptr;
  };
  // The processes and forks that have one name. A pid can be that of several processes in turn.
  struct ByName {
    std::vector<ProcessEntry*> entries;
    std::vector<Fork> forks;
    bool is_id = false;
  };

  ProcessEntry& process_for(const JsonEvent& line, std::uint64_t number);
  void take_numbers(ProcessEntry& entry, const JsonEvent& line, std::uint64_t number);
  void match_forks(ProcessId name, ByName& named);
  void check_ancestry();

  std::deque<ProcessEntry> processes_;
  boost::unordered_flat_map<ProcessId, ByName> names_;
  ProcessId greatest_id_ = 0;
  std::size_t entries_ = 0;
};

}  // namespace riarc::source
