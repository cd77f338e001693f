// Puts the requests of one process on tracks below its lane, so that no two on a track overlap.
#pragma once

#include <cstdint>
#include <iterator>
#include <map>
#include <optional>
#include <vector>

namespace riarc::cli {

class RequestTracks {
 public:
  static constexpr std::size_t kMaxTracks = 32;

  // Takes the first track that is free for this time. Empty if none is.
  std::optional<std::size_t> place(std::uint64_t start_ns, std::uint64_t end_ns) {
    for (std::size_t number = 0; number < kMaxTracks; ++number) {
      if (number == tracks_.size()) tracks_.emplace_back();
      Track& track = tracks_[number];
      const auto later = track.upper_bound(end_ns);
      if (later != track.begin() && std::prev(later)->second >= start_ns) continue;
      track.emplace(start_ns, end_ns);
      return number;
    }
    return std::nullopt;
  }

 private:
  using Track = std::map<std::uint64_t, std::uint64_t>;  // the end of each span, by its start

  std::vector<Track> tracks_;
};

}  // namespace riarc::cli
