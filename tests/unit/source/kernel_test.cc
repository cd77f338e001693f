// The parts of the kernel source that need no kernel.
#include <gmock/gmock.h>

#include <sstream>

#include "source/kernel/cgroups.h"
#include "source/kernel/probe_record_reader.h"
#include "source/kernel/requirements.h"

namespace riarc::source {
namespace {

using namespace std::string_literals;

std::vector<std::string> unmet(const Machine& machine) {
  std::vector<std::string> names;
  for (const Requirement& need : check_requirements(machine)) {
    EXPECT_EQ(need.met, need.remedy.empty()) << need.name;
    if (!need.met) names.push_back(need.name);
  }
  return names;
}

TEST(Requirements, EachFaultIsNamedWithARemedy) {
  using testing::ElementsAre;
  EXPECT_THAT(unmet({"6.1.0-18-amd64", true, true, "none [integrity] confidentiality"}), ElementsAre());
  EXPECT_THAT(unmet({"10.0", true, true, ""}), ElementsAre());
  EXPECT_THAT(unmet({"5.15.0-91-generic", true, true, ""}), ElementsAre("kernel"));
  EXPECT_THAT(unmet({"6.12.9", false, false, ""}), ElementsAre("btf", "privilege"));
  EXPECT_THAT(unmet({"6.12.9", true, true, "none integrity [confidentiality]"}), ElementsAre("lockdown"));
}

TEST(Sockaddr, OfAnyLengthGivesANameOrNone) {
  EXPECT_EQ(to_string(decode_sockaddr("\2\0\0\x50\x7f\0\0\1"s)), "127.0.0.1:80");
  EXPECT_EQ(to_string(decode_sockaddr("\1\0/run/x\0junk"s)), "/run/x");
  EXPECT_EQ(to_string(decode_sockaddr("\1\0\0a\0b"s)), "@a\0b"s);
  for (const std::string& none :
       {""s, "\1"s, "\1\0"s, "\2\0\0\x50\x7f"s, "\x0a\0\0\x50 too short"s, "\x10\0 netlink family"s}) {
    EXPECT_EQ(decode_sockaddr(none).family, Address::Family::kNone);
  }
}

std::uint64_t unix_channel(const std::string& local, const std::string& remote, __u8 flags = 0) {
  const riarc_record record{
      .part_bytes = {static_cast<__u16>(local.size()), static_cast<__u16>(remote.size())},
      .kind = RIARC_RECV,
      .transport = RIARC_UNIX,
      .flags = flags};
  return ProbeRecordReader().decode(record, local + remote).channel;
}

// The probes work out the channels of UDP, and the differential test checks those.
TEST(Datagrams, ShareAChannelByPeer) {
  const std::string server = "\1\0server"s;
  EXPECT_EQ(unix_channel("\1\0a"s, server), unix_channel(server, "\1\0a"s));
  EXPECT_NE(unix_channel(server, "\1\0a"s), unix_channel(server, "\1\0b"s));
  EXPECT_EQ(unix_channel(server, "", RIARC_PEER_UNSEEN), 0);
}

TEST(Cgroups, AreFoundAndComparedByPath) {
  std::istringstream mounts(
      "tmpfs /sys/fs/cgroup tmpfs rw 0 0\nnone /sys/fs/cgroup/unified cgroup2 rw 0 0\n");
  EXPECT_EQ(cgroup_mount_point(mounts), "/sys/fs/cgroup/unified");
  EXPECT_TRUE(Cgroup{"/a"}.overlaps({"/a/b"}));
  EXPECT_TRUE(Cgroup{"/a"}.overlaps({""}));
  EXPECT_FALSE(Cgroup{"/a"}.overlaps({"/ab"}));
}

}  // namespace
}  // namespace riarc::source
