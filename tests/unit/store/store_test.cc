#include "store/store.h"

#include <gmock/gmock.h>
#include <sys/resource.h>

#include <csignal>
#include <fstream>

#include "base/error.h"
#include "tests/support/process.h"

namespace riarc::store {
namespace {

using testing::ElementsAre;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::Pair;
using testing::ThrowsMessage;

// While it lasts, no file can be written.
class NoRoom {
 public:
  NoRoom() {
    std::signal(SIGXFSZ, SIG_IGN);
    getrlimit(RLIMIT_FSIZE, &before_);
    const rlimit none{0, before_.rlim_max};
    setrlimit(RLIMIT_FSIZE, &none);
  }
  ~NoRoom() { setrlimit(RLIMIT_FSIZE, &before_); }

 private:
  rlimit before_{};
};

class StoreTest : public testing::Test {
 protected:
  void open(const Retention& retention = {}, const QueueLimits& limits = {}) {
    store_.emplace(dir_.path("state"), retention, limits).start({});
    wait_until_stored();
  }

  void wait_until_stored() {
    ASSERT_TRUE(
        test::eventually([&, ticket = store_->ticket()] { return store_->done_waiting_for(ticket); }));
  }

  void add(const std::string& message, int times = 1, std::int64_t unix_ns = now_unix_ns()) {
    for (int i = 0; i < times; ++i)
      store_->add({.unix_ns = unix_ns, .monitor = "m", .rule = "r", .message = message});
    wait_until_stored();
  }

  Page first_page() { return store_->read({}, 0, store_->last_id()); }

