// Follows the streams of an HTTP/2 connection from frame to frame, and reports their requests and answers. A
// request's key is its stream's id. It does not check that the headers make sense as HTTP.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <map>
#include <memory>
#include <string>

#include "decode/http2_frames.h"
#include "decode/http2_headers.h"
#include "decode/protocol.h"

namespace riarc::decode::http2 {

// A stream that would pass either limit is reported as missed. The others go on.
inline constexpr std::size_t kMaxStreams = 4096;
inline constexpr std::size_t kMaxStreamsMemory = std::size_t{352} << 10U;

class Streams {
 public:
  // Streams up to `last_opened` are not reported.
  Streams(bool from_start, std::uint32_t last_opened)
      : last_opened_(last_opened), first_followed_(from_start ? 0 : kNoStream) {}

  // `headers` are read only for a HEADERS frame.
  void from_client(const Frame& frame, const Headers& headers, Findings& findings);
  void from_server(const Frame& frame, const Headers& headers, Findings& findings);

  std::size_t memory() const;

 private:
  static constexpr std::uint32_t kNoStream = std::numeric_limits<std::uint32_t>::max();

  struct Request {
    std::string method;
    std::string target;
    std::string host;
    bool truncated = false;

    std::size_t memory() const { return sizeof(*this) + method.size() + target.size() + host.size(); }
  };

  // On a joined connection, the content type may be a field that is not known.
  enum class Grpc : std::uint8_t { kNo, kYes, kUnknown };

  // A stream is kept until it is answered or cancelled.
  struct Stream {
    std::unique_ptr<Request> unreported;
    int status = 0;
    Grpc grpc = Grpc::kNo;
  };
  using Table = std::map<std::uint32_t, Stream>;

  void open(const Frame& frame, const Headers& headers, Findings& findings);
  void read_answer(Table::iterator stream, const Frame& frame, const Headers& headers, Findings& findings);
  void report_request(Table::iterator stream, Findings& findings);
  void report_answering(Table::iterator stream, Findings& findings);
  void respond(Table::iterator stream, const FoundResponse& response, Findings& findings);
  Table::iterator cancel(Table::iterator stream, Role by, Findings& findings);

  Table streams_;
  std::size_t unreported_memory_ = 0;
  std::uint32_t last_opened_;
  std::uint32_t first_followed_;             // earlier streams began before the connection was joined
  std::uint32_t last_answered_ = 0;          // the highest that the server has sent a frame on
  std::uint32_t last_accepted_ = kNoStream;  // from the server's GOAWAY
};

}  // namespace riarc::decode::http2
