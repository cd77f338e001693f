// The one way to report a failure: libraries throw it, programs print it.
#pragma once

#include <stdexcept>
#include <string>
#include <system_error>
#include <utility>

namespace riarc {

// what() names the cause. The remedy, if there is one, says what the user can do about it.
class Error : public std::runtime_error {
 public:
  explicit Error(const std::string& cause, std::string remedy = {})
      : std::runtime_error(cause), remedy_(std::move(remedy)) {}

  const std::string& remedy() const { return remedy_; }

 private:
  std::string remedy_;
};

// "<action>: <text of the errno value>"
inline Error os_error(const std::string& action, int number, std::string remedy = {}) {
  return Error(action + ": " + std::generic_category().message(number), std::move(remedy));
}

}  // namespace riarc
