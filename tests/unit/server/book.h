// A verdict book over a store of its own.
#pragma once

#include <functional>

#include "server/verdict_book.h"
#include "tests/support/process.h"

namespace riarc::test {

struct Book {
  explicit Book(const std::function<void()>& wake = [] {}) : book(store, wake) {
    store.start({.written = [wake](std::span<const store::Row>) { wake(); }});
    settle();
  }

  void settle() const {
    ASSERT_TRUE(eventually([&, ticket = store.ticket()] { return store.settled(ticket); }));
  }

  TempDir dir;
  // The tests' verdicts are from 1970.
  store::Store store{dir.path(), {.age = std::chrono::days(36500)}};
  server::VerdictBook book;
};

}  // namespace riarc::test
