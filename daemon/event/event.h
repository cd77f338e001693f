// What a traced process did. All parts of riarc exchange these events, and schema.h describes their kinds and
// fields. A kind or a member that is added here and not there fails the build.
//
// Past the sequencer, a process's events are numbered without holes (a gap stands for the numbers that it
// covers), their times never fall, and the last one is an exit or an end.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "event/address.h"
#include "event/identity.h"
#include "event/kind_set.h"
#include "event/named_values.h"

namespace riarc {

// The numbers are shared with the probes and stored in recordings: only ever append.
enum class Kind : std::uint8_t {
  kFork,
  kExec,
  kExit,
  kReap,
  kKill,
  kSignal,
  kSend,
  kRecv,
  kEof,
  kListen,
  kConnect,
  kAccept,
  kClose,
  kGap,
  kEnd,  // tracing stopped while the process lived; takes no number and is never shown as an event
  // A watch can begin with processes that are running. These two then stand for the fork and the exec that
  // were not seen, and no rule matches them.
  kAdopt,   // in the parent
  kAttach,  // the process's first event
  kFailure,
  kStall,
  kBacklog,
  kRequest,
  kResponse,
  kCancel,
  kTlsSend,
  kTlsRecv,
};

// The most that a rule can read of one send or receive.
inline constexpr std::uint32_t kMaxPayloadBytes = 16384;
// The protocol decoders get up to this much, of the connections that need it (bpf/long_payload.h).
inline constexpr std::uint32_t kMaxDecodedBytes = 8 << 20;

// What the probes gather for a watch. Fork, exec and exit always are.
struct Capture {
  KindSet kinds;
  std::uint32_t payload_bytes = 0;  // from the start of each send and receive, up to kMaxDecodedBytes
  bool order = false;               // events say which calls they may have overtaken
  bool ciphertext = false;  // all encrypted calls with their payloads, even where the clear text is read
};

// What an event is a part of, in a trace that was captured with `order`. The numbers are shared with the
// probes and stored in recordings.
enum class Flow : std::uint8_t {
  kUnknown,
  kBytesForward,  // the two directions of a stream
  kBytesBackward,
  kMessagesForward,  // those of a connection that keeps messages apart
  kMessagesBackward,
  kDatagrams,
  kConnections,  // a connect or an accept
  kEndings,      // a close by an exec, or an eof
};

// What an exec started: the paper's signature.
struct Program {
  std::string path;  // the executable, resolved
  std::string file;  // as asked for, such as a script
  std::string name;  // base name of `file`
  std::vector<std::string> argv;
  std::uint32_t uid = 0;
  bool path_truncated = false;  // `path` lacks its leading folders
  bool argv_truncated = false;  // the last argument is cut, or more follow

  friend bool operator==(const Program&, const Program&) = default;
};

// A request's method, target and host are each cut to this.
inline constexpr std::size_t kMaxRequestTextBytes = 2048;

struct RequestClock;

// What a request has in common with its response or cancel. A stall has one if it may be about a request.
struct Request {
  std::uint64_t id = 0;                 // below 2^53
  Protocol protocol = Protocol::kNone;  // these three are not known if they are not set
  Role role = Role::kNone;
  std::string method;
  std::string target;
  std::string host;
  bool truncated = false;  // the target or the host is cut, or is empty because it is not known
  bool tls = false;
  bool blocking = false;
  std::uint64_t waited_ns = 0;          // stall: how long the server could have read the bytes
  std::uint64_t waited_before_ns = 0;   // what the previous stall about these bytes said of that
  const RequestClock* clock = nullptr;  // only for the instance whose decoder made it
};

// The reason of an end that was planned: the user asked about the time up to it, and nothing later.
// Recordings hold this text, so it must never change.
inline constexpr std::string_view kWindowEnded = "the window of --for ended";

struct Event {
  ProcessId process = 0;
  std::uint64_t seq = 0;
  std::uint64_t time_ns = 0;  // the kernel's monotonic clock
  Pid pid = 0;
  Pid tid = 0;
  std::uint32_t image = 0;  // execs seen before this event; set by the sequencer
  Kind kind = Kind::kGap;
  Transport transport = Transport::kNone;

