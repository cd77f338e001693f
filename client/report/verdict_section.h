// The first section of the report: the rules with their counts, and a card for each bad verdict.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "client/view/tally.h"
#include "monitor/run/verdict.h"

namespace riarc::cli {

inline constexpr std::size_t kMaxCards = 200;

// Picks the verdicts that get a card: violations first, then by time. If there are too many, the rules take
// turns, so that no rule crowds out the others.
std::vector<const Verdict*> choose_cards(const Tally& tally);

// The links are #v<card> and #v<card>e<evidence>, counted from 0, and the script follows them.
std::string verdict_section(const Tally& tally, const std::vector<const Verdict*>& cards,
                            std::uint64_t start_ns);

}  // namespace riarc::cli
