#include "engine/request_finder.h"

#include "decode/decoders.h"
#include "event/schema.h"

namespace riarc {

class RequestFinder::Results final : public decode::Output {
 public:
  Results(std::set<std::string>& doubts, const Found& found, const Found& lost)
      : doubts_(doubts), found_(found), lost_(lost) {}

  void decoded(const Event& event) override { found_(event); }
  void missed(KindSet /*kinds*/, const UncertaintyPtr& why) override {
    constexpr std::size_t kMaxDoubts = 16;
    if (doubts_.size() < kMaxDoubts) doubts_.insert(why->reason);
  }
  void missed_like(const Event& event, const UncertaintyPtr& why) override {
    missed({event.kind}, why);
    if (lost_ && event.kind == Kind::kResponse && event.request->id != 0) lost_(event);
  }

 private:
  std::set<std::string>& doubts_;
  const Found& found_;
  const Found& lost_;
};

RequestFinder::RequestFinder()
    : decoders_(std::make_unique<decode::Decoders>(decode::Options{kRequestKinds})) {}

RequestFinder::~RequestFinder() = default;

bool RequestFinder::add(const Event& event, const Found& found, const Found& lost) {
  Results results(doubts_, found, lost);
  if (event.is_last()) {
    decoders_->leave(event, results);
  } else if (event.kind != Kind::kGap) {
    return decoders_->feed(event, results);
  } else if (event.lost_kinds.intersects(kTransferKinds | KindSet{Kind::kClose})) {
    const UncertaintyPtr why = uncertainty_from(event, "requests may have been missed");
    results.missed(kRequestKinds, why);
    decoders_->lose(event.process, event.lost_kinds, event.ongoing, why, results);
  }
  return false;
}

}  // namespace riarc
