// The types of the lower layers that the engine's interface uses. The programs get them from here.
#pragma once

#include "event/error.h"          // IWYU pragma: export
#include "event/event.h"          // IWYU pragma: export
#include "event/fields.h"         // IWYU pragma: export
#include "event/target.h"         // IWYU pragma: export
#include "event/text.h"           // IWYU pragma: export
#include "monitor/monitor_set.h"  // IWYU pragma: export
#include "monitor/verdict.h"      // IWYU pragma: export
