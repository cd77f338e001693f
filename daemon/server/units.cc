#include "server/units.h"

#include <systemd/sd-bus.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <memory>

#include "base/error.h"
#include "base/text.h"

namespace riarc::server {
namespace {

constexpr const char* kSystemd = "org.freedesktop.systemd1";
constexpr std::uint64_t kBusTimeoutUs = 5'000'000;

struct UnitType {
  std::string_view suffix;
  const char* interface;
};
constexpr std::array<UnitType, 6> kTypesWithProcesses{{
    {".service", "org.freedesktop.systemd1.Service"},
    {".scope", "org.freedesktop.systemd1.Scope"},
    {".slice", "org.freedesktop.systemd1.Slice"},
    {".socket", "org.freedesktop.systemd1.Socket"},
    {".mount", "org.freedesktop.systemd1.Mount"},
    {".swap", "org.freedesktop.systemd1.Swap"},
}};
constexpr std::array kTypesWithout{".target", ".timer", ".path", ".device", ".automount"};

using BusText = std::unique_ptr<char, decltype(&std::free)>;

class Unit {
 public:
  explicit Unit(std::string name) : name_(std::move(name)) {
    sd_bus* bus = nullptr;
    if (const int result = sd_bus_open_system(&bus); result < 0) {
      throw os_error("cannot reach systemd to ask about " + quote(name_), -result,
                     "Without systemd, use --cgroup or --pid.");
    }
    bus_.reset(bus);
    sd_bus_set_method_call_timeout(bus, kBusTimeoutUs);
    char* path = nullptr;
    if (const int result = sd_bus_path_encode("/org/freedesktop/systemd1/unit", name_.c_str(), &path);
        result < 0) {
      throw os_error("cannot name unit " + quote(name_), -result);
    }
    path_.reset(path);
  }

  // Asking loads the unit if need be.
  std::string property(const char* interface, const char* member) const {
    sd_bus_error error{};
    char* value = nullptr;
    const int result =
        sd_bus_get_property_string(bus_.get(), kSystemd, path_.get(), interface, member, &error, &value);
    const BusText owned(value, std::free);
    const std::string message =
        error.message != nullptr ? error.message : std::generic_category().message(-result);
    sd_bus_error_free(&error);
    if (result < 0)
      throw Error("systemd cannot tell of " + quote(name_) + ": " + printable(message),
                  "`systemctl list-units --all` lists the units.");
    return value;
  }

 private:
  std::string name_;
  std::unique_ptr<sd_bus, decltype(&sd_bus_flush_close_unref)> bus_{nullptr, sd_bus_flush_close_unref};
  BusText path_{nullptr, std::free};
};

// systemd puts a '_' before a name that could be taken for one of the kernel's files.
std::string cgroup_name(const std::string& unit) {
  constexpr std::array kReserved{"_",       ".",     "cgroup.",  "cpu.",   "cpuacct.", "cpuset.",
                                 "memory.", "pids.", "devices.", "blkio.", "io."};
  const bool reserved =
      std::ranges::any_of(kReserved, [&](const char* start) { return unit.starts_with(start); });
  return (reserved ? "/_" : "/") + unit;
}

}  // namespace

std::string cgroup_of_slice(const std::string& slice) {
  if (slice == "-.slice") return {};
  std::string path;
  for (std::size_t dash = slice.find('-'); dash != std::string::npos; dash = slice.find('-', dash + 1)) {
    path += cgroup_name(slice.substr(0, dash) + ".slice");
  }
  return path + cgroup_name(slice);
}

Target target_of_unit(const std::string& name) {
  if (name.empty() || name.find('\0') != std::string::npos) throw Error(quote(name) + " is no unit's name");
  if (std::ranges::any_of(kTypesWithout, [&](const char* suffix) { return name.ends_with(suffix); })) {
    throw Error(quote(name) + " has no processes of its own", "Watch the service that it starts.");
  }
  const auto* type = std::ranges::find_if(
      kTypesWithProcesses, [&](const UnitType& known) { return name.ends_with(known.suffix); });
  if (type == kTypesWithProcesses.end()) return target_of_unit(name + ".service");

  const Unit unit(name);
  if (unit.property("org.freedesktop.systemd1.Unit", "LoadState") == "not-found") {
    throw Error("there is no unit " + quote(name), "`systemctl list-units --all` lists the units.");
  }
  std::string cgroup = unit.property(type->interface, "ControlGroup");
  if (cgroup.empty()) {
    const std::string id = unit.property("org.freedesktop.systemd1.Unit", "Id");
    cgroup = type->suffix == ".slice"
                 ? cgroup_of_slice(id)
                 : cgroup_of_slice(unit.property(type->interface, "Slice")) + cgroup_name(id);
  }
  return {.type = Target::Type::kCgroup, .cgroup = cgroup, .may_be_absent = true};
}

}  // namespace riarc::server
