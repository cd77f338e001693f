#include "source/kernel/cgroups.h"

#include <sys/stat.h>

#include <filesystem>
#include <fstream>
#include <limits>

#include "base/error.h"
#include "base/text.h"
#include "bpf/records.h"

namespace riarc::source {
namespace {

bool is_within(const std::string& path, const std::string& folder) {
  return (path + '/').starts_with(folder + '/');
}

}  // namespace

bool Cgroup::overlaps(const Cgroup& other) const {
  return is_within(path, other.path) || is_within(other.path, path);
}

std::uint64_t Cgroup::key(std::uint64_t secret) const {
  std::uint64_t hash = secret;
  for (const char byte : path) hash = riarc_path_step(hash, static_cast<__u8>(byte));
  return hash;
}

std::string cgroup_mount_point(std::istream& mounts) {
  for (std::string device, point, type; mounts >> device >> point >> type;) {
    if (type == "cgroup2") return point;
    mounts.ignore(std::numeric_limits<std::streamsize>::max(), '\n');
  }
  return {};
}

Cgroup find_cgroup(const std::string& given, bool may_be_absent) {
  std::ifstream mounts("/proc/self/mounts");
  const std::string mount_point = cgroup_mount_point(mounts);
  struct stat root {};
  if (mount_point.empty() || stat(mount_point.c_str(), &root) != 0) {
    throw Error("cgroup v2 is not mounted", "Mount it, or watch the service's main process with --pid.");
  }
  if (given.empty() || given.find('\0') != std::string::npos)
    throw Error(quote(given) + " is no cgroup's path");

  std::string path = (std::filesystem::path("/") / given).lexically_normal();
  if (is_within(path, mount_point)) path.erase(0, mount_point.size());
  if (path.ends_with('/')) path.pop_back();
  std::error_code ignored;
  if (!may_be_absent && !std::filesystem::is_directory(mount_point + path, ignored)) {
    throw Error("there is no cgroup " + quote(path) + " in " + mount_point,
                "systemd-cgls lists them, and /proc/PID/cgroup names a process's.");
  }
  // A cgroup's id is its folder's inode number.
  return {std::move(path), root.st_ino};
}

}  // namespace riarc::source
