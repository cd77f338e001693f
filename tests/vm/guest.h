// For tests that run only in the guest.
#pragma once

#include <gtest/gtest.h>

#include <string>

#include "tests/support/process.h"

namespace riarc::test {

// The output of a script that has to succeed, without its last newline.
inline std::string shell(const std::string& script) {
  Result result = run({"bash", "-ec", script});
  EXPECT_EQ(result.status, 0) << script << '\n' << result.out << result.err;
  if (result.out.ends_with('\n')) result.out.pop_back();
  return result.out;
}

inline bool succeeds(const std::string& script) {
  return run({"bash", "-ec", script}).status == 0;
}

}  // namespace riarc::test

#define RIARC_NEED_GUEST()                                              \
  if (!::riarc::test::in_guest())                                       \
  GTEST_SKIP() << "this test changes the whole system: run sudo ./dev " \
                  "vm-test"
