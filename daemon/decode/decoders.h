// All the decoders that a monitor asks for, used as one.
#pragma once

#include <memory>
#include <vector>

#include "decode/decoder.h"

namespace riarc::decode {

// Every decoder gets the original events, so none depends on which others there are.
class Decoders final : public Decoder {
 public:
  explicit Decoders(const Options& options);

  bool feed(const Event& event, Output& output) override;
  void lose(ProcessId process, KindSet kinds, bool ongoing, const UncertaintyPtr& why,
            Output& output) override;
  void flush(Output& output) override;
  void leave(const Event& last, Output& output) override;

 private:
  std::vector<std::unique_ptr<Decoder>> decoders_;
};

}  // namespace riarc::decode
