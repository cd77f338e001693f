#include "store/store.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/error.h"
#include "base/text.h"
#include "monitor/run/verdict.h"
#include "proto/riarc.pb.h"
#include "store/tables.h"

namespace riarc::store {
namespace {

// How soon counts are written and a failed write is tried again.
constexpr std::chrono::seconds kPause{1};
// How often an idle store looks for old verdicts and shows that the daemon is alive.
constexpr std::chrono::seconds kIdleRound{10};
constexpr std::chrono::minutes kRoundWithNoWatch{10};
constexpr std::chrono::seconds kStall{5};

State load_from(const std::string& path, const char* setting) {
  Connection database(path, true);
  database.keep_log_on_close(true);
  database.execute(setting);
  return check_and_load(database);
}

}  // namespace

Row daemon_verdict(const std::string& rule, const std::string& reason, WatchId watch, Pid pid) {
  Row row{.unix_ns = now_unix_ns(),
          .monitor = "riarcd",
          .rule = rule,
          .outcome = Outcome::kInconclusive,
          .pid = pid};
  v1::Verdict verdict;
  verdict.set_watch(watch);
  verdict.set_monitor(row.monitor);
  verdict.set_rule(rule);
  verdict.set_outcome(v1::INCONCLUSIVE);
  verdict.set_pid(pid);
  verdict.set_unix_ns(row.unix_ns);
  verdict.set_reason(printable(reason));
  row.message = verdict.SerializeAsString();
  return row;
}

Store::Store(const std::string& folder, const Retention& retention, const QueueLimits& limits)
    : folder_(folder), limits_(limits), retention_(retention) {
  load();
  const ReservedIds copy = folder_.read_reserved_ids();
  ReservedIds& reserved_ids = initial_state_.reserved_ids;
  reserved_ids = {std::max(reserved_ids.verdict, copy.verdict), std::max(reserved_ids.watch, copy.watch),
                  std::max(reserved_ids.process, copy.process)};
  state_ = initial_state_;
}

Store::~Store() {
  close();
}

void Store::load() {
  const std::string path = folder_.database();
  try {
    try {
      initial_state_ = load_from(path, "");
    } catch (const SqlError& error) {
      if (error.damage()) throw;
      // In exclusive mode SQLite needs no shared index file, for which a full disk has no room.
      initial_state_ = load_from(path, "PRAGMA locking_mode = EXCLUSIVE");
    }
  } catch (const SqlError& error) {
    if (!error.damage()) throw Error(fmt::format("cannot read {}: {}", escape(path), error.what()));
    set_aside(error.what());
  }
}

void Store::start(Hooks hooks) {
  const std::lock_guard lock(mutex_);
  hooks_ = std::move(hooks);
  if (std::exchange(state_.running, true)) ++state_.interruptions;
  changed();
  thread_ = std::thread([this] { run(); });
}

void Store::close() {
  if (!thread_.joinable()) return;
  {
    const std::lock_guard lock(mutex_);
    closing_ = true;
  }
  work_.notify_one();
  thread_.join();
}

void Store::add(Row row) {
  std::unique_lock lock(mutex_);
  counts_to_change({row.monitor, row.rule}).add(row.outcome);
  while (health_.queued >= limits_.verdicts || queued_bytes_ >= limits_.bytes) {
    if (disk_is_failing()) {
      ++health_.dropped;
      ++unnoted_drops_;
      return;
    }
    room_.wait_for(lock, kPause);
  }
  enqueue(std::move(row));
}

void Store::count_satisfied(const RuleName& rule) {
  const std::lock_guard lock(mutex_);
  ++counts_to_change(rule).satisfied;
  if (std::exchange(awaits_counts_, false)) work_.notify_one();
}

void Store::count_activity(const RuleName& rule, const RuleActivity& added) {
  const std::lock_guard lock(mutex_);
  state_.counts[rule].add(added);
  changed_checks_.insert(rule);
}

void Store::set_watches(SavedWatches watches) {
  const std::lock_guard lock(mutex_);
  state_.watches = std::move(watches);
  changed_watches_ = true;
  changed();
}

void Store::reserve_ids(WatchId watch, ProcessId process) {
  const std::lock_guard lock(mutex_);
  ReservedIds& reserved_ids = state_.reserved_ids;
  if (watch <= reserved_ids.watch && process <= reserved_ids.process) return;
  reserved_ids.watch = std::max<std::uint64_t>(reserved_ids.watch, watch);
  reserved_ids.process = std::max<std::uint64_t>(reserved_ids.process, process);
  changed();
}

void Store::set_retention(const Retention& retention) {
  const std::lock_guard lock(mutex_);
  retention_ = retention;
  changed();
}

std::uint64_t Store::ticket() const {
  const std::lock_guard lock(mutex_);
  return ticket_;
}

bool Store::done_waiting_for(std::uint64_t ticket) const {
  const std::lock_guard lock(mutex_);
  return written_ticket_ >= ticket || disk_is_failing();
}

Page Store::read(const Filter& filter, std::uint64_t after, std::uint64_t last) {
  const std::lock_guard lock(reader_mutex_);
  try {
    if (!reader_) reader_.emplace(folder_.database(), false);
    // Between a damaged store and its successor's first write, there are no tables.
    if (reader_->number("PRAGMA user_version") == 0) return {.gone = last - after, .end = last};
    return read_page(*reader_, filter, after, last);
  } catch (const SqlError& error) {
    reader_.reset();
    if (error.damage()) report_damage(error.what());
    throw Error(std::string("cannot read the verdict store: ") + error.what(), "See `riarc status`.");
  }
}

void Store::report_damage(const std::string& cause) {
  const std::lock_guard lock(mutex_);
  damage_ = cause;
  changed();
}

std::uint64_t Store::last_id() const {
  const std::lock_guard lock(mutex_);
  return state_.reserved_ids.verdict;
}

RuleCounts Store::counts(const RuleName& rule) const {
  const std::lock_guard lock(mutex_);
  const auto found = state_.counts.find(rule);
  return found == state_.counts.end() ? RuleCounts{} : found->second;
}

Health Store::health() const {
  const std::lock_guard lock(mutex_);
  Health health = health_;
  if (health.fault.empty() && disk_is_failing()) health.fault = "the disk does not answer";
  health.last_id = state_.reserved_ids.verdict;
  health.interruptions = state_.interruptions;
  return health;
}

void Store::run() {
  std::unique_lock lock(mutex_);
  Clock::time_point idle_round;
  bool counted = false;
  while (!closing_) {
    const bool failing = !health_.fault.empty();
    // Counts that keep changing are written once a second. Only the first change after a quiet second wakes
    // this thread.
    const bool polling = failing || std::exchange(counted, false);
    awaits_counts_ = !polling;
    work_.wait_until(lock, polling ? Clock::now() + kPause : idle_round, [&] {
      return closing_ || (ticket_ != written_ticket_ && !failing) || (!polling && !changed_counts_.empty());
    });
    if (ticket_ == written_ticket_ && changed_counts_.empty() && Clock::now() < idle_round) continue;
    counted = !changed_counts_.empty();
    idle_round = Clock::now() + (state_.watches.empty() ? kRoundWithNoWatch : kIdleRound);
    write_round(lock);
  }
  state_.running = false;
  // A write that succeeds after a fault may queue a verdict about those that were dropped, which needs
  // another.
  do {
    write_round(lock);
  } while (health_.fault.empty() && !queue_.empty());
  if (health_.fault.empty()) return;
  const std::uint64_t lost = health_.queued + unnoted_drops_;
  lock.unlock();
  hooks_.warn(fmt::format("stopping with {} verdicts that could not be stored", lost));
}

void Store::write_round(std::unique_lock<std::mutex>& lock) {
  const std::uint64_t ticket = ticket_;
  const bool with_watches = std::exchange(changed_watches_, false) || write_all_;
  const State changes = take_changes();
  const Retention retention = retention_;
  writing_since_ = Clock::now();
  lock.unlock();
  const std::string fault = try_write(changes, with_watches, retention);
  lock.lock();
  writing_since_.reset();

  std::vector<Row> written;
  if (fault.empty()) {
    written.swap(batch_);
    for (const Row& row : written) queued_bytes_ -= row.message.size();
    health_.queued -= written.size();
    state_.reserved_ids.verdict = changes.reserved_ids.verdict;
    written_ticket_ = ticket;
    if (const std::uint64_t count = std::exchange(unnoted_drops_, 0)) {
      enqueue(daemon_verdict(
          "unstored", fmt::format("verdicts dropped while the store could not be written: {}", count)));
    }
  }
  write_all_ = !fault.empty();
  if (fault != health_.fault) {
    warnings_.push_back(fault.empty()
                            ? "the verdict store can be written again"
                            : "cannot write the verdict store, so verdicts wait in memory: " + fault);
    health_.fault = fault;
  }
  lock.unlock();
  room_.notify_all();
  for (const std::string& warning : std::exchange(warnings_, {})) hooks_.warn(warning);
  hooks_.written(written);
  lock.lock();
}

// Moves the queue to the end of the batch, which keeps its rows and their ids until it is written.
State Store::take_changes() {
  State changes{.reserved_ids = state_.reserved_ids,
                .running = state_.running,
                .interruptions = state_.interruptions,
                .watches = state_.watches};
  changes.reserved_ids.verdict += batch_.size();
  for (Row& row : std::exchange(queue_, {}))
    batch_.emplace_back(std::move(row)).id = ++changes.reserved_ids.verdict;
  if (write_all_) changes.counts = state_.counts;
  changed_counts_.merge(std::exchange(changed_checks_, {}));
  for (const RuleName& rule : std::exchange(changed_counts_, {})) changes.counts[rule] = state_.counts[rule];
  return changes;
}

// Returns what went wrong, or "".
std::string Store::try_write(const State& changes, bool with_watches, const Retention& retention) {
  try {
    if (!folder_.is_intact()) restore_files();
  } catch (const Error& error) {
    return fmt::format("its files were removed, and cannot be made again: {}", error.what());
  }
  bool stored = false;
  try {
    std::unique_lock lock(mutex_);
    if (const std::string damage = damage_; !damage.empty()) {
      State all = changes;
      all.counts = state_.counts;
      lock.unlock();
      set_aside(damage);
      return try_write(all, true, retention);
    }
    lock.unlock();
    if (!writer_) {
      writer_.emplace(folder_.database(), true).keep_log_on_close(true);
      prepare_for_writing(*writer_);
      folder_.note_open_files();
    }
    write_batch(*writer_, batch_, changes, with_watches);
    folder_.write_reserved_ids(changes.reserved_ids);
    stored = true;
    prune(*writer_, retention, now_unix_ns());
    if (!changes.running) writer_->execute("PRAGMA wal_checkpoint(TRUNCATE)");
    return {};
  } catch (const Error& error) {
    writer_.reset();
    folder_.forget_open_files();
    const auto* sql = dynamic_cast<const SqlError*>(&error);
    if (sql != nullptr && sql->damage()) report_damage(error.what());
    return stored ? "" : error.what();
  }
}

void Store::set_aside(const std::string& cause) {
  const std::lock_guard reading(reader_mutex_);
  reader_.reset();
  writer_.reset();
  folder_.forget_open_files();
  const std::string name = folder_.set_aside();
  warnings_.push_back(fmt::format("the verdict store is damaged ({}): it is kept as {}", cause, name));
  const std::lock_guard lock(mutex_);
  health_.set_aside = name;
  damage_.clear();
}

// The open connection can still read the removed files, so no verdict is lost. It stays open until the copy
// is made.
void Store::restore_files() {
  folder_.lock_again();
  if (!writer_) return;
  const std::string copy = folder_.make_empty_copy();
  writer_->prepare("VACUUM INTO ?").with(copy).finish();
  const std::lock_guard reading(reader_mutex_);
  const std::string other = folder_.install_copy();
  reader_.reset();
  writer_.reset();
  warnings_.push_back("the verdict store's files were removed or replaced, so they were written again" +
                      (other.empty() ? "" : "; what was in their place is kept as " + other));
}

RuleCounts& Store::counts_to_change(const RuleName& rule) {
  changed_counts_.insert(rule);
  return state_.counts[rule];
}

void Store::enqueue(Row row) {
  ++health_.queued;
  queued_bytes_ += row.message.size();
  queue_.push_back(std::move(row));
  changed();
}

void Store::changed() {
  ++ticket_;
  work_.notify_one();
}

bool Store::disk_is_failing() const {
  return !health_.fault.empty() || (writing_since_ && Clock::now() - *writing_since_ > kStall);
}

}  // namespace riarc::store
