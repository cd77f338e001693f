#include "server/access.h"

#include <algorithm>

#include "proto/riarc.pb.h"

namespace riarc::server {
namespace {

void redact_program(v1::Program& program) {
  program.clear_argv();
  program.set_argv_truncated(true);
}

// A rule gets at payloads and arguments only by naming these fields. One that does can spell them in its
// text, bind them, or quote them in its reason.
bool may_quote_secrets(const v1::Verdict& verdict) {
  const std::string& text = verdict.rule_text();
  return verdict.abridged() || text.find("data") != std::string::npos ||
         text.find("argv") != std::string::npos;
}

void redact_reply(v1::Reply& reply) {
  if (reply.has_verdict()) redact(*reply.mutable_verdict());
  if (reply.process().has_program()) redact_program(*reply.mutable_process()->mutable_program());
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
  for (v1::Event& event : *verdict.mutable_evidence()) {
    event.clear_data();
    if (event.has_program()) redact_program(*event.mutable_program());
  }
  if (!may_quote_secrets(verdict)) return;
  verdict.clear_rule_text();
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
