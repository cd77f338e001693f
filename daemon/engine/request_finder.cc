#include "engine/request_finder.h"

#include "decode/decoders.h"
#include "event/schema.h"

namespace riarc {

class RequestFinder::Results final : public decode::Output {
 public:
  Results(RequestFinder& finder, const Found& found, const Found& lost)
      : programs_(finder.programs_), doubts_(finder.doubts_), found_(found), lost_(lost) {}

  void decoded(const Event& event) override { found_(event); }
  void missed(KindSet /*kinds*/, const UncertaintyPtr& why) override {
    constexpr std::size_t kMaxDoubts = 16;
    if (doubts_.size() < kMaxDoubts) doubts_.insert(why->reason);
  }
  void missed_like(const Event& event, const UncertaintyPtr& why) override {
    missed({event.kind}, why);
    if (lost_ && event.kind == Kind::kResponse && event.request->id != 0) lost_(event);
  }
  std::string_view program_name(ProcessId process) const override {
    const auto found = programs_.find(process);
    return found != programs_.end() && found->second ? std::string_view(found->second->name) : "";
  }

 private:
  const Programs& programs_;
  std::set<std::string>& doubts_;
  const Found& found_;
  const Found& lost_;
};

RequestFinder::RequestFinder()
    : decoders_(std::make_unique<decode::Decoders>(decode::Options{kRequestKinds})) {}

RequestFinder::~RequestFinder() = default;

bool RequestFinder::add(const Event& event, const Found& found, const Found& lost) {
  Results results(*this, found, lost);
  if (event.starts_image()) programs_[event.process] = event.program;
  if (event.starts_process()) programs_.emplace(event.child, programs_[event.process]);
  if (event.is_last()) {
    decoders_->leave(event, results);
    programs_.erase(event.process);
  } else if (event.kind != Kind::kGap) {
    return decoders_->feed(event, results);
  } else if (event.lost_kinds.intersects(kPayloadKinds | KindSet{Kind::kClose})) {
    const UncertaintyPtr why = uncertainty_from(event, "requests may have been missed");
    results.missed(kRequestKinds, why);
    decoders_->lose(event.process, event.lost_kinds, event.ongoing, why, results);
  }
  return false;
}

}  // namespace riarc
