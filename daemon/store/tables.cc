#include "store/tables.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/error.h"
#include "base/text.h"
#include "proto/riarc.pb.h"

namespace riarc::store {
namespace {

constexpr std::int64_t kApplicationId = 0x52494152;  // "RIAR"
constexpr std::uint64_t kPageIds = 2048;
constexpr std::size_t kPageBytes = std::size_t{64} << 10U;

// Version 1. A new store is made as such and then upgraded, so that there is one way to each version.
constexpr const char* kTables = R"(
CREATE TABLE verdicts (
  id INTEGER PRIMARY KEY, unix_ns INTEGER NOT NULL, monitor TEXT NOT NULL, rule TEXT NOT NULL,
  outcome TEXT NOT NULL, pid INTEGER NOT NULL, message BLOB NOT NULL);
CREATE TABLE counts (
  monitor TEXT, rule TEXT, violated INTEGER NOT NULL, satisfied INTEGER NOT NULL, inconclusive INTEGER NOT NULL,
  PRIMARY KEY (monitor, rule)) WITHOUT ROWID;
CREATE TABLE watches (
  id INTEGER PRIMARY KEY, type TEXT NOT NULL, name BLOB NOT NULL, label BLOB NOT NULL, configured INTEGER NOT NULL);
CREATE TABLE members (watch INTEGER NOT NULL, pid INTEGER NOT NULL, start_ticks INTEGER NOT NULL);
CREATE TABLE daemon (
  last_verdict INTEGER NOT NULL, last_watch INTEGER NOT NULL, last_process INTEGER NOT NULL,
  running INTEGER NOT NULL, interruptions INTEGER NOT NULL);
INSERT INTO daemon VALUES (0, 0, 0, 0, 0);
)";

constexpr const char* kVersion2 = R"(
ALTER TABLE counts ADD COLUMN violations INTEGER NOT NULL DEFAULT 0;
ALTER TABLE counts ADD COLUMN checked INTEGER NOT NULL DEFAULT 0;
CREATE TABLE watch_monitors (
  watch INTEGER NOT NULL, name BLOB NOT NULL, settings BLOB NOT NULL, is_file INTEGER NOT NULL, text BLOB NOT NULL);
PRAGMA user_version = 2;
)";

constexpr const char* kVersion3 = R"(
ALTER TABLE watches ADD COLUMN tls INTEGER NOT NULL DEFAULT 0;
PRAGMA user_version = 3;
)";

bool is_before(Connection& database, int version) {
  return database.number("PRAGMA user_version") < version;
}

bool is_blank(Connection& database) {
  return database.number("SELECT count(*) FROM sqlite_schema") == 0;
}

std::uint64_t count_at(const Statement& row, int column) {
  return static_cast<std::uint64_t>(row.number(column));
}

SavedWatches load_watches(Connection& database) {
  SavedWatches watches;
  for (Statement row = database.prepare(is_before(database, 3)
                                            ? "SELECT id, type, name, label, configured, 0 FROM watches"
                                            : "SELECT id, type, name, label, configured, tls FROM watches");
       row.next();) {
    watches[row.number(0)] = {row.bytes(1), row.bytes(2), row.bytes(3),      row.number(4) != 0,
                              {},           {},           row.number(5) != 0};
  }
  for (Statement row = database.prepare("SELECT watch, pid, start_ticks FROM members ORDER BY rowid");
       row.next();) {
    if (const auto watch = watches.find(row.number(0)); watch != watches.end())
      watch->second.roots.push_back({static_cast<Pid>(row.number(1)), count_at(row, 2)});
  }
  if (is_before(database, 2)) return watches;
  for (Statement row =
           database.prepare("SELECT watch, name, settings, is_file, text FROM watch_monitors ORDER BY rowid");
       row.next();) {
    if (const auto watch = watches.find(row.number(0)); watch != watches.end()) {
      watch->second.monitors.push_back(
          {row.bytes(1), row.bytes(2), row.number(3) != 0 ? std::optional(row.bytes(4)) : std::nullopt});
    }
  }
  return watches;
}

