// The interface through which the server has the daemon carry out calls. All of it runs on the socket's
// thread.
//
// The server asks for an answer one reply at a time, and only while the client keeps reading. So for a slow
// client the daemon keeps only a position in a listing, and never a queue of replies.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "base/error.h"

namespace riarc::v1 {
class Reply;
class Request;
enum Error_Code : int;
}  // namespace riarc::v1

namespace riarc::server {

// A client's credentials, as the kernel had them when it connected. The pid is 0 if the client is outside the
// daemon's pid namespace.
struct Peer {
  pid_t pid = 0;
  uid_t uid = 0;
  gid_t gid = 0;
  std::vector<gid_t> groups;
};

// An Error with the code that the client gets. Any other exception reaches it as FAILED.
class Refusal : public Error {
 public:
  Refusal(v1::Error_Code code, const std::string& cause, std::string remedy = {})
      : Error(cause, std::move(remedy)), code_(code) {}

  v1::Error_Code code() const { return code_; }

 private:
  v1::Error_Code code_;
};

enum class Step : std::uint8_t {
  kMore,  // the reply is filled in, and others follow
  kLast,  // the reply ends the call
  kWait,  // a subscription has nothing to send until Server::wake()
  kHold,  // as kWait, but for work that is under way, so the call is sure to go on
};

// Fills in the body of a call's next reply. An exception ends the call.
using Answer = std::function<Step(v1::Reply&)>;

class Handler {
 public:
  virtual ~Handler() = default;

  // Throws if the peer may not connect.
  virtual void admit(const Peer& peer) = 0;
  virtual Answer call(const v1::Request& request, const Peer& peer) = 0;
  // No call follows. Once this returns, no subscription may wait any more.
  virtual void stop() = 0;
};

}  // namespace riarc::server
