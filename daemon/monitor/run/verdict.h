// What a rule concludes, with all that is needed to explain it.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "event/event.h"

namespace riarc {

class RequestCounts;
namespace waits {
struct Picture;
}

enum class Outcome : std::uint8_t { kPending, kSatisfied, kViolated, kInconclusive };

std::string_view to_string(Outcome outcome);
std::optional<Outcome> parse_outcome(std::string_view name);

struct Binding {
  std::string name;
  std::string value;  // as the language would write it, and safe on a terminal
};

struct Ancestor {
  Pid pid = 0;
  std::string exe;
};

struct Verdict {
  std::string monitor;
  std::string rule;
  Outcome outcome = Outcome::kPending;

  // The process whose event decided it, or else the one that the instance began with.
  Pid pid = 0;
  ProcessId process = 0;
  std::shared_ptr<const Program> program;  // null if its exec was not seen
  std::vector<Ancestor> ancestors;         // nearest first

  std::uint64_t time_ns = 0;  // when it was decided, on the events' clock
  std::string reason;         // a sentence, safe on a terminal
  std::string rule_text;
  std::string rule_part;  // of a violated machine: the state, and the transition that was taken
  std::vector<Binding> bindings;
  std::vector<Event> evidence;           // oldest first
  std::uint64_t repeats = 0;             // if it sums up violations past the rate limit: how many
  std::optional<std::uint64_t> checked;  // how often the rule had been exercised; not of a violation
  std::uint64_t not_due = 0;  // obligations that were open, and not yet late, when a window of time ended
  std::string stop_cause;     // of a rule that is inconclusive only because checking stopped: why it did
  // The rule or its selector reads a private field, so the text, bindings and reason may give it away.
  bool reads_private = false;
  bool missed_deadline = false;
  // What the process was waiting for just after it missed the deadline. Only a live engine adds it.
  std::shared_ptr<const waits::Picture> waits;

  std::uint64_t violations() const {
    return outcome == Outcome::kViolated ? std::max<std::uint64_t>(repeats, 1) : 0;
  }
};

// What a rule has done, counted as it happens and not only when it gives a verdict.
struct RuleActivity {
  std::uint64_t violations = 0;
  std::uint64_t checked = 0;
  std::uint64_t not_due = 0;

  RuleActivity& operator+=(const RuleActivity& more) {
    violations += more.violations;
    checked += more.checked;
    not_due += more.not_due;
    return *this;
  }
  friend bool operator==(const RuleActivity&, const RuleActivity&) = default;
};

// Called on tracer threads, several at once.
class VerdictSink {
 public:
  virtual ~VerdictSink() = default;

  // A final verdict. Satisfied ones are many, so they come without ancestors, rule text or evidence.
  virtual void report(Verdict verdict) = 0;
  // What one instance's rule has done since the last call. It comes before any verdict that it bears on.
  virtual void count(const std::string& /*monitor*/, const std::string& /*rule*/,
                     const RuleActivity& /*added*/) {}
  // The responses and cancels that one instance has decoded since the last call.
  virtual void count_requests(const std::string& /*monitor*/, const RequestCounts& /*added*/) {}
  // A violated rule says `then signal`.
  virtual void react(ProcessId process, int signal) = 0;
  // A monitor, by its place in MonitorSet::monitors(), began an instance.
  virtual void selected(std::size_t monitor) = 0;
  // Whether it may begin one.
  virtual bool enabled(std::size_t /*monitor*/) const { return true; }
};

}  // namespace riarc
