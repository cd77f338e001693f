// What each call of the protocol does, and who may make it.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>

#include "engine/engine.h"
#include "server/handler.h"
#include "server/verdict_book.h"

namespace riarc::v1 {
class StartWatch;
}  // namespace riarc::v1

namespace riarc::server {

class Service : public Handler {
 public:
  // `wake` is called, on any thread, when followers have something new.
  Service(std::unique_ptr<Engine> engine, std::shared_ptr<const monitor::MonitorSet> monitors,
          std::function<void()> wake);
  ~Service() override;

  void admit(const Peer& peer) override;
  Answer call(const v1::Request& request, const Peer& peer) override;
  void stop() override;

 private:
  class Observer;

  Answer watch(const v1::StartWatch& request, const Peer& peer);
  Answer unwatch(WatchId id);
  Answer watches() const;
  Answer monitors() const;
  Answer status() const;
  Answer verdicts(const v1::ListVerdicts& query) const;

  std::shared_ptr<const monitor::MonitorSet> monitors_;
  std::int64_t started_unix_ns_;
  VerdictBook book_;
  std::shared_ptr<Observer> observer_;
  std::unique_ptr<Engine> engine_;  // goes first: its last verdicts need the rest
};

}  // namespace riarc::server
