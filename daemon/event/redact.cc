#include "event/redact.h"

#include "event/stored_fields.h"

namespace riarc {
namespace {

template <typename Owner>
void clear_private(Owner& owner, KindSet kinds) {
  for_each_stored<Owner>([&]<typename Stored>(Stored) {
    if (Stored::kRow.is_private() && Stored::kRow.kinds.intersects(kinds))
      owner.*Stored::kMember = Owner{}.*Stored::kMember;
  });
}

}  // namespace

void redact(Program& program) {
  clear_private(program, kProgramKinds);
  program.argv_truncated = true;
}

void redact(Event& event) {
  clear_private(event, {event.kind});
  if (event.addresses) {
    const auto addresses = std::make_shared<Addresses>(*event.addresses);
    clear_private(*addresses, {event.kind});
    event.addresses = addresses;
  }
  if (event.request) {
    const auto request = std::make_shared<Request>(*event.request);
    request->truncated |= !request->target.empty();
    request->clock = nullptr;
    clear_private(*request, {event.kind});
    event.request = request;
  }
  if (event.program) {
    const auto program = std::make_shared<Program>(*event.program);
    redact(*program);
    event.program = program;
  }
}

}  // namespace riarc
