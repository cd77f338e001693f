// Traces generated programs, and compares each trace with the program's own account of what it did.
// RIARC_PROGRAMS and RIARC_FIRST_SEED choose other programs than the quick run's.
#include <gtest/gtest.h>

#include <algorithm>
#include <cstdlib>
#include <iostream>

#include "tests/live/differential/comparison.h"
#include "tests/live/differential/generator/journal.h"

namespace riarc::test {
namespace {

const std::string kGenerator = RIARC_BINARY_DIR "/tests/bin/generator";
constexpr std::uint64_t kQuickPrograms = 150;
// Loading the probes is slow, so one run of riarc traces many programs.
constexpr std::uint64_t kProgramsPerTrace = 150;

// What the programs must have brought about, as `outcome_of` writes it.
const std::vector<std::string> kOutcomes{
    "send pipe",
    "send unix",
    "send tcp",
    "send udp",
    "recv pipe",
    "recv unix",
    "recv tcp",
    "recv udp",
    "eof pipe",
    "eof unix",
    "eof tcp",
    "listen unix",
    "listen tcp",
    "accept unix",
    "accept tcp",
    "connect unix",
    "connect tcp",
    "connect udp",
    "connect tcp ECONNREFUSED",
    "connect tcp ENETUNREACH",
    "connect tcp EINTR",
    "connect unix EINTR",
    "connect unix EAGAIN",
    "connect unix ENOENT",
    "failure tcp connect ECONNREFUSED",
    "failure tcp recv ECONNRESET",
    "failure tcp send EPIPE",
    "failure unix recv ECONNRESET",
    "failure unix send EPIPE",
    "failure pipe send EPIPE",
    "failure udp send EMSGSIZE",
    "failure tcp accept EINVAL",
    "failure open ENOENT",
    "failure exec ENOENT",
    "close pipe 0",
    "close pipe 1",
    "close tcp 0",
    "close tcp 1",
    "fork",
    "exec",
    "exit",
    "reap",
    "kill",
    "signal",
};

std::uint64_t setting(const char* name, std::uint64_t otherwise) {
  const char* value = std::getenv(name);
  return value != nullptr && *value != '\0' ? std::stoull(value) : otherwise;
}

std::string outcome_of(const Expected& event) {
  std::string outcome = event.at("kind");
  for (const char* name : {"transport", "call", "error", "final"}) {
    if (event.contains(name) && !event.at(name).empty()) outcome += ' ' + event.at(name);
  }
  return outcome;
}

class Differential : public testing::Test {
 protected:
  void compare(std::uint64_t first, std::uint64_t count) {
    const Report report =
        trace({kGenerator, std::to_string(first), std::to_string(count)},
              {"--with", "failures", "--payload", std::to_string(generator::kPayloadBytes)});
    ASSERT_EQ(report.result.status, 0) << report.result.err;
    expect_sound(report);
    expect_nothing_left(report);
    const Journal journal = Journal::read(report.result.out);
    const auto seen = events_by_program(report);
    ASSERT_EQ(journal.programs.size(), count);
    ASSERT_EQ(seen.size(), count);
    for (const auto& [word, options] : journal.options) options_[word].insert(options.begin(), options.end());
    for (std::size_t index = 0; index < count; ++index) judge(journal.programs[index], seen[index]);
  }

  void judge(const Program& program, const std::vector<const Line*>& seen) {
    ++programs_;
    operations_ += program.operations;
    events_ += program.events.size();
    for (const Expected& event : program.events) outcomes_.insert(outcome_of(event));
    std::string text;
    for (const std::string& difference : differences(program, seen)) text += "\n  " + difference;
    if (text.empty()) return;
    ++faulty_;
    ADD_FAILURE() << "seed " << program.seed << " (to run it again: sudo ./dev differential 1 "
                  << program.seed << ")" << text;
  }

  void expect_everything_exercised() {
    for (const std::string& option : options_["offered"])
      EXPECT_TRUE(options_["took"].contains(option)) << "no program chose: " << option;
    for (const std::string& outcome : kOutcomes)
      EXPECT_TRUE(outcomes_.contains(outcome)) << "no program had: " << outcome;
  }

  void print_totals() {
    for (const std::string& feature : options_["lacks"])
      std::cout << "skipped, as this kernel lacks it: " << feature << '\n';
    std::cout << programs_ << " programs, " << operations_ << " operations, " << events_
              << " events compared, " << faulty_ << " programs with a difference\n";
  }

 private:
  std::uint64_t programs_ = 0;
  std::uint64_t operations_ = 0;
  std::uint64_t events_ = 0;
  std::uint64_t faulty_ = 0;
  std::map<std::string, std::set<std::string>> options_;
  std::set<std::string> outcomes_;
};

TEST_F(Differential, TheTraceIsWhatGeneratedProgramsDid) {
  RIARC_NEED_LIVE();
  const std::uint64_t first = setting("RIARC_FIRST_SEED", 1);
  const std::uint64_t count = setting("RIARC_PROGRAMS", kQuickPrograms);
  for (std::uint64_t done = 0; done < count && !HasFatalFailure(); done += kProgramsPerTrace)
    compare(first + done, std::min(kProgramsPerTrace, count - done));
  // A few seeds of the caller's choice need not reach everything.
  if (first == 1 && count >= kQuickPrograms && !HasFatalFailure()) expect_everything_exercised();
  print_totals();
}

}  // namespace
}  // namespace riarc::test
