// The rows of `riarc verdicts` for people, in which the verdicts of one stop or reload take one row.
#pragma once

#include <optional>
#include <string>

#include "client/view/verdicts.h"

namespace riarc::cli {

class VerdictRows {
 public:
  explicit VerdictRows(Style style) : style_(style) {}

  // Each returns the rows that can be printed now.
  std::string add(VerdictRecord record);
  std::string flush();
  // From here on no row may wait, as the next verdict may never come. So a stop's row comes with its first
  // verdict, and has no count.
  std::string begin_following();

 private:
  Style style_;
  bool following_ = false;
  std::optional<VerdictRecord> last_;  // of the stop whose verdicts are being gathered
  StoppedRules rules_;
};

}  // namespace riarc::cli