// Version 1 counted only verdicts. Those that it still keeps tell how many more violations they stand for.
Counts load_counts(Connection& database) {
  const bool old = is_before(database, 2);
  Counts counts;
  for (Statement row = database.prepare(
           old ? "SELECT monitor, rule, violated, satisfied, inconclusive, violated, 0 FROM counts"
               : "SELECT monitor, rule, violated, satisfied, inconclusive, violations, checked FROM counts");
       row.next();) {
    counts[{row.bytes(0), row.bytes(1)}] = {count_at(row, 2), count_at(row, 3), count_at(row, 4),
                                            count_at(row, 5), count_at(row, 6)};
  }
  if (!old) return counts;
  v1::Verdict verdict;
  for (Statement row = database.prepare("SELECT monitor, rule, message FROM verdicts"); row.next();) {
    if (verdict.ParseFromString(row.bytes(2)) && verdict.repeats() > 1)
      counts[{row.bytes(0), row.bytes(1)}].violations += verdict.repeats() - 1;
  }
  return counts;
}

void write_counts(Connection& database, const Counts& counts) {
  Statement put = database.prepare("INSERT OR REPLACE INTO counts VALUES (?, ?, ?, ?, ?, ?, ?)");
  for (const auto& [name, rule] : counts) {
    put.with(name.first, name.second, rule.violated, rule.satisfied, rule.inconclusive, rule.violations,
             rule.checked)
        .finish();
  }
}

void write_watches(Connection& database, const SavedWatches& watches) {
  database.execute("DELETE FROM watches; DELETE FROM members; DELETE FROM watch_monitors");
  Statement add_watch = database.prepare("INSERT INTO watches VALUES (?, ?, ?, ?, ?, ?)");
  Statement add_member = database.prepare("INSERT INTO members VALUES (?, ?, ?)");
  Statement add_monitor = database.prepare("INSERT INTO watch_monitors VALUES (?, ?, ?, ?, ?)");
  for (const auto& [id, watch] : watches) {
    add_watch.with(id, watch.type, Blob{watch.name}, Blob{watch.label}, watch.configured, watch.tls).finish();
    for (const ProcessIdentity& root : watch.roots) add_member.with(id, root.pid, root.start_ticks).finish();
    for (const auto& [name, settings, text] : watch.monitors)
      add_monitor.with(id, Blob{name}, Blob{settings}, text.has_value(), Blob{text.value_or("")}).finish();
  }
}

std::uint64_t first_kept(Connection& database) {
  return database.number("SELECT min(id) FROM verdicts");
}

std::uint64_t used_bytes(Connection& database) {
  return (database.number("PRAGMA page_count") - database.number("PRAGMA freelist_count")) *
         database.number("PRAGMA page_size");
}

}  // namespace

State check_and_load(Connection& database) {
  if (is_blank(database)) return {};
  if (database.number("PRAGMA application_id") != kApplicationId) throw SqlError("it is not riarcd's", true);
  if (const std::int64_t version = database.number("PRAGMA user_version"); version > kSchemaVersion) {
    throw Error(fmt::format("the verdict store has schema version {}, and this riarcd knows {}", version,
                            kSchemaVersion),
                "Use the later riarcd that wrote it, or another --state-dir.");
  }
  if (Statement check = database.prepare("PRAGMA quick_check(1)"); check.next() && check.bytes(0) != "ok")
    throw SqlError(printable(check.bytes(0)), true);

  Statement daemon =
      database.prepare("SELECT last_verdict, last_watch, last_process, running, interruptions FROM daemon");
  if (!daemon.next()) throw SqlError("its table `daemon` is empty", true);
  State state{.reserved_ids = {count_at(daemon, 0), count_at(daemon, 1), count_at(daemon, 2)},
              .running = daemon.number(3) != 0,
              .interruptions = count_at(daemon, 4),
              .counts = load_counts(database),
              .watches = load_watches(database)};
  state.reserved_ids.verdict =
      std::max<std::uint64_t>(state.reserved_ids.verdict, database.number("SELECT max(id) FROM verdicts"));
  return state;
}

