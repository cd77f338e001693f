#include "server/procfs.h"

#include <fstream>
#include <sstream>

namespace riarc::server {

const std::string& boot_id() {
  static const std::string id = [] {
    std::string word;
    std::ifstream("/proc/sys/kernel/random/boot_id") >> word;
    return word;
  }();
  return id;
}

std::optional<store::ProcessIdentity> identify(Pid pid) {
  std::string stat;
  std::getline(std::ifstream("/proc/" + std::to_string(pid) + "/stat"), stat, '\0');
  // The second field is the program's name in brackets, which may hold anything. The start time is the 22nd.
  std::istringstream fields(stat.substr(stat.rfind(')') + 1));
  std::string skipped;
  for (int field = 3; field < 22; ++field) fields >> skipped;
  store::ProcessIdentity member{.pid = pid};
  return fields >> member.start_ticks ? std::optional(member) : std::nullopt;
}

}  // namespace riarc::server
