// Checked expressions, and their evaluation. Evaluating never fails: a read past the end, a division by zero
// and an overflow all give an absent value.
#pragma once

#include <cstdint>
#include <forward_list>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/int_format.h"
#include "event/schema.h"
#include "monitor/program/regex.h"
#include "monitor/program/value.h"

namespace riarc::monitor {

// kFaulty: a fault in it has been reported, so it suits every use.
enum class Type : std::uint8_t { kFaulty, kInt, kBool, kText, kList, kIp };

enum class Op : std::uint8_t {
  kConstant,
  kText,
  kParameter,
  kField,
  kChannel,
  kProgramField,
  kPath,
  kArgv,
  kData,
  kTruncated,
  kAdd,
  kSubtract,
  kMultiply,
  kDivide,
  kRemainder,
  kRead,
  kLength,
  kCapture,
  kToInt,
  kElement,
  kNot,
  kAnd,
  kOr,
  kPresent,
  kEqual,
  kLess,
  kMatch,
  kAmong,
  kInList,
  kInRange,
  kActive,  // a state lookup
};

// Which program a field is read from.
enum class Whose : std::uint8_t { kEvent, kSelf, kParent };

struct IpRange {
  Int network = 0;
  Int mask = 0;
};

// Most conditions are about small whole numbers that lie at hand. These are tried first, with no Value made.
enum class Plain : std::uint8_t { kNo, kConstant, kParameter, kChannel, kField, kPayload };

struct Expr;
using ExprPtr = std::shared_ptr<const Expr>;

struct Expr {
  Op op = Op::kConstant;
  Type type = Type::kFaulty;
  bool negated = false;  // of a comparison; unlike `not`, it is still false for an absent operand
  std::vector<ExprPtr> operands;

  Value constant;
  std::string text;  // a text constant, or the source of a regular expression or of ranges
  std::size_t parameter = 0;
  const Field* field = nullptr;
  Whose whose = Whose::kEvent;
  IntFormat format;
  std::shared_ptr<const Regex> regex;
  std::vector<IpRange> ranges;

  // Of kActive. Each operand must equal the state's argument at the same place in `positions`.
  std::size_t state = 0;
  std::size_t index = 0;  // the state's index by those arguments
  std::vector<std::size_t> positions;

  // Set by finish().
  bool reads_event = false;
  bool reads_parameters = false;
  bool reads_private = false;
  std::size_t size = 1;
  Plain plain = Plain::kNo;
  std::int64_t plain_number = 0;  // the constant, or the offset in the payload
  // If it compares a field that has a fixed set of values with texts: a bit for each value that is among
  // them.
  std::uint64_t choices = 0;
};

ExprPtr finish(Expr expr);
ExprPtr make_parameter(std::size_t index, Type type);
// The same for expressions that compute the same.
std::string signature(const Expr& expr);

// How much of a payload expressions read.
struct PayloadNeed {
  std::uint64_t bytes = 0;
  bool open_ended = false;

  void add(const Expr& expr);
};

struct Bindings;

// What a rule knows besides the event.
class Surroundings {
 public:
  virtual ~Surroundings() = default;

  // Null if it is not known. Nothing if there is none, as the first process of a watch has no parent.
  virtual std::optional<const Program*> program(Whose whose) const = 0;
  virtual Truth is_active(const Expr& lookup, Bindings& bindings) = 0;
};

// What an expression is evaluated against. Results borrow from it.
struct Bindings {
  const Event* event = nullptr;
  std::uint32_t payload_bytes = 0;  // the monitor sees no more than this, whatever was captured for others
  std::span<const KeptValue> parameters;
  Surroundings* surroundings = nullptr;
  std::forward_list<std::string> scratch;
};

Value evaluate(const Expr& expr, Bindings& bindings);
Truth holds(const Expr& condition, Bindings& bindings);
Truth all_hold(std::span<const ExprPtr> conditions, Bindings& bindings);

}  // namespace riarc::monitor
