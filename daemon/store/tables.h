// The store's schema, and every statement on it. Failures are thrown as SqlError.
#pragma once

#include <span>

#include "store/records.h"
#include "store/sqlite.h"

namespace riarc::store {

inline constexpr int kSchemaVersion = 3;

// Changes nothing. Throws a plain Error for a schema from a later riarcd.
State check_and_load(Connection& database);

// Makes the tables if the file is empty, and brings those of an earlier version up to date.
void prepare_for_writing(Connection& database);

// One durable transaction. Of the state's counts, only those that have changed need be there.
void write_batch(Connection& database, std::span<const Row> rows, const State& state, bool with_watches);

// Removes the oldest verdicts only, so that those kept have no holes. For size, never the newest.
void prune(Connection& database, const Retention& retention, std::int64_t unix_ns);

// Searches the first part of the ids in (after, last]. Page::end says how far it got.
Page read_page(Connection& database, const Filter& filter, std::uint64_t after, std::uint64_t last);

}  // namespace riarc::store
