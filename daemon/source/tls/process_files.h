// Opens the files that a process runs code from, in whichever mount namespace they are.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "base/descriptor.h"
#include "event/identity.h"

namespace riarc::source {

struct CodeMapping {
  std::uint64_t start = 0;
  std::uint64_t end = 0;
  std::string file;  // its device and inode
  std::string path;  // for messages
};

// None if the process has gone. Throws Error if riarc may not look.
std::vector<CodeMapping> code_mappings(Pid pid);
// Also one that has been deleted. Not open if the mapping has gone. Throws Error if riarc may not.
Descriptor open_mapped_file(Pid pid, const CodeMapping& mapping);
// What the process would find at this path. Not open unless that is a regular file.
Descriptor open_as_process(Pid pid, const std::string& path);

// The process and its descendants.
std::vector<Pid> pids_under(Pid root);
// The processes in the cgroup at this folder, and in those below it.
std::vector<Pid> pids_in_cgroup(const std::string& folder);

std::string descriptor_path(int fd);

}  // namespace riarc::source
