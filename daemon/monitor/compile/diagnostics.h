// The faults found in one monitor file, laid out as a compiler would: place, excerpt, underline and hint.
// The text is safe on a terminal, and its size is bounded whatever the file holds.
#pragma once

#include <cstddef>
#include <forward_list>
#include <string>
#include <string_view>
#include <vector>

namespace riarc::monitor {

inline constexpr std::size_t kMaxFaults = 50;
inline constexpr std::size_t kMaxCompiledBytes = std::size_t{128} << 20U;

// Byte offsets into the decoded file.
struct Span {
  std::size_t begin = 0;
  std::size_t end = 0;
};

class Diagnostics {
 public:
  // `spent_bytes` is what earlier files have used of kMaxCompiledBytes.
  Diagnostics(std::string file, std::string text, std::size_t spent_bytes = 0)
      : file_(std::move(file)), text_(std::move(text)), spent_bytes_(spent_bytes) {}

  std::string_view text() const { return text_; }
  std::string_view text(Span span) const { return text().substr(span.begin, span.end - span.begin); }

  // Keeps a text that is not in the file for as long as the file's own, so that the syntax can borrow it.
  std::string_view keep(std::string text) { return kept_.emplace_front(std::move(text)); }

  void error(Span span, std::string message, std::string hint = {});
  void warn(Span span, std::string message, std::string hint = {});

  // Counts memory that compiling `span` takes, since alternatives multiply and a short text can need a lot.
  // Past the limit it reports that, as the file's last fault, and returns false.
  bool spend(Span span, std::size_t bytes);
  std::size_t spent_bytes() const { return spent_bytes_; }

  bool failed() const { return !errors_.empty(); }
  // So many errors that looking for more is pointless.
  bool full() const { return overspent_ || errors_.size() >= kMaxFaults; }
  // In the order of the file, each ending in a newline.
  std::string errors() const { return render(errors_, "error"); }
  std::string warnings() const { return render(warnings_, "warning"); }

 private:
  struct Fault {
    Span span;
    std::string message;
    std::string hint;
  };

  static void add(std::vector<Fault>& faults, Fault fault);
  std::string render(std::vector<Fault> faults, std::string_view severity) const;
  std::string render(const Fault& fault, std::string_view severity) const;

  std::string file_;
  std::string text_;
  std::forward_list<std::string> kept_;
  std::size_t spent_bytes_;
  bool overspent_ = false;
  std::vector<Fault> errors_;
  std::vector<Fault> warnings_;
};

}  // namespace riarc::monitor
