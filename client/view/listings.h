// What the daemon tells about itself, as tables or JSON Lines.
#pragma once

#include <string>
#include <vector>

#include "client/view/style.h"
#include "engine/status.h"

namespace riarc::v1 {
class Monitor;
class Status;
class Watch;
}  // namespace riarc::v1

namespace riarc::cli {

struct Format {
  bool json = false;
  Style style;
};

std::string show_status(const v1::Status& status, const Format& format);
std::string show_watches(const std::vector<v1::Watch>& watches, const Format& format);
std::string show_monitors(const std::vector<v1::Monitor>& monitors, const Format& format);

}  // namespace riarc::cli
