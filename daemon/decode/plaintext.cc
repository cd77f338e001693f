// The decoder for `plaintext`: a TLS connection's sends and receives are its clear text.
#include <boost/unordered/unordered_flat_map.hpp>
#include <boost/unordered/unordered_flat_set.hpp>

#include "base/durations.h"
#include "decode/parsers.h"
#include "decode/tls_layer.h"
#include "event/schema.h"

namespace riarc::decode {
namespace {

// Lies behind the TLS layer, and passes on every send and receive that the rules should see.
class ClearTextFilter final : public Decoder {
 public:
  // The framer may be null.
  explicit ClearTextFilter(std::unique_ptr<Decoder> framer) : framer_(std::move(framer)) {}

  bool feed(const Event& event, Output& output) override;
  void lose(ProcessId process, KindSet kinds, bool ongoing, const UncertaintyPtr& why,
            Output& output) override {
    if (framer_) framer_->lose(process, kinds, ongoing, why, output);
  }
  void leave(const Event& last, Output& output) override {
    encrypted_.erase(last.process);
    if (framer_) framer_->leave(last, output);
  }

 private:
  // Of one process. Past this, all of its sockets are taken to be encrypted.
  static constexpr std::size_t kMaxEncrypted = 65536;

  bool is_encrypted(const Event& event);
  void hide(const Event& event, Output& output);

  std::unique_ptr<Decoder> framer_;
  // The channels that have had a TLS record, for a trace that does not say so for each call.
  boost::unordered_flat_map<ProcessId, boost::unordered_flat_set<std::uint64_t>> encrypted_;
  UncertaintyPtr why_;
};

bool ClearTextFilter::is_encrypted(const Event& event) {
  if (event.tls != TlsText::kNone) return event.tls != TlsText::kClear;
  if (event.transport != Transport::kTcp && event.transport != Transport::kUnix) return false;
  const auto own = encrypted_.find(event.process);
  if (own != encrypted_.end() && (own->second.size() == kMaxEncrypted || own->second.contains(event.channel)))
    return true;
  return recognise_tls(event.data, false) == Match::kYes &&
         encrypted_[event.process].insert(event.channel).second;
}

// With no payload, the framer loses its place in this stream only.
void ClearTextFilter::hide(const Event& event, Output& output) {
  Event unseen = event;
  unseen.data.clear();
  unseen.sparse = false;
  if (!why_ || !why_->evidence || why_->evidence->process != event.process ||
      why_->evidence->time_ns + 60 * kSecondNs < event.time_ns)
    why_ = make_uncertainty("clear text was missed: " + why_tls_is_hidden(event, output), unseen);
  output.missed({event.kind}, why_);
  if (framer_) framer_->feed(unseen, output);
}

bool ClearTextFilter::feed(const Event& event, Output& output) {
  if (!kTransferKinds.contains(event.kind)) {
    const auto own = event.kind == Kind::kClose ? encrypted_.find(event.process) : encrypted_.end();
    if (own != encrypted_.end() && own->second.size() < kMaxEncrypted && event.is_final.value_or(true))
      own->second.erase(event.channel);
    return framer_ && framer_->feed(event, output);
  }
  if (is_encrypted(event)) {
    if (event.tls != TlsText::kRead) hide(event, output);
  } else if (!framer_ || !framer_->feed(event, output)) {
    output.decoded(event);
  }
  return true;
}

}  // namespace

std::unique_ptr<Decoder> as_plaintext(std::unique_ptr<Decoder> framer) {
  return behind_tls_layer(std::make_unique<ClearTextFilter>(std::move(framer)), true);
}

}  // namespace riarc::decode
