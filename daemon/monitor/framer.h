// `messages`: turns the sends and receives of each stream into whole messages.
//
// Where bytes are missing it never guesses at a boundary. It says that messages may have been missed, and
// picks up again after the next newline; with lengths, that stream is lost for good.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <tuple>

#include "monitor/doubt.h"
#include "monitor/machine.h"

namespace riarc::monitor {

inline constexpr std::size_t kMaxFramingBytes = std::size_t{64} << 20U;

class Framer {
 public:
  class Reader {
   public:
    virtual ~Reader() = default;
    virtual void message(const Event& message) = 0;
    virtual void missed(Kind kind, const DoubtPtr& why) = 0;
  };

  // Frames those of send and recv that are among `kinds`.
  Framer(Framing framing, KindSet kinds) : framing_(framing), kinds_(kinds) {}

  // Returns whether the event was taken apart. Throws Error past kMaxFramingBytes.
  bool feed(const Event& event, Reader& reader);
  void lose(ProcessId process, KindSet kinds, bool ongoing, const DoubtPtr& why, Reader& reader);
  // The instance sees no more of the process.
  void leave(ProcessId process, bool exited, Reader& reader);

 private:
  // The port tells apart the two ends of a connection within one process.
  using Key = std::tuple<ProcessId, std::uint64_t, Kind, std::uint16_t>;

  struct Stream {
    Event message;           // so far
    std::string header;      // so far
    std::uint64_t left = 0;  // of the body, once the header is whole
    bool carriage_return = false;
    DoubtPtr lost;  // where the next message begins is not known
    std::size_t bytes = 0;
  };
  struct Gap {
    DoubtPtr why;
    bool ongoing = false;
  };
  using Streams = std::map<Key, Stream>;

  static Key key_of(const Event& event, Kind kind);
  void transfer(const Event& event, Reader& reader);
  static void split_lines(Stream& stream, const Event& event, Reader& reader);
  void split_lengths(Stream& stream, const Event& event, Reader& reader) const;
  static void extend(Stream& stream, std::string_view seen, std::uint64_t bytes);
  static void deliver(Stream& stream, Reader& reader);
  static void derail(Stream& stream, const Event& event, Reader& reader);
  void end(const Event& event, Kind kind, Reader& reader);
  Streams::iterator end(Streams::iterator stream, bool complete, Reader& reader);
  void account(Stream& stream);

  Framing framing_;
  KindSet kinds_;
  Streams streams_;
  // After a gap, even a stream that is new here may be in the middle of a message.
  std::map<std::pair<ProcessId, Kind>, Gap> gaps_;
  std::size_t bytes_ = 0;
};

}  // namespace riarc::monitor
