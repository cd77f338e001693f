// What ordinary programs do to a tracer. Each file in cases/ is the story of the scenario of subject/ that
// it is named after.
#include <gmock/gmock.h>

#include "bpf/records.h"
#include "tests/live/golden_trace.h"

namespace riarc::test {
namespace {

const std::filesystem::path kCases = RIARC_SOURCE_DIR "/tests/live/cases";

std::vector<std::string> case_names() {
  std::vector<std::string> names;
  for (const auto& entry : std::filesystem::directory_iterator(kCases)) names.push_back(entry.path().stem());
  std::ranges::sort(names);
  return names;
}

void expect_case(const std::string& name, const Command& wrapper = {}) {
  expect_golden_trace(kCases / (name + ".txt"), {kSubject, name}, wrapper);
}

class Case : public testing::TestWithParam<std::string> {};
INSTANTIATE_TEST_SUITE_P(Linux, Case, testing::ValuesIn(case_names()),
                         [](const auto& test) { return test.param; });

TEST_P(Case, GivesItsGoldenTrace) {
  RIARC_NEED_LIVE();
  expect_case(GetParam());
}

TEST(Namespaces, RiarcInsideItsOwnSeesWhatItWouldOutside) {
  RIARC_NEED_LIVE();
  const Command inside{"unshare", "--pid", "--fork", "--mount-proc", "--time", "--monotonic", "86400"};
  for (const char* name : {"forks", "waits", "signals"}) expect_case(name, inside);
  const Report report = Session({"trace"}, {"sh", "-c", "echo $$"}, inside).finish();
  EXPECT_EQ(report.result.out, std::to_string(report.lines.at(0)["pid"]) + '\n');
}

// In a namespace, so that the pids are free. The last shares its bucket with riarc, which is not traced.
TEST(Pids, ThatShareABucketKeepTheirOwnEvents) {
  RIARC_NEED_LIVE();
  const Report report =
      Session({"trace"}, {kSubject, "chosen_pids", std::to_string(RIARC_PID_BUCKETS), "200"},
              {"unshare", "--pid", "--fork", "--mount-proc"})
          .finish();
  ASSERT_EQ(report.result.status, 0) << report.result.err;
  expect_sound_and_whole(report);
  std::map<std::uint64_t, int> sends;
  for (const Line& send : report.where("kind", "send")) ++sends[send["process"]];
  using testing::_;
  using testing::Pair;
  EXPECT_THAT(sends, testing::ElementsAre(Pair(_, 600), Pair(_, 200), Pair(_, 200), Pair(_, 200)));
}

TEST(Namespaces, ATreeInsideItsOwnHasRiarcsPids) {
  RIARC_NEED_LIVE();
  const Report report =
      trace({"unshare", "--pid", "--fork", "--mount", "--net", "sh", "-c", "/bin/true; echo $$"});
  expect_sound_and_whole(report);
  EXPECT_EQ(report.result.out, "1\n");
  EXPECT_EQ(golden_trace_of(report, {"fork", "reap"}), "P fork P1\nP reap P1\nP1 fork P11\nP1 reap P11\n");
  EXPECT_GT(report.where("kind", "fork").at(1)["child_pid"], 2);
  EXPECT_EQ(report.where("name", "true").at(0).text("path"), "/usr/bin/true");
}

TEST(Arguments, KeepTheirExactBytes) {
  RIARC_NEED_LIVE();
  const Command command{"/bin/true", "", "\xff\xfe", "\x1b[31m\n", "caf\xc3\xa9", ""};
  const Line exec = trace(command).lines.at(0);
  EXPECT_EQ(exec.argv(), command);
  EXPECT_EQ(exec["truncated"], 0);
}

TEST(Arguments, ThatAreTooLongAreMarkedAsCut) {
  RIARC_NEED_LIVE();
  const Line exec = trace({"/bin/true", std::string(100'000, 'x'), "unseen"}).lines.at(0);
  EXPECT_EQ(exec.argv(), (Command{"/bin/true", std::string(16384 - 10, 'x')}));
  EXPECT_EQ(exec["truncated"], 1);
}

TEST(Paths, ThatAreTooLongKeepTheirEndAndAreMarkedAsCut) {
  RIARC_NEED_LIVE();
  const Line exec = trace({kSubject, "deep_path"}).where("name", "deep").at(0);
  EXPECT_THAT(exec.text("path"), testing::EndsWith("/" + std::string(200, 'd') + "/deep"));
  EXPECT_EQ(exec["truncated"], 1);
}

TEST(Payloads, CanBeAsLongAsTheLimit) {
  RIARC_NEED_LIVE();
  const Report report = trace({"sh", "-c", "seq 10000 >f; dd if=f bs=20000 count=1 status=none | cat >f2"},
                              {"--payload", "16384"});
  std::string numbers;
  for (int i = 1; numbers.size() < 16384; ++i) numbers += std::to_string(i) + '\n';
  const std::vector<Line> sends = report.where("kind", "send");
  ASSERT_EQ(sends.size(), 1);
  EXPECT_EQ(sends[0].text("data"), numbers.substr(0, 16384));
  EXPECT_EQ(sends[0]["bytes"], 20000);
}

}  // namespace
}  // namespace riarc::test
