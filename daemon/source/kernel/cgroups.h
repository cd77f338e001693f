// Finds a cgroup v2 subtree by the path that a user gave.
#pragma once

#include <cstdint>
#include <istream>
#include <string>

namespace riarc::source {

struct Cgroup {
  std::string path;           // from the mount point: "/a/b", or "" for all of it
  std::uint64_t root_id = 0;  // of the cgroup at the mount point

  bool overlaps(const Cgroup& other) const;
  std::uint64_t key(std::uint64_t secret) const;
};

// Throws Error if cgroup v2 is not mounted, or there is no such cgroup and it may not be absent.
Cgroup find_cgroup(const std::string& given, bool may_be_absent);

// Where cgroup v2 is mounted according to a list like /proc/self/mounts, or "".
std::string cgroup_mount_point(std::istream& mounts);

}  // namespace riarc::source
