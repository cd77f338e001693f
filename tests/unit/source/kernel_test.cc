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

std::uint64_t udp_channel(riarc_kind kind, const std::string& local, const std::string& remote) {
  const riarc_record record{
      .part_bytes = {static_cast<__u16>(local.size()), static_cast<__u16>(remote.size())},
      .kind = static_cast<__u8>(kind),
      .transport = RIARC_UDP};
  return ProbeRecordReader().decode(record, local + remote).channel;
}

TEST(Datagrams, ShareAChannelByPeerEvenOnAWildcardSocket) {
  const std::string server = "\2\0\0\x35\0\0\0\0"s;
  const std::string client = "\2\0\x10\0\0\0\0\0"s;
  EXPECT_EQ(udp_channel(RIARC_SEND, client, "\2\0\0\x35\x7f\0\0\1"s),
            udp_channel(RIARC_RECV, server, "\2\0\x10\0\x7f\0\0\1"s));
  EXPECT_NE(udp_channel(RIARC_RECV, server, "\2\0\x10\0\xc0\0\2\1"s),
            udp_channel(RIARC_RECV, server, "\2\0\x10\0\xc0\0\2\2"s));
  EXPECT_EQ(udp_channel(RIARC_RECV, server, ""), 0) << "unknown, if the program did not ask for the sender";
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
