#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <set>
#include <span>

#include "tests/unit/monitor/naive.h"

namespace riarc::monitor::test {
namespace {

using View = std::vector<Seen>;
using Term = Phrase<std::optional<long>(const Event&)>;
using Condition = Phrase<bool(const Event&, long x)>;
using Lookup = Phrase<bool(const Seen&, long x)>;

Term random_term(Random& random, bool payload) {
  switch (below(random, payload ? 4 : 2)) {
    case 0: return {"tid % 3", [](const Event& e) { return e.tid % 3; }};
    case 1: return {"pid % 2", [](const Event& e) { return e.pid % 2; }};
    case 2: return {"len(data)", [](const Event& e) { return e.bytes; }};
    default:
      return {"u8(data, 1) - 97", [](const Event& e) {
                return e.bytes > 1 ? std::optional<long>(e.data[1] - 97) : std::nullopt;
              }};
  }
}

Condition random_condition(Random& random, bool payload, bool bound) {
  const Term term = random_term(random, payload);
  const long k = static_cast<long>(below(random, 3));
  const std::size_t choice = below(random, 10);
  if (choice == 0) {
    const Condition a = random_condition(random, payload, bound);
    const Condition b = random_condition(random, payload, bound);
    return {fmt::format("({} or not {})", a.text, b.text),
            [=](const Event& e, long x) { return a.meaning(e, x) || !b.meaning(e, x); }};
  }
  if (choice == 1 && payload)
    return {"data ~ \"^ab\"", [](const Event& e, long) { return e.data.starts_with("ab"); }};
  if (choice == 2 && payload)
    return {"data ~ \"ca\"", [](const Event& e, long) { return e.data.find("ca") != std::string::npos; }};
  if (choice == 3 && bound)
    return {term.text + " > x", [=](const Event& e, long x) { return term.meaning(e) > x; }};
  if (choice == 4 && bound)
    return {"x + 1 == " + term.text, [=](const Event& e, long x) { return term.meaning(e) == x + 1; }};
  if (choice < 9 && bound)
    return {term.text + " == x", [=](const Event& e, long x) { return term.meaning(e) == x; }};
  return {fmt::format("{} != {}", term.text, k),
          [=](const Event& e, long) { return term.meaning(e).value_or(k) != k; }};
}

// A condition on what surrounds the event. A machine with more than one state can look its states up.
Lookup random_lookup(Random& random, bool payload, bool bound, std::size_t states) {
  const std::size_t choice = below(random, 12);
  const std::string letter(1, static_cast<char>('a' + below(random, 3)));
  if (choice == 0)
    return {"self.name != \"" + letter + '"', [=](const Seen& seen, long) { return seen.self != letter; }};
  if (choice == 1) {
    return {"parent.exe not like \"*[" + letter + "]\"",
            [=](const Seen& seen, long) { return !seen.parent.empty() && seen.parent != letter; }};
  }
  if (choice == 2 && payload) {
    return {"data like [\"?" + letter + "*\", \"*c\"]", [=](const Seen& seen, long) {
              return seen.event.data.substr(1).starts_with(letter) || seen.event.data.ends_with('c');
            }};
  }
  if (choice < 7 || states < 2) return {"true", [](const Seen&, long) { return true; }};
  const std::size_t state = 1 + below(random, states - 1);
  const bool wanted = below(random, 2) == 0;
  const std::string name = fmt::format("{}S{}", wanted ? "" : "not ", state);
  if (choice == 7)
    return {name + "(_)", [=](const Seen& seen, long) { return seen.is_active(state, {}) == wanted; }};
  if (choice == 8 && bound)
    return {name + "(x)", [=](const Seen& seen, long x) { return seen.is_active(state, x) == wanted; }};
  const Term term = random_term(random, payload);
  return {fmt::format("{}({})", name, term.text), [=](const Seen& seen, long) {
            const std::optional<long> x = term.meaning(seen.event);
            return (x && seen.is_active(state, x)) == wanted;
          }};
}

// It either binds x, or may read it.
Pattern random_pattern(Random& random, bool binds, bool may_start, std::size_t states = 0) {
  if (below(random, 5) == 0) {
    const Pattern a = random_pattern(random, binds, may_start, states);
    const Pattern b = random_pattern(random, binds, may_start, states);
    return {a.text + " or " + b.text, [=](const Seen& seen, long x) {
              return a.meaning(seen, x) ? a.meaning(seen, x) : b.meaning(seen, x);
            }};
  }
  const std::vector<std::string> kinds{"send", "recv", "send", "recv", "close",
                                       "fork", "exec", "exit", "start"};
  const std::string& kind = kinds[below(random, kinds.size() - (may_start ? 0 : 1))];
  const bool payload = kind == "send" || kind == "recv";
  const Condition condition = below(random, 4) == 0
                                  ? Condition{"true", [](const Event&, long) { return true; }}
                                  : random_condition(random, payload, !binds);
  const Term term = random_term(random, payload);
  const Lookup lookup = random_lookup(random, payload, !binds, states);
  return {
      fmt::format("{}({}, {}{})", kind, condition.text, lookup.text, binds ? ", " + term.text + ": x" : ""),
      [=](const Seen& seen, long x) -> std::optional<long> {
        if ((seen.start ? "start" : to_string(seen.event.kind)) != kind ||
            !condition.meaning(seen.event, x) || !lookup.meaning(seen, x))
          return std::nullopt;
        return binds ? term.meaning(seen.event) : x;
      }};
}

Violation at(const Seen& seen) {
  return {seen.event.pid, seen.event.time_ns};
}

// The patterns and the duration of one of the short forms.
struct Parts {
  Pattern first;
  Pattern second;
  Pattern release;
  std::uint64_t span_ns = 0;

