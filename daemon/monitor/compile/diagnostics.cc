#include "monitor/compile/diagnostics.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/text.h"

namespace riarc::monitor {
namespace {

constexpr std::size_t kExcerptBytes = 100;  // on each side of a fault's start
constexpr std::size_t kMessageBytes = 400;

// One column for each character, so that the underline lands below it.
struct Columns {
  std::string text;
  std::size_t count = 0;
};

Columns to_columns(std::string_view bytes) {
  Columns out;
  for (; !bytes.empty(); ++out.count) {
    const CodePoint point = decode_utf8(bytes);
    const std::size_t length = std::max<std::size_t>(point.length, 1);
    if (point.length == 0 || is_unprintable(point.value)) {
      out.text += point.value == '\t' ? ' ' : '?';
    } else {
      out.text += bytes.substr(0, length);
    }
    bytes.remove_prefix(length);
  }
  return out;
}

}  // namespace

void Diagnostics::error(Span span, std::string message, std::string hint) {
  if (!overspent_) add(errors_, {span, std::move(message), std::move(hint)});
}

void Diagnostics::warn(Span span, std::string message, std::string hint) {
  add(warnings_, {span, std::move(message), std::move(hint)});
}

bool Diagnostics::spend(Span span, std::size_t bytes) {
  spent_bytes_ += bytes;
  if (spent_bytes_ <= kMaxCompiledBytes) return true;
  error(span, fmt::format("the monitors up to here compile to over {} MiB", kMaxCompiledBytes >> 20U),
        "use fewer alternatives, or smaller counts in regular expressions");
  overspent_ = true;
  return false;
}

// A second fault at the same place is a consequence of the first.
void Diagnostics::add(std::vector<Fault>& faults, Fault fault) {
  const auto same_place = [&](const Fault& other) { return other.span.begin == fault.span.begin; };
  if (faults.size() < kMaxFaults && std::ranges::none_of(faults, same_place))
    faults.push_back(std::move(fault));
}

std::string Diagnostics::render(std::vector<Fault> faults, std::string_view severity) const {
  std::ranges::sort(faults, {}, [](const Fault& fault) { return fault.span.begin; });
  std::string out;
  for (const Fault& fault : faults) out += render(fault, severity);
  if (faults.size() == kMaxFaults)
    out += fmt::format("{}: stopped after {} faults\n", escape(file_), kMaxFaults);
  return out;
}

std::string Diagnostics::render(const Fault& fault, std::string_view severity) const {
  const std::size_t at = fault.span.begin;
  std::size_t line = 1;
  std::size_t line_begin = 0;
  for (std::size_t i = 0; i < at; ++i) {
    if (text_[i] == '\n' || (text_[i] == '\r' && text_[i + 1] != '\n')) {
      ++line;
      line_begin = i + 1;
    }
  }
  const std::size_t from = std::max(line_begin, at - std::min(at, kExcerptBytes));
  const std::size_t to = std::min({text_.find_first_of("\r\n", at), text_.size(), at + kExcerptBytes});
  const Columns before = to_columns(text({from, at}));
  const std::size_t width = to_columns(text({at, std::min(to, fault.span.end)})).count;

  std::string out =
      fmt::format("{}:{}:{}: {}: {}\n", escape(file_), line, to_columns(text({line_begin, at})).count + 1,
                  severity, printable(fault.message.substr(0, kMessageBytes)));
  out += fmt::format("{:>5} | {}{}\n", line, before.text, to_columns(text({at, to})).text);
  out += fmt::format("      | {}^{}\n", std::string(before.count, ' '),
                     std::string(width > 0 ? width - 1 : 0, '~'));
  if (!fault.hint.empty()) out += fmt::format("      = {}\n", printable(fault.hint.substr(0, kMessageBytes)));
  return out;
}

}  // namespace riarc::monitor
