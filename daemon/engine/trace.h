// Reads a trace from a file, which is a recording or JSON Lines. That needs no privilege.
// To run tracers and monitors over a trace, give it to an Engine.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/error.h"
#include "event/event.h"
#include "source/recording/trace_reader.h"

namespace riarc {

// A trace can be read only once, either by read() or by an Engine.
class Trace {
 public:
  // "-" is standard input. Throws Error, for any faulty line of JSON Lines too.
  explicit Trace(const std::string& path, source::Progress progress = {});

  const source::TraceInfo& info() const { return reader_->info(); }

  // Gives each process's events in order, with a fork before its child's, in bounded memory. Each process's
  // last is an exit or a Kind::kEnd. Damage ends the events early: call check() afterwards.
  void read(const std::function<void(const Event&)>& visit);

  // After reading: a sentence that says how the file was cut short, or "" if it was whole.
  const std::string& cut() const { return reader_->cut(); }
  // After reading: that sentence, and any other that the user should be warned with.
  std::vector<std::string> warnings() const;
  // After reading: throws Error if the reading stopped at damage.
  void check() const;

 private:
  friend class Engine;

  std::unique_ptr<source::TraceReader> reader_;
  std::optional<Error> failure_;
};

}  // namespace riarc
