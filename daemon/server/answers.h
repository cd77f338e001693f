// Makes the two usual kinds of Answer (handler.h): a single reply, and a listing.
#pragma once

#include <utility>
#include <vector>

#include "proto/riarc.pb.h"
#include "server/handler.h"

namespace riarc::server {

inline Answer answer_once(v1::Reply only) {
  return [only = std::move(only)](v1::Reply& reply) mutable {
    reply = std::move(only);
    return Step::kLast;
  };
}

// A reply for each item, made by `fill(reply, item)` when its turn comes, then an empty one.
template <typename Item, typename Fill>
Answer answer_each(std::vector<Item> items, Fill fill) {
  return [items = std::move(items), fill, next = std::size_t{0}](v1::Reply& reply) mutable {
    if (next == items.size()) return Step::kLast;
    fill(reply, items[next++]);
    return Step::kMore;
  };
}

}  // namespace riarc::server
