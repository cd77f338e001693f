#include "monitor/compile/compile.h"

#include <fmt/format.h>

#include <map>
#include <set>

#include "base/encoding.h"
#include "base/error.h"
#include "base/text.h"
#include "monitor/compile/compile_rule.h"
#include "monitor/compile/compile_selector.h"
#include "monitor/compile/mistakes.h"
#include "monitor/compile/parser.h"

namespace riarc::monitor {
namespace {

Selector without(Selector selected, Selector excepted) {
  Selector negation{.test = Selector::Test::kNot, .operands = {std::move(excepted)}};
  return {.test = Selector::Test::kAnd, .operands = {std::move(selected), std::move(negation)}};
}

Framing check_framing(const syntax::Name& format, Diagnostics& diagnostics) {
  const Framing framing{IntFormat::parse(format.text)};
  if (!framing.length && format.text != "lines") {
    diagnostics.error(format.span, fmt::format("unknown format `{}`", format.text),
                      "the formats are u8, u16le, u16be, u32le, u32be, u64le and u64be");
  }
  return framing;
}

// A cause is put in its place by its effect, so that is captured too.
void add_order_needs(CompiledMonitor& monitor) {
  for (Rule& rule : monitor.rules) {
    rule.needs_order &= monitor.tree;
    if (!rule.needs_order) continue;
    monitor.needs_order = true;
    monitor.ordered_kinds |= rule.kinds & KindSet{Kind::kSend, Kind::kConnect};
    if (rule.kinds.contains(Kind::kEof)) monitor.ordered_kinds |= rule.kinds & KindSet{Kind::kClose};
    if (rule.reads_sender || rule.kinds.intersects(kRequestKinds)) monitor.ordered_kinds |= {Kind::kSend};
  }
  if (monitor.ordered_kinds.contains(Kind::kConnect)) monitor.kinds |= {Kind::kAccept};
  if (!monitor.ordered_kinds.contains(Kind::kSend)) return;
  monitor.kinds |= kTransferKinds | KindSet{Kind::kEof, Kind::kConnect, Kind::kAccept};
  monitor.captured_bytes = std::max(monitor.captured_bytes, kComparedBytes);
}

void set_needs(CompiledMonitor& monitor, PayloadNeed need, std::optional<std::uint32_t> stated) {
  if (!monitor.kinds.intersects(kTransferKinds)) monitor.framing.reset();
  monitor.plaintext &= monitor.kinds.intersects(kTransferKinds);
  if (monitor.drops_by_channel) monitor.kinds |= {Kind::kConnect, Kind::kAccept, Kind::kClose};
  if (monitor.by_channel) monitor.kinds |= {Kind::kAccept, Kind::kClose};
  const bool reads_requests =
      monitor.kinds.intersects(kRequestKinds) || std::ranges::any_of(monitor.rules, &Rule::reads_requests);
  if (reads_requests) {
    monitor.optional_kinds |= kStallKinds - monitor.kinds;
    monitor.kinds |= kRequestCapture.kinds | KindSet{Kind::kRequest};
  }
  // Only the watch can ask for these. The sends tell when a library has passed on what it was given.
  if (monitor.plaintext || reads_requests) monitor.kinds |= kPayloadKinds;
  monitor.decodes = monitor.framing || reads_requests || monitor.plaintext;
  if (monitor.decodes) {
    monitor.kinds |= kStreamBoundaryKinds;
    monitor.payload_bytes = kMaxPayloadBytes;
  } else if (monitor.kinds.intersects(kTransferKinds)) {
    const std::uint64_t open = stated.value_or(need.open_ended ? kDefaultPayloadBytes : 0);
    monitor.payload_bytes =
        static_cast<std::uint32_t>(std::min<std::uint64_t>(std::max(need.bytes, open), kMaxPayloadBytes));
  }
  monitor.captured_bytes = reads_requests ? kRequestCapture.payload_bytes : monitor.payload_bytes;
}

KindSet check_optional(std::span<const syntax::Name> names, Diagnostics& diagnostics) {
  constexpr KindSet kAllowed = kOptionalKinds & kProbeKinds & kRuleKinds;
  KindSet kinds;
  for (const auto& [text, span] : names) {
    const std::optional<Kind> kind = parse_kind(text);
    if (kind && kAllowed.contains(*kind)) {
      kinds |= {*kind};
    } else {
      diagnostics.error(
          span, fmt::format("`{}` cannot be optional", text),
          fmt::format("the kinds that a recording may lack are {}", fmt::join(names_of(kAllowed), ", ")));
    }
  }
  return kinds;
}

}  // namespace

class MonitorSetBuilder {
 public:
  MonitorSetBuilder(MonitorSet& set, const PathResolver& resolve) : set_(set), resolve_(resolve) {}

  // Returns the file's errors.
  std::string load(const SourceFile& file) {
    if (file.bytes.size() > kMaxFileBytes) {
      return fmt::format("{}: error: the file is too large: the limit is {} bytes\n", escape(file.name),
                         kMaxFileBytes);
    }
    Diagnostics diagnostics(file.name, decode_text(file.bytes), spent_bytes_);
    Settings settings(file, diagnostics);
    const std::vector<syntax::Monitor> monitors = parse(diagnostics, settings);
    if (!diagnostics.failed()) settings.check();
    if (monitors.empty()) diagnostics.warn({}, "the file has no monitor");
    for (const syntax::Monitor& monitor : monitors) {
      if (!diagnostics.full()) add(monitor, file.name, diagnostics);
    }
    spent_bytes_ = diagnostics.spent_bytes();
    set_.warnings_ += diagnostics.warnings();
    std::string errors = diagnostics.errors();
    if (errors.empty() || file.settings.empty()) return errors;
    for (const syntax::Monitor& monitor : monitors) {
      if (!monitor.parameters.empty())
        errors +=
            fmt::format("{}: note: with your settings, {}\n", escape(file.name), list_of(monitor.parameters));
    }
    return errors;
  }

