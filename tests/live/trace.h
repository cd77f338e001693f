// What `riarc trace --json` and `riarc run --json` wrote, read back for live tests.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "tests/support/process.h"

namespace riarc::test {

inline const std::string kSubject = RIARC_BINARY_DIR "/tests/bin/subject";
inline const std::string kSubject32 = RIARC_BINARY_DIR "/tests/bin/subject32";

// One line's fields. Text is decoded from base64, a flag is a number, and one that is absent is 0 or "".
class Line {
 public:
  explicit Line(const nlohmann::json& object);

  bool has(const std::string& name) const { return numbers_.contains(name) || texts_.contains(name); }
  std::uint64_t operator[](const std::string& name) const;
  std::string text(const std::string& name) const;
  std::string kind() const { return text("kind"); }
  const std::vector<std::string>& argv() const { return argv_; }

 private:
  std::map<std::string, std::uint64_t> numbers_;
  std::map<std::string, std::string> texts_;
  std::vector<std::string> argv_;
};

struct Report {
  Result result;
  std::vector<Line> lines;  // events or verdicts
  std::map<std::string, std::uint64_t> summary;

  static Report read(Result result, const std::string& path);
  std::vector<Line> where(const std::string& field, const std::string& value) const;
};

// `riarc VERB --json -o FILE OPTIONS -- COMMAND`, in a folder of its own.
class Session {
 public:
  // `wrapper` runs riarc.
  Session(const Command& verb_and_options, const Command& command, const Command& wrapper = {});

  Child& riarc() { return riarc_; }
  std::string so_far() const { return read_file(files_.path("report")); }
  // Waits until the command has printed this line.
  [[nodiscard]] bool reached(const std::string& line) const { return riarc_.printed(line); }
  Report finish();

 private:
  TempDir files_;
  Child riarc_;
};

Report trace(const Command& command, const Command& options = {});

// Each process's numbers run from 0 without a hole, its times never fall, its fork comes before it, its
// exit is last, one tracer analysed it all, and the summary counts just this.
void expect_sound(const Report& trace);
// No process, tracer, route or ring is still in use, and no invariant broke.
void expect_nothing_left(const Report& report);
void expect_sound_and_whole(const Report& trace);

}  // namespace riarc::test