  test::TempDir dir_;
  std::string file_ = dir_.path("state/verdicts.db");
  std::optional<Store> store_;
};

TEST_F(StoreTest, KeepsEverythingForTheNextDaemon) {
  open();
  const std::string binary("a\0\xff'", 4);
  add(binary);
  store_->count_satisfied({"m", "r"});
  store_->count_activity({"m", "r"}, {.violations = 3, .checked = 4});
  store_->reserve_ids(7, 900);
  store_->set_watches(
      {{7, {"tree", "boot", binary, true, {{30, 5}, {20, 6}}, {{"/file", "a=1", ""}, {"ready"}}, true}}});
  open();
  EXPECT_THAT(first_page().found, ElementsAre(Pair(1, binary)));
  EXPECT_THAT(store_->counts({"m", "r"}), FieldsAre(1, 1, 0, 3, 4));
  EXPECT_THAT(store_->initial_state().reserved_ids, FieldsAre(1, 7, 900));
  EXPECT_THAT(
      store_->initial_state().watches,
      ElementsAre(Pair(
          7, FieldsAre(
                 "tree", "boot", binary, true, ElementsAre(ProcessIdentity{30, 5}, ProcessIdentity{20, 6}),
                 ElementsAre(FieldsAre("/file", "a=1", ""), FieldsAre("ready", "", std::nullopt)), true))));
  EXPECT_EQ(store_->health().interruptions, 0U);
  EXPECT_EQ(std::filesystem::status(dir_.path("state")).permissions(), std::filesystem::perms{0700});
  for (const auto& file : std::filesystem::directory_iterator(dir_.path("state")))
    EXPECT_EQ(file.status().permissions(), std::filesystem::perms{0600}) << file;
}

TEST_F(StoreTest, UpgradesVersion1AndCountsTheViolationsThatItSummedUp) {
  dir_.write("state/verdicts.db", test::read_file(RIARC_SOURCE_DIR "/tests/live/service/version1.db"));
  // A message with `repeats` of 50.
  Connection(file_, true).execute("UPDATE verdicts SET message = x'800132' WHERE outcome = 'violated'");
  for (int round = 0; round < 2; ++round) {
    open({.age = std::chrono::days(36500)});
    EXPECT_EQ(first_page().found.size(), 2);
    EXPECT_EQ(store_->counts({"shell", "no_sed"}).violations, 50);
    store_.reset();
    EXPECT_EQ(Connection(file_, false).number("PRAGMA user_version"), 3);
  }
}

// The file never changes.
TEST_F(StoreTest, OpensVersion2Whole) {
  dir_.write("state/verdicts.db", test::read_file(RIARC_SOURCE_DIR "/tests/unit/store/version2.db"));
  open({.age = std::chrono::days(36500)});
  EXPECT_THAT(first_page(), FieldsAre(99, testing::SizeIs(3), 102));
  EXPECT_THAT(store_->counts({"own", "r"}), FieldsAre(101, 0, 0, 102, 102));
  EXPECT_THAT(
      store_->initial_state().watches.at(1).monitors,
      ElementsAre(FieldsAre(testing::EndsWith("/own.riarc"), "", testing::Optional(HasSubstr("never kill"))),
                  FieldsAre("no-shell", "allow=x", std::nullopt)));
  store_->set_watches(store_->initial_state().watches);
  open({.age = std::chrono::days(36500)});
  EXPECT_THAT(store_->counts({"own", "r"}), FieldsAre(101, 0, 0, 102, 102));
  EXPECT_EQ(store_->initial_state().watches.at(1).monitors.size(), 2);
  EXPECT_FALSE(store_->initial_state().watches.at(1).tls);
}

TEST_F(StoreTest, OpensVersion3Whole) {
  dir_.write("state/verdicts.db", test::read_file(RIARC_SOURCE_DIR "/tests/unit/store/version3.db"));
  open({.age = std::chrono::days(36500)});
  EXPECT_THAT(first_page().found, testing::SizeIs(1));
  EXPECT_EQ(store_->counts({"http_answered", "answered"}).violated, 1);
  EXPECT_TRUE(store_->initial_state().watches.at(1).tls);
}

TEST_F(StoreTest, HasOneDaemon) {
  open();
  EXPECT_THAT([&] { Store(dir_.path("state"), {}); }, ThrowsMessage<Error>(HasSubstr("another daemon")));
}

TEST_F(StoreTest, ForgetsByAgeAndReusesNoId) {
  open({.age = std::chrono::hours(1)});
  add("old", 3, now_unix_ns() - std::chrono::nanoseconds(std::chrono::minutes(61)).count());
  EXPECT_THAT(first_page(), FieldsAre(3, testing::IsEmpty(), 3));
  open({.age = std::chrono::hours(1)});
  add("young", 1, now_unix_ns() - std::chrono::nanoseconds(std::chrono::minutes(50)).count());
  EXPECT_THAT(first_page(), FieldsAre(3, ElementsAre(Pair(4, "young")), 4));
}

TEST_F(StoreTest, ForgetsBySizeAndGivesTheRoomBack) {
  open();
  add(std::string(10000, 'x'), 400);
  store_->set_retention({.bytes = 1 << 20});
  wait_until_stored();
  EXPECT_THAT(first_page().gone, testing::AllOf(testing::Gt(290), testing::Lt(320)));
  EXPECT_EQ(store_->read({}, 399, 400).found.size(), 1U);
  store_.reset();
  EXPECT_LE(std::filesystem::file_size(file_), 1U << 20U);
}

TEST_F(StoreTest, AWorkingDiskLosesNothingToAShortQueue) {
  open({}, {.verdicts = 4});
  add("x", 50);
  EXPECT_EQ(first_page().found.size(), 50U);
}

TEST_F(StoreTest, WithNoRoomVerdictsWaitAndTheOverflowIsCounted) {
  open({}, {.verdicts = 3});
  add("before");
  Health full;
  {
    const NoRoom no_room;
    add("waits", 5);
    full = store_->health();
  }
  EXPECT_THAT(full, FieldsAre(testing::Ne(""), "", 3, 2, 1, 0));
  ASSERT_TRUE(test::eventually([&] { return store_->last_id() == 5; }));
  EXPECT_THAT(first_page().found,
              ElementsAre(Pair(1, "before"), Pair(2, "waits"), Pair(3, "waits"), Pair(4, "waits"),
                          Pair(5, HasSubstr("could not be written: 2"))));
  EXPECT_EQ(store_->health().fault, "");
  open();
  EXPECT_EQ(store_->counts({"m", "r"}).violated, 6U);
}

TEST_F(StoreTest, AStopWritesWhatWaitedAndTheCountOfTheRest) {
  open({}, {.verdicts = 1});
  {
    const NoRoom no_room;
    add("waits", 2);
  }
  open();
  EXPECT_THAT(first_page().found, ElementsAre(Pair(1, "waits"), Pair(2, HasSubstr("dropped"))));
}

TEST_F(StoreTest, StartsWithNoRoom) {
  for (const std::uint64_t id : {1, 2}) {
    store_.reset();
    std::filesystem::remove(file_ + "-shm");
    {
      const NoRoom no_room;
      open();
      add("waits");
    }
    EXPECT_EQ(store_->initial_state().reserved_ids.verdict, id - 1);
    ASSERT_TRUE(test::eventually([&] { return store_->last_id() == id; }));
    EXPECT_EQ(first_page().found.size(), id);
  }
}

TEST_F(StoreTest, SetsEachDamagedStoreAsideUntouchedAndCountsOn) {
  std::uint64_t last = 0;
  int number = 0;
  for (const int offset : {0, 8192, 40960}) {
    open();
    add(std::string(1000, 'x'), 100);
    store_.reset();
    std::fstream(file_).seekp(offset) << std::string(4096, '\x7f');
    const std::string damaged = test::read_file(file_);
    open();
    const std::string aside = file_ + ".damaged-" + std::to_string(++number);
    EXPECT_EQ(store_->health().set_aside, aside);
    EXPECT_TRUE(test::read_file(aside) == damaged);
    add("new");
    last += 101;
    EXPECT_THAT(first_page().found, ElementsAre(Pair(last, "new")));
  }
}

TEST_F(StoreTest, DamageFoundLaterKeepsWatchesAndCounts) {
  open();
  store_->set_watches({{1, {"unit", "a"}}});
  add("old");
  store_->report_damage("bad");
  store_->add({.unix_ns = now_unix_ns(), .monitor = "m", .rule = "other", .message = "new"});
  wait_until_stored();
  EXPECT_TRUE(std::filesystem::exists(file_ + ".damaged-1"));
  open();
  EXPECT_EQ(store_->initial_state().watches.size(), 1U);
  EXPECT_EQ(store_->counts({"m", "r"}).violated, 1U);
  EXPECT_THAT(first_page().found, ElementsAre(Pair(2, "new")));
}

TEST_F(StoreTest, LeavesALaterSchemaAlone) {
  open();
  store_.reset();
  Connection(file_, true).execute("PRAGMA user_version = 4");
  const std::string later = test::read_file(file_);
  EXPECT_THAT([&] { open(); }, ThrowsMessage<Error>(HasSubstr("schema version 4")));
  EXPECT_TRUE(test::read_file(file_) == later);
}

}  // namespace
}  // namespace riarc::store
