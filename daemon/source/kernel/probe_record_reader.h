// From a probe's record to an event.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "bpf/records.h"
#include "event/event.h"

namespace riarc::source {

class ProbeRecordReader {
 public:
  // `tail` is what follows the record in the ring. The caller gives the event its `seq`.
  Event decode(const riarc_record& record, std::string_view tail);
  // Keeps a record of the kind RIARC_PIECE for the event that follows it.
  void add_piece(const riarc_record& record, std::string_view tail);

 private:
  [[gnu::noinline]] void append_pieces(Event& event);
  void decode_channel(const riarc_record& record, std::string_view tail, Event& event);

  // A socket's events share its addresses. Its place here follows from its channel.
  struct Names {
    std::string bytes;
    std::size_t local_bytes = 0;
    std::shared_ptr<const Addresses> addresses;
  };
  static constexpr std::size_t kRemembered = 1021;
  std::vector<Names> remembered_ = std::vector<Names>(kRemembered);

  // By thread. Pieces stay only if their event is lost, and dropping them only cuts a payload.
  static constexpr std::size_t kMaxThreadsWithPieces = 64;
  struct Pieces {
    std::string bytes;
    std::uint32_t end = kMaxPayloadBytes;  // in the payload
    bool sparse = false;
  };
  std::map<Pid, Pieces> pieces_;
};

// A sockaddr of any length, even one cut short. Family::kNone if it names nothing.
Address decode_sockaddr(std::string_view bytes);

}  // namespace riarc::source
