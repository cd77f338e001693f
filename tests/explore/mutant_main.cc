// Linked with a faulty copy of the tracer or the sequencer. Succeeds only if a search, at the size that every
// build runs, finds a fault, and the first that it finds is the expected one.
#include <iostream>
#include <string_view>

#include "tests/explore/plan.h"

namespace riarc::explore {
namespace {

Outcome first_fault(std::string_view search) {
  if (search == "random") return search_at_random(1, random_runs(Size::kSmall));
  for (const Family& family : families(Size::kSmall)) {
    if (search != (family.orders == Orders::kAll ? "all" : "distinct")) continue;
    Outcome outcome = search_all(family.scripts(), family.conditions, family.orders);
    if (!outcome.fault.empty()) return outcome;
  }
  return {};
}

}  // namespace
}  // namespace riarc::explore

int main(int argc, char** argv) {
  if (argc != 3) {
    std::cerr << "usage: " << argv[0] << " all|distinct|random EXPECTED-FAULT\n";
    return 2;
  }
  const riarc::explore::Outcome outcome = riarc::explore::first_fault(argv[1]);
  std::cout << "expected: " << argv[2] << "\nfound: " << (outcome.fault.empty() ? "nothing" : outcome.fault)
            << '\n'
            << outcome.how << '\n';
  return !outcome.fault.empty() && outcome.fault.find(argv[2]) != std::string::npos ? 0 : 1;
}
