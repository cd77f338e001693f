#include "waits/picture.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "protobuf/waits.h"

namespace riarc::waits {
namespace {

// Every list and text is long, and the last two processes wait for each other.
Picture huge_picture(Pid processes) {
  Snapshot snapshot;
  const std::string text(2000, '\x1b');
  for (Pid pid = 1; pid <= processes; ++pid) {
    const Source lock{.fd = 3,
                      .object = Object::kLock,
                      .waits_for = WaitsFor::kLock,
                      .name = text,
                      .peers = {pid == processes ? pid - 1 : processes},
                      .peers_only = true};
    const Wait wait{.waits_for = WaitsFor::kLock, .call = "flock", .understood = true, .sources = {lock}};
    snapshot.tree.push_back(pid);
    snapshot.parents[pid] = pid == 1 ? 0 : 1;
    snapshot.processes[pid] = {.pid = pid,
                               .name = "p",
                               .exe = text,
                               .argv = {20, text},
                               .in_tree = true,
                               .steady = true,
                               .threads = {40, Thread{pid, "t", 0, wait}}};
  }
  return make_picture(snapshot);
}

TEST(Picture, IsCutToItsLimitButKeepsTheRootAndTheCycle) {
  Picture picture = huge_picture(100);
  abridge(picture);
  EXPECT_THAT(picture.snapshot.tree, testing::IsSupersetOf({1, 99, 100}));
  EXPECT_EQ(picture.processes, 100U);
  EXPECT_THAT(picture.findings, testing::ElementsAre(testing::StartsWith("Deadlock: p[99] waits")));
  EXPECT_THAT(picture.snapshot.unseen, testing::Contains(testing::HasSubstr("processes are left out")));
  EXPECT_LT(protobuf::to_message(picture).ByteSizeLong(), kMaxPictureBytes);
}

TEST(Picture, ComesBackFromItsMessage) {
  const v1::Waits message = protobuf::to_message(huge_picture(3));
  const Picture picture = protobuf::from_message(message);
  EXPECT_EQ(picture.snapshot.processes.at(3).threads.at(0).wait->sources.at(0).object, Object::kLock);
  EXPECT_THAT(picture.analysis.deadlocks.at(0).pids, testing::ElementsAre(2, 3));
  EXPECT_EQ(protobuf::to_message(picture).SerializeAsString(), message.SerializeAsString());
}

}  // namespace
}  // namespace riarc::waits
