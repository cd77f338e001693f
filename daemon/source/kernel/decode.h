// From a probe's record to an event.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "bpf/records.h"
#include "event/event.h"

namespace riarc::source {

class Decoder {
 public:
  // `tail` is what follows the record in the ring. The caller gives the event its `seq`.
  Event decode(const riarc_record& record, std::string_view tail);

 private:
  void decode_channel(const riarc_record& record, std::string_view tail, Event& event);

  // A run of events on one socket shares its addresses.
  std::string last_names_;
  std::size_t last_local_bytes_ = 0;
  std::shared_ptr<const Addresses> last_addresses_;
};

// A sockaddr of any length, even one cut short. Family::kNone if it names nothing.
Address decode_sockaddr(std::string_view bytes);

}  // namespace riarc::source
