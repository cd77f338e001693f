// Guesses the files with TLS code that a command will use, before it has begun.
//
// riarc never holds a process up, so a library that is found only when it is mapped may be used before its
// probes are in. A wrong guess does no harm: the right file is still found that way.
#pragma once

#include <string>
#include <vector>

#include "base/descriptor.h"
#include "event/identity.h"

namespace riarc::source {

struct ExpectedFile {
  std::string path;
  Descriptor file;
};

// For a process that is about to run `executable`: that file or its interpreter, and the OpenSSL and GnuTLS
// that the loader would give it and its children.
std::vector<ExpectedFile> expected_files(Pid pid, const std::string& executable);

}  // namespace riarc::source