void prepare_for_writing(Connection& database) {
  const bool blank = is_blank(database);
  if (blank) database.execute("PRAGMA auto_vacuum = INCREMENTAL");
  database.execute(
      "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 4194304");
  if (!is_before(database, kSchemaVersion)) return;
  database.execute("BEGIN IMMEDIATE");
  if (blank) database.execute(fmt::format("{} PRAGMA application_id = {}", kTables, kApplicationId).c_str());
  const Counts counts = load_counts(database);
  if (is_before(database, 2)) database.execute(kVersion2);
  database.execute(kVersion3);
  write_counts(database, counts);
  database.execute("COMMIT");
}

void write_batch(Connection& database, std::span<const Row> rows, const State& state, bool with_watches) {
  database.execute("BEGIN IMMEDIATE");
  // A commit that reported a failure may have reached the disk all the same.
  Statement add = database.prepare("INSERT OR REPLACE INTO verdicts VALUES (?, ?, ?, ?, ?, ?, ?)");
  for (const Row& row : rows)
    add.with(row.id, row.unix_ns, row.monitor, row.rule, to_string(row.outcome), row.pid, Blob{row.message})
        .finish();
  write_counts(database, state.counts);
  if (with_watches) write_watches(database, state.watches);
  database
      .prepare(
          "UPDATE daemon SET last_verdict = ?, last_watch = ?, last_process = ?, running = ?, interruptions "
          "= ?")
      .with(state.reserved_ids.verdict, state.reserved_ids.watch, state.reserved_ids.process, state.running,
            state.interruptions)
      .finish();
  database.execute("COMMIT");
}

void prune(Connection& database, const Retention& retention, std::int64_t unix_ns) {
  const std::uint64_t last = database.number("SELECT max(id) FROM verdicts");
  const auto remove_before = [&](std::uint64_t id) {
    database.prepare("DELETE FROM verdicts WHERE id < ?").with(id).finish();
  };
  const auto first_young = [&] {
    Statement young = database.prepare("SELECT id FROM verdicts WHERE unix_ns >= ? ORDER BY id LIMIT 1");
    return young.with(unix_ns - std::chrono::nanoseconds(retention.age).count()).next() ? count_at(young, 0)
                                                                                        : last + 1;
  };
  const std::uint64_t before = first_kept(database);
  if (before == 0) return;
  if (const std::uint64_t young = first_young(); young > before) remove_before(young);
  for (std::uint64_t first = first_kept(database);
       first != 0 && first < last && used_bytes(database) > retention.bytes; first = first_kept(database)) {
    remove_before(first + 1 + (last - first) / 32);
  }
  if (first_kept(database) != before) database.execute("PRAGMA incremental_vacuum");
}

Page read_page(Connection& database, const Filter& filter, std::uint64_t after, std::uint64_t last) {
  // While this statement is open, the next one sees the same verdicts.
  Statement oldest = database.prepare("SELECT id FROM verdicts WHERE id > ? ORDER BY id LIMIT 1");
  const std::uint64_t start = oldest.with(after).next() ? std::min(count_at(oldest, 0) - 1, last) : last;
  Page page{.gone = start - after, .end = std::min(last, start + kPageIds)};
  Statement row = database.prepare(
      "SELECT id, message FROM verdicts WHERE id > ?1 AND id <= ?2 AND ?3 IN ('', monitor) AND ?4 IN ('', "
      "outcome) "
      "AND ?5 IN (0, pid) AND unix_ns >= ?6 ORDER BY id");
  row.with(start, page.end, filter.monitor, filter.outcome, filter.pid, filter.since_unix_ns);
  for (std::size_t bytes = 0; row.next();) {
    bytes += page.found.emplace_back(row.number(0), row.bytes(1)).second.size();
    if (bytes < kPageBytes) continue;
    page.end = page.found.back().first;
    break;
  }
  return page;
}

}  // namespace riarc::store
