// What the tests of TLS share. None of them may put a probe in a file that the rest of the machine uses.
#pragma once

#include "tests/support/process.h"

namespace riarc::test {

inline const std::string kTlsWorkloads = RIARC_SOURCE_DIR "/tests/live/tls/workloads/";
inline const std::string kGoServer = RIARC_BINARY_DIR "/tests/bin/tls_server_go";
inline const std::string kTlsSubject = RIARC_BINARY_DIR "/tests/bin/tls_subject";

// The words before a command that is to have its own copies of the TLS libraries, and of this program.
inline Command with_private_libraries(const std::string& program = "") {
  return {"env", "PRIVATE_PROGRAMS=" + program, RIARC_SOURCE_DIR "/tests/live/tls/with-private-libraries"};
}

}  // namespace riarc::test
