#include "tests/live/strace.h"

#include <fmt/core.h>
#include <gmock/gmock.h>
#include <re2/re2.h>
#include <sys/uio.h>

#include <algorithm>
#include <fstream>

#include "event/event.h"

namespace riarc::test {
namespace {

struct Call {
  std::uint64_t tid = 0;
  std::string text;
};

const RE2& superseded() {
  static const RE2 line(R"(\+\+\+ superseded by execve in pid (\d+) \+\+\+)");
  return line;
}

// strace cuts a call in two when another thread's comes between. An exec ends under the main thread's id.
std::vector<Call> read_calls(const std::string& log) {
  static const RE2 whole_line(R"((\d+) +(.*))");
  static const RE2 unfinished(R"((.*) <(?:unfinished|pid changed to \d+) \.\.\.>)");
  static const RE2 resumed(R"(<\.\.\. \w+ resumed>(.*))");
  std::vector<Call> calls;
  std::map<std::uint64_t, std::string> begun;
  std::ifstream file(log);
  for (std::string line; std::getline(file, line);) {
    Call call;
    std::string rest;
    EXPECT_TRUE(RE2::FullMatch(line, whole_line, &call.tid, &call.text)) << line;
    if (RE2::FullMatch(call.text, unfinished, &rest)) {
      begun[call.tid] = rest;
      continue;
    }
    if (std::uint64_t tid = 0; RE2::FullMatch(call.text, superseded(), &tid)) begun[call.tid] = begun[tid];
    if (RE2::FullMatch(call.text, resumed, &rest)) call.text = begun[call.tid] + rest;
    calls.push_back(std::move(call));
  }
  return calls;
}

// From what -yy writes after a descriptor. "" if it is no channel.
std::string transport_of(const std::string& object) {
  if (object.starts_with("pipe:")) return "pipe";
  if (object.starts_with("UNIX")) return "unix";
  if (object.starts_with("TCP")) return "tcp";
  return object.starts_with("UDP") ? "udp" : "";
}

const char* kind_of(const std::string& call) {
  return call.starts_with("write") || call.starts_with("send") ? "send" : "recv";
}

// The name that the kernel gives to the file of an execveat.
std::string file_at(const std::string& folder, const std::string& path) {
  if (folder == "AT_FDCWD" || path.starts_with('/')) return path;
  return "/dev/fd/" + folder + (path.empty() ? "" : '/' + path);
}

class StraceReader {
 public:
  explicit StraceReader(const std::vector<Call>& calls) {
    static const RE2 thread(R"(clone3?\(.*CLONE_THREAD.* = (\d+))");
    for (const Call& call : calls) {
      // A thread can exec before the call that made it has returned.
      std::uint64_t tid = 0;
      if (RE2::FullMatch(call.text, thread, &tid) || RE2::FullMatch(call.text, superseded(), &tid))
        creators_[tid] = call.tid;
    }
    for (const Call& call : calls) {
      read_lifecycle(call);
      read_transfer(call);
    }
  }

  Account account;

 private:
  std::uint64_t pid_of(std::uint64_t tid) const {
    return creators_.contains(tid) ? pid_of(creators_.at(tid)) : tid;
  }

