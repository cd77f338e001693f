#include "tests/unit/decode/cases.h"

#include <gtest/gtest.h>

#include <random>

#include "decode/decoders.h"

namespace riarc::test {
namespace {

// Longer cases are cut only at random, to keep the test quick.
constexpr std::size_t kMaxBytesToCutSingly = 1500;
constexpr int kRandomCuttings = 4;

std::vector<DecoderCase> all_cases() {
  std::vector<DecoderCase> all;
  for (const auto& file : std::filesystem::directory_iterator(RIARC_SOURCE_DIR "/tests/unit/decode/cases")) {
    const std::vector<DecoderCase> cases = read_decoder_cases(file.path());
    EXPECT_FALSE(cases.empty()) << file.path();
    all.insert(all.end(), cases.begin(), cases.end());
  }
  return all;
}

std::string as_text(const std::vector<std::string>& lines) {
  std::string text;
  for (const std::string& line : lines) text += "= " + line + "\n";
  return text;
}

testing::AssertionResult gives(const Exchange& exchange, Role traced, const DecoderCase& wanted) {
  decode::Decoders decoders(request_options());
  const Results results = replay(exchange, traced, decoders);
  if (results.lines == wanted.expected) return testing::AssertionSuccess();
  return testing::AssertionFailure() << wanted.name << "\nThe traced "
                                     << (traced == Role::kServer ? "server" : "client") << " gives\n"
                                     << as_text(results.lines) << "in place of\n"
                                     << as_text(wanted.expected);
}

TEST(DecoderCases, GiveTheirResultsAtBothEnds) {
  for (const DecoderCase& each : all_cases()) {
    for (const Role traced : each.traced) EXPECT_TRUE(gives(each.exchange, traced, each));
  }
}

TEST(DecoderCases, GiveTheSameResultsHoweverTheyAreCut) {
  for (const DecoderCase& each : all_cases()) {
    if (!each.exchange.may_be_cut()) continue;
    std::size_t bytes = 0;
    for (const Move& move : each.exchange.moves) bytes += move.seen.size();
    if (bytes <= kMaxBytesToCutSingly) {
      EXPECT_TRUE(gives(cut_again(each.exchange, [] { return 1; }), each.traced[0], each)) << "byte by byte";
    }
    for (int seed = 1; seed <= kRandomCuttings; ++seed) {
      std::mt19937 random(seed);
      // The first cutting only joins calls. The others mix short pieces with long ones.
      const auto next_size = [&]() -> std::size_t {
        if (seed == 1) return bytes;
        return 1 + random() % (random() % 2 == 0 ? 8 : 1 + bytes / 4);
      };
      const Role traced = each.traced[seed % each.traced.size()];
      EXPECT_TRUE(gives(cut_again(each.exchange, next_size), traced, each)) << "in cutting " << seed;
    }
  }
}

}  // namespace
}  // namespace riarc::test
