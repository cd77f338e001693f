#include "server/access.h"

#include <algorithm>

#include "event/redact.h"
#include "proto/riarc.pb.h"
#include "protobuf/events.h"

namespace riarc::server {
namespace {

void redact_program(v1::Program& message) {
  Program program = protobuf::from_message(message);
  riarc::redact(program);
  message = protobuf::to_message(program);
}

// Evidence of a kind that only a later release knows may hold anything, so only its kind is kept.
void redact_event(v1::Event& message) {
  v1::Event kept;
  kept.set_kind(message.kind());
  if (std::optional<Event> event = protobuf::from_message(message)) {
    riarc::redact(*event);
    kept = protobuf::to_message(*event);
  }
  message = std::move(kept);
}

// A rule that reads a private field can spell its value in its text, bind it, or quote it in its reason.
bool may_quote_secrets(const v1::Verdict& verdict) {
  if (verdict.has_reads_private()) return verdict.reads_private();
  // The first release did not store what a rule reads. It had just these two private fields.
  const std::string& text = verdict.rule_text();
  return verdict.abridged() || text.find("data") != std::string::npos ||
         text.find("argv") != std::string::npos;
}

void redact_reply(v1::Reply& reply) {
  if (reply.has_verdict()) redact(*reply.mutable_verdict());
  if (reply.process().has_program()) redact_program(*reply.mutable_process()->mutable_program());
  if (reply.monitor().scope_reads_private()) reply.mutable_monitor()->set_scope("(shown only to root)");
  // A setting may be the text of an `arg` selector, and a fault may quote one.
  if (reply.has_watch()) {
    for (std::string& entry : *reply.mutable_watch()->mutable_monitors())
      entry.resize(std::min(entry.size(), entry.find(':')));
  }
  if (!reply.status().reload_fault().empty())
    reply.mutable_status()->set_reload_fault("only root may see why");
  // A launched command's label is its command line.
  if (reply.watch().pid() != 0)
    reply.mutable_watch()->set_label("pid " + std::to_string(reply.watch().pid()));
}

}  // namespace

void require_member(const Peer& peer, std::optional<gid_t> group) {
  if (peer.uid == 0 || (group && (peer.gid == *group || std::ranges::count(peer.groups, *group) != 0)))
    return;
  throw Refusal(v1::Error::DENIED, "riarcd serves only root and the members of its group", "Use sudo.");
}

void require_reading(const v1::Request& request) {
  switch (request.call_case()) {
    case v1::Request::kHello:
    case v1::Request::kWatches:
    case v1::Request::kMonitors:
    case v1::Request::kStatus:
    case v1::Request::kProcesses:
    case v1::Request::kTracers:
    case v1::Request::kVerdicts:
    case v1::Request::kExplain:
    case v1::Request::CALL_NOT_SET: return;
    default: throw Refusal(v1::Error::DENIED, "only root may change what riarcd does", "Use sudo.");
  }
}

void redact(v1::Verdict& verdict) {
  verdict.set_redacted(true);
  if (verdict.has_program()) redact_program(*verdict.mutable_program());
  for (v1::Event& event : *verdict.mutable_evidence()) redact_event(event);
  if (verdict.has_waits()) {
    for (v1::Waits::Process& process : *verdict.mutable_waits()->mutable_listed()) process.clear_argv();
  }
  if (!may_quote_secrets(verdict)) return;
  verdict.clear_rule_text();
  verdict.clear_rule_part();
  verdict.clear_bindings();
  if (verdict.outcome() == v1::VIOLATED)
    verdict.set_reason("the rule reads payloads or arguments, so only root may see the reason");
}

Answer redacted(Answer answer) {
  return [answer = std::move(answer)](v1::Reply& reply) {
    const Step step = answer(reply);
    redact_reply(reply);
    return step;
  };
}

}  // namespace riarc::server
