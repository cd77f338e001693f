#include "client/view/events.h"

#include <variant>
#include <vector>

#include "base/text.h"
#include "event/describe.h"
#include "event/schema.h"

namespace riarc::cli {
namespace {

struct FieldWriter {
  Json& json;
  std::string_view name;
  KindSet shown;  // the kinds that a gap may name

  void operator()(std::monostate /*absent*/) const {}
  void operator()(const std::vector<std::string>* list) const { json.field(name, *list); }
  void operator()(const Ip* ip) const { json.field(name, to_string(*ip)); }
  void operator()(const Address* address) const { json.field(name, to_string(*address)); }
  void operator()(KindSet kinds) const {
    json.key(name).open('[');
    for (const Kind kind : kinds& shown) json.value(to_string(kind));
    json.close(']');
  }
  void operator()(const auto& plain) const { json.field(name, plain); }
};

Colour kind_colour(Kind kind) {
  if (kind == Kind::kGap) return Colour::kRed;
  if (kind == Kind::kFailure || kind == Kind::kKill || kind == Kind::kSignal) return Colour::kYellow;
  return kChannelKinds.contains(kind) ? Colour::kCyan : Colour::kGreen;
}

void write_fields(Json& json, const Event& event, std::span<const Field* const> fields, KindSet shown = {}) {
  for (const Field* field : fields) std::visit(FieldWriter{json, field->name, shown}, field->read(event));
}

}  // namespace

void open_event(Json& json, const Event& event, TracerId tracer) {
  json.open('{').field("kind", to_string(event.kind == Kind::kEnd ? Kind::kGap : event.kind));
  write_fields(json, event, fields_of(event.kind));
  if (tracer != 0) json.field("tracer", tracer);
}

void write_event(Json& json, const Event& event, TracerId tracer) {
  open_event(json, event, tracer);
  json.close('}');
}

std::string JsonTrace::line(const Event& event, TracerId tracer) {
  Json json;
  open_event(json, event, tracer);
  if (event.kind == Kind::kEnd) json.field("last", true);
  write_fields(json, event, replay_fields_of(event.kind), kDefaultKinds | (with_ & kProbeKinds));
  if (!begun_.test() && !begun_.test_and_set()) {
    json.field("epoch_ns", epoch_ns_);
    const std::vector<std::string_view> words = with_words(with_);
    if (!words.empty()) json.field("with", std::vector<std::string>(words.begin(), words.end()));
  }
  return std::string(json.close('}').line());
}

std::string event_text(const Event& event, const Style& style) {
  return style.paint(kind_colour(event.kind), fmt::format("{:<7}", to_string(event.kind))) + ' ' +
         describe(event);
}

std::string EventLines::line(const Event& event, TracerId tracer) {
  std::string out;
  std::string name;
  std::int64_t elapsed_ns = 0;
  {
    const std::lock_guard lock(mutex_);
    if (!start_ns_) {
      start_ns_ = event.time_ns;
      out = style_.paint(Colour::kBold, fmt::format("{:>11}{} {:>7} {:<15} {}", "SECONDS",
                                                    tracer != 0 ? " TRACER" : "", "PID", "NAME", "EVENT")) +
            '\n';
    }
    elapsed_ns = static_cast<std::int64_t>(event.time_ns - *start_ns_);
    if (event.starts_image()) names_[event.process] = escape(event.program->name);
    name = names_.try_emplace(event.process, "?").first->second;
    if (event.starts_process()) names_[event.child] = name;
    if (event.is_last()) names_.erase(event.process);
  }
  if (event.kind == Kind::kEnd) return out;
  std::string when = fmt::format("{:11.6f}", static_cast<double>(elapsed_ns) / 1e9);
  if (tracer != 0) when += fmt::format(" {:>6}", tracer);
  return fmt::format("{}{} {:>7} {:<15.15} {}\n", out, style_.paint(Colour::kDim, when), event.pid, name,
                     event_text(event, style_));
}

}  // namespace riarc::cli