  void read_lifecycle(const Call& call) {
    static const RE2 fork(R"((?:clone3?|v?fork)\(.* = (\d+))");
    static const RE2 exec(R"re(execve\("([^"]*)".* = 0)re");
    static const RE2 exec_at(R"re(execveat\((\w+)[^,]*, "([^"]*)".* = 0)re");
    static const RE2 exit(R"(\+\+\+ (?:exited with|killed by) (\w+).*)");
    std::uint64_t child = 0;
    std::string word;
    std::string folder;
    if (RE2::FullMatch(call.text, fork, &child) && !creators_.contains(child)) {
      account.forks.insert(fmt::format("{} {}", pid_of(call.tid), child));
    } else if (RE2::FullMatch(call.text, exec, &word)) {
      account.execs.insert(fmt::format("{} {}", pid_of(call.tid), word));
    } else if (RE2::FullMatch(call.text, exec_at, &folder, &word)) {
      account.execs.insert(fmt::format("{} {}", pid_of(call.tid), file_at(folder, word)));
    } else if (RE2::FullMatch(call.text, exit, &word) && !creators_.contains(call.tid)) {
      account.exits.insert(fmt::format("{} {}", call.tid, word));
    }
  }

  void read_transfer(const Call& call) {
    static const RE2 transfer(R"((\w+)\((\d+)<([^>]*).*\) += (\d+))");
    static const RE2 cut_off(R"(((?:read|write|send|recv)\w*)\((\d+)<([^>]*).* = \?(?: <unavailable>)?)");
    static const RE2 splice_target(R"(splice\(.*, (\d+)<([^>]*).*)");
    static const RE2 message_length(R"(msg_len=(\d+))");
    std::string name;
    std::string fd;
    std::string object;
    std::uint64_t bytes = 0;
    if (RE2::FullMatch(call.text, cut_off, &name, &fd, &object))
      account.unreported[key(call.tid, fd, kind_of(name), object)] += name.ends_with("mmsg") ? UIO_MAXIOV : 1;
    if (!RE2::FullMatch(call.text, transfer, &name, &fd, &object, &bytes)) return;
    if (call.text.find("MSG_PEEK") != std::string::npos) return;
    if (name.ends_with("mmsg")) {
      bytes = 0;
      re2::StringPiece rest(call.text);
      for (std::uint64_t length = 0; RE2::FindAndConsume(&rest, message_length, &length);) bytes += length;
    }
    add(call.tid, fd, kind_of(name), object, bytes);
    if (RE2::FullMatch(call.text, splice_target, &fd, &object)) add(call.tid, fd, "send", object, bytes);
  }

  void add(std::uint64_t tid, const std::string& fd, const char* kind, const std::string& object,
           std::uint64_t bytes) {
    if (!transport_of(object).empty() && bytes > 0) account.bytes[key(tid, fd, kind, object)] += bytes;
  }

  std::string key(std::uint64_t tid, const std::string& fd, const char* kind,
                  const std::string& object) const {
    return fmt::format("{} {} {} {}", pid_of(tid), fd, kind, transport_of(object));
  }

  std::map<std::uint64_t, std::uint64_t> creators_;  // of threads
};

// riarc's totals, less the last messages if they can be those of a call whose result strace missed.
std::map<std::string, std::uint64_t> reported_bytes(const Account& riarc, const Account& strace) {
  std::map<std::string, std::uint64_t> bytes = riarc.bytes;
  for (const auto& [key, most] : strace.unreported) {
    if (!bytes.contains(key)) continue;
    const std::uint64_t seen = strace.bytes.contains(key) ? strace.bytes.at(key) : 0;
    auto last = riarc.messages.at(key).rbegin();
    for (std::size_t i = 0; i < most && bytes[key] > seen; ++i) bytes[key] -= *last++;
    if (bytes[key] == 0) bytes.erase(key);
  }
  return bytes;
}

}  // namespace

Command under_strace(const std::string& log) {
  const std::string calls =
      "trace=clone,clone3,fork,vfork,execve,execveat,read,readv,write,writev,sendto,recvfrom,sendmsg,recvmsg,"
      "sendmmsg,"
      "recvmmsg,sendfile,splice";
  return {"strace", "-f", "-q", "-yy", "-v", "-s", "0", "-e", calls, "-e", "abbrev=execve,execveat",
          "-o",     log};
}

Account account_of_strace(const std::string& log) {
  return StraceReader(read_calls(log)).account;
}

Account account_of_riarc(const Report& trace) {
  Account account;
  std::set<std::uint64_t> tree;
  for (const Line& event : trace.lines) {
    const std::string kind = event.kind();
    if (tree.empty() && kind == "exec" && event["process"] != trace.lines.front()["process"])
      tree.insert(event["process"]);
    if (!tree.contains(event["process"])) continue;
    if (kind == "fork") {
      tree.insert(event["child"]);
      account.forks.insert(fmt::format("{} {}", event["pid"], event["child_pid"]));
    } else if (kind == "exec") {
      account.execs.insert(fmt::format("{} {}", event["pid"], event.text("file")));
    } else if (kind == "exit") {
      const std::string how =
          event.has("code") ? std::to_string(event["code"]) : signal_name(static_cast<int>(event["signal"]));
      account.exits.insert(fmt::format("{} {}", event["pid"], how));
    } else if (event["bytes"] > 0) {
      const std::string key =
          fmt::format("{} {} {} {}", event["pid"], event["fd"], kind, event.text("transport"));
      account.bytes[key] += event["bytes"];
      account.messages[key].push_back(event["bytes"]);
    }
  }
  return account;
}

void expect_same(const Account& riarc, const Account& strace) {
  EXPECT_THAT(riarc.forks, testing::ContainerEq(strace.forks));
  EXPECT_THAT(riarc.execs, testing::ContainerEq(strace.execs));
  EXPECT_THAT(riarc.exits, testing::ContainerEq(strace.exits));
  EXPECT_THAT(reported_bytes(riarc, strace), testing::ContainerEq(strace.bytes));
}

}  // namespace riarc::test