 private:
  void add(const syntax::Monitor& source, const std::string& file, Diagnostics& diagnostics) {
    CompiledMonitor monitor{.name = std::string(source.name.text), .tree = source.tree};
    if (const auto [first, fresh] = files_.emplace(monitor.name, file); !fresh && !monitor.name.empty()) {
      diagnostics.error(source.name.span, fmt::format("there is a monitor `{}` already", monitor.name),
                        fmt::format("the other is in {}", escape(first->second)));
    }
    monitor.selector = compile_selector(source.selector, resolve_, set_.unders_, diagnostics);
    if (source.except) monitor.except = compile_selector(*source.except, resolve_, set_.unders_, diagnostics);
    if (source.except && !source.tree) {
      monitor.selector = without(std::move(monitor.selector), *std::exchange(monitor.except, std::nullopt));
    }
    if (source.messages) monitor.framing = check_framing(*source.messages, diagnostics);
    monitor.plaintext = source.plaintext;
    monitor.optional_kinds = check_optional(source.optional, diagnostics);
    set_needs(monitor, add_rules(source, monitor, diagnostics), source.payload);
    add_order_needs(monitor);

    const KindSet captured = (monitor.kinds & kProbeKinds) - kClearTextKinds;
    // The failures that show a peer to have gone are captured along with requests, unasked.
    if (monitor.kinds.contains(Kind::kRequest)) monitor.kinds |= {Kind::kFailure};
    set_.capture_.kinds |= captured;
    const auto reads_transfers = [](const Rule& rule) { return rule.kinds.intersects(kTransferKinds); };
    set_.capture_.ciphertext |= !monitor.plaintext && std::ranges::any_of(monitor.rules, reads_transfers);
    set_.capture_.payload_bytes = std::max(set_.capture_.payload_bytes, monitor.captured_bytes);
    set_.capture_.order |= monitor.needs_order;
    set_.required_kinds_ |= captured - monitor.optional_kinds;
    MonitorInfo& info = set_.info_.emplace_back(MonitorInfo{monitor.name, file, source.scope});
    info.definition = fmt::format("{} {} {} {}", monitor.name, source.scope,
                                  source.messages ? source.messages->text : "", monitor.payload_bytes);
    if (monitor.plaintext) info.definition += " plaintext";
    for (const syntax::Parameter& parameter : source.parameters) {
      info.parameters.emplace_back(parameter.name.text, printable(parameter.text));
      info.definition += fmt::format(" {}", parameter.text);  // a `fail` message may show it
    }
    info.scope_reads_private = reads_private(monitor.selector, set_.unders_) ||
                               (monitor.except && reads_private(*monitor.except, set_.unders_));
    for (Rule& rule : monitor.rules) {
      rule.reads_private |= info.scope_reads_private;
      info.rules.push_back(rule.name);
      info.definition += fmt::format("\n{} {} {}", rule.name, rule.signal, rule.text);
    }
    set_.compiled_.push_back(std::move(monitor));
  }

  PayloadNeed add_rules(const syntax::Monitor& source, CompiledMonitor& monitor, Diagnostics& diagnostics) {
    PayloadNeed need;
    std::set<std::string_view> names;
    for (const syntax::Rule& rule : source.rules) {
      if (++rules_ == kMaxRules + 1)
        diagnostics.error(rule.name.span, fmt::format("at most {} rules can be loaded", kMaxRules));
      if (rules_ > kMaxRules) break;
      if (!names.insert(rule.name.text).second) {
        diagnostics.error(rule.name.span,
                          fmt::format("this monitor has a rule `{}` already", rule.name.text));
      }
      const Rule& compiled = monitor.rules.emplace_back(compile_rule(rule, resolve_, need, diagnostics));
      monitor.kinds |= compiled.kinds;
      if (!diagnostics.failed()) warn_of_own_exec(monitor, compiled, rule.name.span, diagnostics);
      monitor.drops_by_channel |= compiled.drops_by_channel;
      monitor.by_channel |= compiled.by_channel != 0;
      monitor.timed = monitor.timed || !compiled.timed.empty();
    }
    return need;
  }

  MonitorSet& set_;
  const PathResolver& resolve_;
  std::map<std::string, std::string> files_;  // of each monitor
  std::size_t rules_ = 0;
  std::size_t spent_bytes_ = 0;
};

std::shared_ptr<const MonitorSet> compile_monitors(std::span<const SourceFile> files,
                                                   const PathResolver& resolve) {
  auto set = std::make_shared<MonitorSet>();
  MonitorSetBuilder builder(*set, resolve);
  std::string errors;
  for (const SourceFile& file : files) errors += builder.load(file);
  if (errors.empty()) return set;
  errors.pop_back();
  throw Error(errors);
}

}  // namespace riarc::monitor
