// A set of numbers that takes memory only for the holes in it.
#pragma once

#include <cstdint>
#include <iterator>
#include <map>
#include <optional>

namespace riarc::source {

class Ranges {
 public:
  // Adds [begin, end), which is not empty. False, with no change, if any of it is there already.
  bool add(std::uint64_t begin, std::uint64_t end) {
    auto next = ends_.upper_bound(begin);
    const auto before = next == ends_.begin() ? ends_.end() : std::prev(next);
    if ((next != ends_.end() && next->first < end) || (before != ends_.end() && before->second > begin))
      return false;
    if (next != ends_.end() && next->first == end) {
      end = next->second;
      next = ends_.erase(next);
    }
    if (before != ends_.end() && before->second == begin) {
      before->second = end;
    } else {
      ends_.emplace_hint(next, begin, end);
    }
    return true;
  }

  // The least member that is not below `number`.
  std::optional<std::uint64_t> first_from(std::uint64_t number) const {
    const auto next = ends_.upper_bound(number);
    if (next != ends_.begin() && std::prev(next)->second > number) return number;
    return next != ends_.end() ? std::optional(next->first) : std::nullopt;
  }

  // One past the greatest member, or 0.
  std::uint64_t end() const { return ends_.empty() ? 0 : ends_.rbegin()->second; }
  std::size_t pieces() const { return ends_.size(); }

 private:
  std::map<std::uint64_t, std::uint64_t> ends_;  // by beginning
};

}  // namespace riarc::source