  bool is_recent(const Seen& earlier, const Seen& now) const {
    return span_ns == 0 || now.event.time_ns - earlier.event.time_ns <= span_ns;
  }
};

std::vector<Violation> judge_expect(const Parts& parts, bool one, const View& view) {
  std::vector<Violation> found;
  std::vector<bool> taken(view.size());
  for (std::size_t i = 0; i < view.size(); ++i) {
    const std::optional<long> x = parts.first.meaning(view[i], 0);
    const std::uint64_t deadline = parts.span_ns == 0 ? UINT64_MAX : view[i].event.time_ns + parts.span_ns;
    bool open = x.has_value();
    for (std::size_t j = i + 1; open && j < view.size() && view[j].event.time_ns <= deadline; ++j) {
      const bool answers = !taken[j] && parts.second.meaning(view[j], *x);
      if (answers) taken[j] = one;
      open = !answers && !parts.release.meaning(view[j], *x);
    }
    if (open) found.push_back({view[i].event.pid, std::min(deadline, view.back().event.time_ns)});
  }
  return found;
}

std::vector<Violation> judge_after_never(const Parts& parts, const View& view) {
  const auto reads_x = [](const std::string& text) {
    return text.find(" x") != std::string::npos || text.find("x +") != std::string::npos;
  };
  std::vector<Violation> found;
  for (std::size_t j = 0; j < view.size(); ++j) {
    std::set<long> broken;
    for (std::size_t i = 0; i < j; ++i) {
      const std::optional<long> x = parts.first.meaning(view[i], 0);
      bool armed = x && parts.second.meaning(view[j], *x) && parts.is_recent(view[i], view[j]);
      for (std::size_t k = i + 1; armed && k <= j; ++k) armed = !parts.release.meaning(view[k], *x);
      if (armed) broken.insert(reads_x(parts.second.text + parts.release.text) ? *x : 0);
    }
    found.insert(found.end(), broken.size(), at(view[j]));
  }
  return found;
}

// Each event that matches `pattern`, and for which `wrong` holds given the events before it.
template <typename Wrong>
NaiveRule each_match(std::string text, const Pattern& pattern, const Wrong& wrong) {
  return {std::move(text), [=](const View& view) {
            std::vector<Violation> found;
            for (std::size_t i = 0; i < view.size(); ++i) {
              const std::optional<long> x = pattern.meaning(view[i], 0);
              if (x && wrong(std::span(view).first(i), view[i], *x)) found.push_back(at(view[i]));
            }
            return found;
          }};
}

bool lacks_precondition(const Parts& parts, std::span<const Seen> earlier, const Seen& last, long x) {
  for (std::size_t i = earlier.size(); i-- > 0;) {
    if (parts.second.meaning(earlier[i], x)) return !parts.is_recent(earlier[i], last);
    if (parts.release.meaning(earlier[i], x)) return true;
  }
  return true;
}

NaiveRule random_at_most(Random& random, const Parts& parts) {
  const std::size_t limit = below(random, 3);
  const std::size_t form = below(random, 5);
  constexpr auto kClauses = std::to_array<std::string_view>(
      {"", " by x", " distinct x", " distinct tid by x", " by pid distinct x, tid"});
  using Key = std::pair<long, long>;
  const auto group = [=](const Seen& seen, long x) {
    return form == 1 || form == 3 ? x : form == 4 ? long{seen.event.pid} : 0;
  };
  const auto value = [=](const Seen& seen, long x, std::size_t place) {
    return form < 2 ? Key(place, 0) : Key(form == 3 ? 0 : x, form == 2 ? 0 : seen.event.tid);
  };
  return each_match(
      fmt::format("at most {} {} per {}ns{}", limit, parts.first.text, parts.span_ns, kClauses.at(form)),
      parts.first, [=](std::span<const Seen> earlier, const Seen& last, long x) {
        std::set<Key> values{value(last, x, earlier.size())};
        for (std::size_t i = 0; i < earlier.size(); ++i) {
          const std::optional<long> other = parts.first.meaning(earlier[i], 0);
          if (other && group(earlier[i], *other) == group(last, x) &&
              last.event.time_ns - earlier[i].event.time_ns < parts.span_ns)
            values.insert(value(earlier[i], *other, i));
        }
        return values.size() > limit;
      });
}

// State 0 is `always`.
struct NaiveState {
  struct Transition {
    Pattern pattern;
    std::size_t target = 0;  // 0: done
    long step = 0;
    bool fails = false;
  };
  bool must = false;
  std::uint64_t within_ns = 0;
  std::vector<Transition> transitions;

