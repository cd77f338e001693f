// However a stream is cut into pieces, its frames are the same, and framing them again gives it back.
#include "proto/frame.h"
#include "tests/fuzz/fuzz.h"

namespace riarc::test {

void fuzz(std::string_view input) {
  if (input.empty()) return;
  const std::size_t piece_bytes = 1 + static_cast<unsigned char>(input.front());
  const std::string_view stream = input.substr(1);

  proto::FrameReader reader;
  std::string again;
  for (std::size_t at = 0; at < stream.size() && !reader.oversized(); at += piece_bytes) {
    reader.append(stream.substr(at, piece_bytes));
    while (const auto body = reader.next())
      require(proto::append_frame(again, *body), "a frame is within the limit");
  }
  require(stream.starts_with(again), "the frames are the stream");

  proto::FrameReader rest;
  rest.append(stream.substr(again.size()));
  require(!rest.next(), "no whole frame is left behind");
  require(rest.oversized() == reader.oversized(), "a length is judged the same in pieces");
  require(reader.oversized() || reader.holds_bytes() == (again.size() < stream.size()),
          "an unfinished frame is held");
}

}  // namespace riarc::test
