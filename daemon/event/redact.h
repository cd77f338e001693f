// Takes out of events and programs the fields that the schema marks as private.
#pragma once

#include "event/event.h"

namespace riarc {

void redact(Program& program);
void redact(Event& event);

}  // namespace riarc