  bool obligation() const { return must || within_ns > 0; }
};

struct Active {
  std::size_t state = 0;
  long x = 0;
  Violation overdue;
};

void activate(const std::vector<NaiveState>& states, std::vector<Active>& list, const Active& active) {
  const auto same = [&](const Active& other) { return other.state == active.state && other.x == active.x; };
  if (states[active.state].obligation() || std::ranges::none_of(list, same)) list.push_back(active);
}

std::vector<Violation> judge_machine(const std::vector<NaiveState>& states, const View& view) {
  std::vector<Violation> found;
  std::vector<Active> now(1);
  for (Seen seen : view) {
    seen.is_active = [&](std::size_t state, std::optional<long> x) {
      return std::ranges::any_of(now, [&](const Active& active) {
        const bool overdue =
            states[active.state].within_ns > 0 && active.overdue.time_ns < seen.event.time_ns;
        return active.state == state && x.value_or(active.x) == active.x && !overdue;
      });
    };
    std::vector<Active> next(1);
    for (const Active& active : now) {
      const NaiveState& state = states[active.state];
      const auto taken = std::ranges::find_if(
          state.transitions, [&](const auto& t) { return t.pattern.meaning(seen, active.x).has_value(); });
      if (state.within_ns > 0 && active.overdue.time_ns < seen.event.time_ns) {
        found.push_back(active.overdue);
      } else if (taken == state.transitions.end()) {
        activate(states, next, active);
      } else if (taken->fails) {
        found.push_back(at(seen));
      } else if (taken->target != 0) {
        activate(states, next,
                 {taken->target,
                  (*taken->pattern.meaning(seen, active.x) + taken->step) % 3,
                  {seen.event.pid, seen.event.time_ns + states[taken->target].within_ns}});
      }
    }
    now = next;
  }
  for (const Active& active : now) {
    if (states[active.state].obligation()) found.push_back({active.overdue.pid, view.back().event.time_ns});
  }
  return found;
}

NaiveRule random_machine(Random& random) {
  std::vector<NaiveState> states(2 + below(random, 2));
  std::string text = "machine {";
  for (std::size_t id = 0; id < states.size(); ++id) {
    NaiveState& state = states[id];
    state.must = id > 0 && below(random, 3) == 0;
    state.within_ns = id > 0 && below(random, 3) == 0 ? (1 + below(random, 6)) * kMsNs : 0;
    text += id == 0 ? " always" : fmt::format(" {}state S{}(x)", state.must ? "must " : "", id);
    text += state.within_ns > 0 ? fmt::format(" within {}ns {{", state.within_ns) : " {";
    for (std::size_t i = 0, count = 1 + below(random, 3); i < count; ++i) {
      const bool onwards = i == 0 && id + 1 < states.size();
      const auto& t = state.transitions.emplace_back(
          NaiveState::Transition{random_pattern(random, id == 0, id == 0, states.size()),
                                 onwards ? id + 1 : below(random, states.size()),
                                 static_cast<long>(below(random, 2)), !onwards && below(random, 3) == 0});
      const std::string target = t.target == 0 ? "done" : fmt::format("S{}((x + {}) % 3)", t.target, t.step);
      text += fmt::format(" {} -> {};", t.pattern.text, t.fails ? "fail" : target);
    }
    text += " }";
  }
  return {text + " }", [=](const View& view) { return judge_machine(states, view); }};
}

}  // namespace

NaiveRule random_rule(Random& random) {
  const std::size_t form = below(random, 8);
  Parts parts{random_pattern(random, true, true), random_pattern(random, false, form == 1),
              below(random, 2) == 0 ? random_pattern(random, false, false)
                                    : Pattern{"", [](const Seen&, long) { return std::nullopt; }},
              (1 + below(random, 8)) * kMsNs};
  const auto release = [&](const std::string& word) {
    return parts.release.text.empty() ? "" : word + parts.release.text;
  };
  using Earlier = std::span<const Seen>;
  if (form == 0)
    return each_match("never " + parts.first.text, parts.first,
                      [](Earlier, const Seen&, long) { return true; });
  if (form == 2) return random_at_most(random, parts);
  if (form > 5) return random_machine(random);
  if (below(random, 3) == 0) parts.span_ns = 0;
  const std::string within = parts.span_ns > 0 ? fmt::format(" within {}ns", parts.span_ns) : "";
  if (form == 1) {
    return each_match(parts.first.text + " requires " + parts.second.text + within + release(" until "),
                      parts.first, [=](Earlier earlier, const Seen& last, long x) {
                        return lacks_precondition(parts, earlier, last, x);
                      });
  }
  if (form == 3) {
    return {
        fmt::format("after {} never {}{}{}", parts.first.text, parts.second.text, within, release(" until ")),
        [=](const View& view) { return judge_after_never(parts, view); }};
  }
  return {fmt::format("after {} expect {}{}{}{}", parts.first.text, form == 4 ? "one " : "",
                      parts.second.text, within, release(" unless ")),
          [=](const View& view) { return judge_expect(parts, form == 4, view); }};
}

}  // namespace riarc::monitor::test
