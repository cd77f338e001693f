// Finds the places for TLS probes in real programs, and in damaged copies of them.
#include "source/tls/probe_sites.h"

#include <gmock/gmock.h>
#include <sys/mman.h>

#include <random>

#include "base/descriptor.h"
#include "base/error.h"
#include "bpf/records.h"
#include "tests/live/tls/tls.h"

namespace riarc::source {
namespace {

class ProbeSites : public testing::Test {
 protected:
  void SetUp() override {
    for (const std::string& program : {test::kGoServer, test::kTlsSubject})
      RIARC_SKIP_FOR(std::filesystem::exists(program) ? "" : program + " is missing: run ./dev test");
  }

  void load(const std::string& path) {
    bytes_ = test::read_file(path);
    ASSERT_EQ(ftruncate(file_.get(), 0), 0);
    put(0, bytes_);
  }
  void put(std::size_t offset, std::string_view bytes) const {
    ASSERT_EQ(pwrite(file_.get(), bytes.data(), bytes.size(), static_cast<off_t>(offset)), bytes.size());
  }
  std::vector<ProbeSite> sites() const { return find_probe_sites(ElfFile(file_.get())); }

  Descriptor file_{memfd_create("program", MFD_CLOEXEC)};
  std::string bytes_;
};

TEST_F(ProbeSites, AProgramThatOnlyCallsALibraryHasNone) {
  load(test::kTlsSubject);
  EXPECT_THAT(sites(), testing::IsEmpty());
  load(test::kTlsSubject + "_static");
  EXPECT_THAT(sites(), testing::Contains(testing::FieldsAre(
                           true, testing::_, unsigned{RIARC_TLS_READS_EX} | RIARC_TLS_AT_RETURN)));
}

TEST_F(ProbeSites, GoGetsNoReturnProbeAndNoneAtAllIfItsCodeIsNotAsItsTableSays) {
  load(test::kGoServer);
  const std::vector<ProbeSite> found = sites();
  EXPECT_THAT(found, testing::Each(testing::Field(&ProbeSite::on_return, false)));
  const auto first_return = std::ranges::find(
      found, std::uint64_t{RIARC_TLS_READS} | RIARC_TLS_IN_GO | RIARC_TLS_AT_RETURN, &ProbeSite::cookie);
  ASSERT_NE(first_return, found.end());
  put(first_return->offset, "\x48");
  EXPECT_THAT([&] { sites(); }, testing::ThrowsMessage<Error>(testing::HasSubstr("does not agree")));
}

// The damage goes where the headers are: the file's start, its end, and the start of Go's table.
TEST_F(ProbeSites, DamageGivesAnErrorOrFewSites) {
  std::mt19937_64 random(1);  // NOLINT(cert-msc32-c, cert-msc51-cpp): the test is to be the same each time
  for (const std::string& program : {test::kGoServer, test::kTlsSubject + "_static"}) {
    load(program);
    const std::size_t table = bytes_.find(std::string_view("\xff\xff\xff\0\0\x01\x08", 7));
    const std::vector<std::pair<std::size_t, std::size_t>> areas{
        {0, 1024}, {bytes_.size() - 2048, 2048}, {std::min(table, bytes_.size() - 72), 72}};
    for (int round = 0; round < 150; ++round) {
      const auto& [start, length] = areas[round % areas.size()];
      for (int change = 0; change <= round % 8; ++change)
        put(start + random() % length, std::string(1, static_cast<char>(random())));
      try {
        EXPECT_LT(sites().size(), 100) << round;
      } catch (const Error& error) {
        EXPECT_THAT(error.what(), testing::HasSubstr("does not agree"));
      }
      put(start, bytes_.substr(start, length));
    }
  }
}

}  // namespace
}  // namespace riarc::source
