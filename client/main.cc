#include <fcntl.h>

#include <csignal>

#include "client/command_line/command_line.h"
#include "client/launch/executable.h"
#include "client/view/output.h"

namespace {

// Opens /dev/null for each standard stream that is closed. Otherwise a socket or a report could get that
// stream's descriptor, and the text meant for it. Writes to the stand-ins fail, and a launched command finds
// the streams closed as they were.
void hold_closed_streams() {
  for (int fd = 0; fd <= STDERR_FILENO; ++fd) {
    if (fcntl(fd, F_GETFD) < 0) open("/dev/null", O_RDONLY | O_CLOEXEC);
  }
}

int fail(int status, const char* cause, const std::string& remedy = {}) {
  std::signal(SIGPIPE, SIG_IGN);  // even if nobody hears the message, the status must tell
  std::signal(SIGXFSZ, SIG_IGN);
  riarc::cli::print_error(cause, remedy);
  return status;
}

}  // namespace

int main(int argc, char** argv) {
  hold_closed_streams();
  riarc::cli::Invocation invocation;
  try {
    invocation = riarc::cli::parse_command_line({argv + 1, argv + argc});
    return invocation.action();
  } catch (const riarc::cli::ExitError& error) {
    return fail(error.status(), error.what(), error.remedy());
  } catch (const riarc::Error& error) {
    return fail(invocation.failure_status, error.what(), error.remedy());
  } catch (const std::exception& error) {
    return fail(invocation.failure_status, error.what());
  }
}