  bool core = false;       // exit
  bool discarded = false;  // reap: the kernel collected the child, because its parent ignores SIGCHLD
  bool ongoing = false;    // gap: such events stay unseen from here on. response, cancel: it was not seen.
                           // send: its call has not returned. recv: its sender is not known
  bool sibling = false;    // fork: the child belongs to the caller's parent, as with CLONE_PARENT
  bool same_host = false;  // the remote address is one of the machine's own
  std::optional<bool> is_final;   // close: no other descriptor holds this end. Empty if that is not known
  bool full = false;              // send: it left no room for more. backlog: there is too little
  bool sparse = false;            // send, recv: `data` has holes (payload_parts.h)
  bool peer_closed = false;       // close: the other end had closed first
  bool contended = false;         // recv: another receive was under way, which may have taken earlier bytes
  bool drained = false;           // recv: nothing was left to read at `began_ns`, and no send was under way
  std::optional<bool> failed;     // response. Empty if what the answer says is not known
  Stalled what = Stalled::kNone;  // stall
  Role side = Role::kNone;  // cancel: who ended it. send, recv, stall: kServer if the socket was accepted
  TlsText tls = TlsText::kNone;  // send, recv, tls_send
  Call call = Call::kNone;       // failure, stall
  Errno error = Errno::kNone;    // failure, connect

  KindSet lost_kinds;      // gap: what the missing events may have been
  std::uint64_t lost = 0;  // gap: how many numbers are missing from `seq` on

  ProcessId child = 0;  // fork, adopt, reap; 0 if a reaped child is not known
  Pid other_pid = 0;    // child_pid, target_pid or sender_pid; 0 if the kernel sent the signal
  int code = 0;         // exit, if `signal` is 0. response: the status
  int signal = 0;       // exit, kill, signal

  int fd = -1;
  std::uint64_t channel = 0;      // below 2^53, so that JSON readers keep it exact; 0 if not known
  std::uint64_t bytes = 0;        // response, cancel: the latency
  std::uint64_t waited_ns = 0;    // 0 if not known
  std::uint32_t flow_number = 0;  // a Flow
  // recv, accept, eof: how many calls that may have caused it had not been reported yet, and the sum of their
  // processes.
  std::uint32_t callers = 0;
  std::uint64_t caller_sum = 0;
  std::uint64_t began_ns = 0;  // send, connect: when the call began. With `callers`: none began earlier
  // send, recv: the first bytes moved. gap, end: the reason. failure: the path. response: the error
  std::string data;

  std::shared_ptr<const Addresses> addresses;  // null if neither end has a name
  std::shared_ptr<const Program> program;      // exec, attach: never null
  std::shared_ptr<const Request> request;      // request, response, cancel: never null

  Subject subject() const { return {process, image}; }
  bool truncated() const { return data.size() < bytes || is_unfinished(); }
  const std::string& reason() const { return data; }
  std::uint64_t latency_ns() const { return bytes; }
  // In a process with threads, a send has a number. A receive has that of the send that was under way, or 0.
  std::uint32_t send_number() const { return other_pid; }
  Flow flow() const { return static_cast<Flow>(flow_number); }
  // A tree's instance sets these two on a receive.
  ProcessId sender() const { return child; }
  void set_sender(ProcessId sender, Pid sender_pid) {
    child = sender;
    code = static_cast<int>(sender_pid);
  }
  // A send that is shown because its first bytes were received. Its size is not known yet.
  bool is_unfinished() const { return kind == Kind::kSend && ongoing; }
  // A failure that has a path, and no channel.
  bool is_about_path() const { return call == Call::kExec || call == Call::kOpen; }
  // The process's last event.
  bool is_last() const { return kind == Kind::kExit || kind == Kind::kEnd; }
  bool ends_window() const { return kind == Kind::kEnd && reason() == kWindowEnded; }
  bool starts_process() const { return kind == Kind::kFork || kind == Kind::kAdopt; }
  bool starts_image() const { return kind == Kind::kExec || kind == Kind::kAttach; }
  // The subject that it starts.
  std::optional<Subject> spawned() const {
    if (starts_process()) return Subject{child, 0};
    if (starts_image()) return Subject{process, image + 1};
    return std::nullopt;
  }
};

std::string_view to_string(Kind kind);
// Lower case only. "end" is no kind that users see, so it does not parse.
std::optional<Kind> parse_kind(std::string_view name);
std::vector<std::string_view> names_of(KindSet kinds);

// "SIGTERM", or "SIG34" for a signal with no name.
std::string signal_name(int number);

std::string_view base_name(std::string_view path);

}  // namespace riarc
