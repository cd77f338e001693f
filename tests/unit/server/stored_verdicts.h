// A VerdictService with a store of its own, in a temporary folder.
#pragma once

#include <functional>
#include <span>

#include "server/verdict_service.h"
#include "tests/support/process.h"

namespace riarc::test {

struct StoredVerdicts {
  explicit StoredVerdicts(const std::function<void()>& wake = [] {}) : verdicts(store, wake) {
    store.start({.written = [wake](std::span<const store::Row>) { wake(); }});
    wait_until_stored();
  }

  void wait_until_stored() const {
    ASSERT_TRUE(eventually([&, ticket = store.ticket()] { return store.done_waiting_for(ticket); }));
  }

  TempDir dir;
  // The tests' verdicts are from 1970.
  store::Store store{dir.path(), {.age = std::chrono::days(36500)}};
  server::VerdictService verdicts;
};

}  // namespace riarc::test
