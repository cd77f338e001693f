// The keys of the TOML file.
#include <arpa/inet.h>
#include <fmt/format.h>
#include <toml++/toml.h>

#include <algorithm>
#include <charconv>
#include <filesystem>

#include "base/durations.h"
#include "base/error.h"
#include "base/sizes.h"
#include "base/text.h"
#include "server/config.h"

namespace riarc::server {
namespace {

constexpr std::uint64_t kMinStoreBytes = std::uint64_t{1} << 20U;
constexpr std::chrono::seconds kMaxAge = std::chrono::days(36500);

template <typename Number>
std::optional<Number> whole(std::string_view digits) {
  Number value = 0;
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
  return error == std::errc{} && end == digits.data() + digits.size() ? std::optional(value) : std::nullopt;
}

std::optional<std::chrono::seconds> parse_age(std::string_view text) {
  if (text.empty()) return std::nullopt;
  const std::int64_t unit_seconds = time_unit_ns(text.substr(text.size() - 1), kSecondNs, kDayNs) / kSecondNs;
  const std::chrono::seconds age(whole<std::uint32_t>(text.substr(0, text.size() - 1)).value_or(0) *
                                 unit_seconds);
  return age.count() > 0 && age <= kMaxAge ? std::optional(age) : std::nullopt;
}

std::optional<LoopbackAddress> parse_loopback(const std::string& text) {
  const std::size_t colon = text.rfind(':');
  const auto port = colon == std::string::npos ? std::nullopt : whole<std::uint16_t>(text.substr(colon + 1));
  if (!port) return std::nullopt;
  const std::string host = text.substr(0, colon);
  if (host == "[::1]") return LoopbackAddress{"::1", *port};
  in_addr address{};
  if (!host.starts_with("127.") || inet_pton(AF_INET, host.c_str(), &address) != 1) return std::nullopt;
  return LoopbackAddress{host, *port};
}

// A value with its place in the file.
class Setting {
 public:
  Setting(const toml::node& node, std::string name, const std::string& path)
      : node_(&node), name_(std::move(name)), path_(&path) {}

  [[noreturn]] void must_be(std::string_view what) const {
    throw Error(
        fmt::format("{}:{}: `{}` must be {}", escape(*path_), node_->source().begin.line, name_, what),
        "`riarcd --check-config` checks the file without starting.");
  }

  void require_keys(std::initializer_list<std::string_view> known) const {
    if (!node_->is_table()) must_be("a table");
    for (const auto& [key, value] : *node_->as_table()) {
      if (std::ranges::find(known, key.str()) != known.end()) continue;
      throw Error(fmt::format("{}:{}: unknown key `{}`", escape(*path_), key.source().begin.line,
                              escape(full_name(key.str()))),
                  fmt::format("The keys here are: {}.", fmt::join(known, ", ")));
    }
  }

  std::optional<Setting> operator[](std::string_view key) const {
    const toml::node* child = node_->as_table()->get(key);
    return child != nullptr ? std::optional(Setting(*child, full_name(key), *path_)) : std::nullopt;
  }

  std::vector<Setting> items(std::string_view what) const {
    if (!node_->is_array()) must_be(what);
    std::vector<Setting> all;
    for (const toml::node& item : *node_->as_array()) all.emplace_back(item, name_, *path_);
    return all;
  }

  std::string text() const {
    std::string value = node_->value_exact<std::string>().value_or("");
    if (value.empty() || value.find('\0') != std::string::npos) must_be("text in quotes, and not empty");
    return value;
  }

  bool flag() const { return checked(node_->value_exact<bool>(), "true or false"); }

  // A relative path starts at the folder of the configuration file.
  std::string path() const { return std::filesystem::path(*path_).parent_path() / text(); }

  // Text, or a whole number as its digits.
  std::string word() const {
    const auto number = node_->value_exact<std::int64_t>();
    return number ? std::to_string(*number) : node_->value_exact<std::string>().value_or("");
  }

  template <typename Value>
  Value checked(const std::optional<Value>& parsed, std::string_view what) const {
    if (!parsed) must_be(what);
    return *parsed;
  }

  std::uint64_t within(std::optional<std::uint64_t> value, std::uint64_t least, std::uint64_t most,
                       std::string_view what) const {
    if (!value || *value < least || *value > most) must_be(what);
    return *value;
  }

 private:
  std::string full_name(std::string_view key) const { return (name_.empty() ? "" : name_ + '.').append(key); }

  const toml::node* node_;
  std::string name_;
  const std::string* path_;
};

CommonSettings read_common_settings(const Setting& top) {
  CommonSettings common;
  if (const auto value = top["socket"]) common.socket = value->path();
  if (const auto value = top["state_dir"]) common.state_dir = value->path();
  if (const auto value = top["monitors"]) common.monitors = value->path();
  if (const auto value = top["threads"]) {
    common.threads =
        static_cast<unsigned>(value->within(whole<std::uint64_t>(value->word()), 1, kMaxThreads,
                                            fmt::format("a whole number from 1 to {}", kMaxThreads)));
  }
  if (const auto value = top["buffer"]) {
    common.buffer_bytes = value->within(parse_size(value->word()), kMinBufferBytes, kMaxBufferBytes,
                                        R"(a size from "16K" to "4G")");
  }
  return common;
}

store::Retention read_retention(const Setting& table) {
  table.require_keys({"max_age", "max_size"});
  store::Retention retention;
  if (const auto value = table["max_age"])
    retention.age =
        value->checked(parse_age(value->word()), R"(a time from "1s" to "36500d", in s, m, h or d)");
  if (const auto value = table["max_size"]) {
    retention.bytes =
        value->within(parse_size(value->word()), kMinStoreBytes, UINT64_MAX, R"(a size of "1M" or more)");
  }
  return retention;
}

std::vector<ConfiguredWatch> read_watches(const Setting& list) {
  std::vector<ConfiguredWatch> watches;
  for (const Setting& table : list.items("a list of tables, each headed [[watch]]")) {
    table.require_keys({"unit", "cgroup", "monitors", "tls"});
    if (table["unit"].has_value() == table["cgroup"].has_value())
      table.must_be("given one of `unit` and `cgroup`");
    const std::string type = table["unit"] ? "unit" : "cgroup";
    const std::string name = table[type]->text();
    if (std::ranges::any_of(watches,
                            [&](const auto& other) { return other.type == type && other.name == name; }))
      table[type]->must_be("different in each watch");
    ConfiguredWatch& watch = watches.emplace_back(ConfiguredWatch{type, name});
    if (const auto tls = table["tls"]) watch.tls = tls->flag();
    if (const auto monitors = table["monitors"]) {
      const std::string what =
          fmt::format(R"(a list of at most {} monitors, such as ["no-shell"])", kMaxWatchMonitors);
      for (const Setting& entry : monitors->items(what)) watch.monitor_entries.push_back(entry.text());
      if (watch.monitor_entries.size() > kMaxWatchMonitors) monitors->must_be(what);
    }
  }
  return watches;
}

// The offset just past the string or comment that begins at `at`, or past that one character if none does.
std::size_t skip_text(std::string_view text, std::size_t at) {
  const char mark = text[at];
  if (mark == '#') return std::min(text.find('\n', at), text.size());
  if (mark != '"' && mark != '\'') return at + 1;
  const std::string triple(3, mark);
  const std::string_view quotes =
      std::string_view(triple).substr(0, text.substr(at).starts_with(triple) ? 3 : 1);
  for (at += quotes.size(); at < text.size() && !text.substr(at).starts_with(quotes); ++at) {
    if (mark == '"' && text[at] == '\\') ++at;
  }
  // Three quotes may follow further ones that belong to the string.
  return std::min(quotes.size() == 1 ? at + 1 : text.find_first_not_of(mark, at), text.size());
}

// The TOML library recurses once for each part of a dotted key, and sets no limit of its own.
void limit_key_parts(std::string_view text, const std::string& path) {
  constexpr std::size_t kMaxDots = 256;
  std::size_t dots = 0;
  for (std::size_t at = 0; at < text.size(); at = skip_text(text, at)) {
    if (text[at] != '.' || ++dots <= kMaxDots) continue;
    throw Error(fmt::format("{}:{}: the keys have more than {} dots", escape(path),
                            1 + std::ranges::count(text.substr(0, at), '\n'), kMaxDots),
                "No key of riarcd has more than two parts.");
  }
}

toml::table parse_toml(std::string_view text, const std::string& path) {
  limit_key_parts(text, path);
  try {
    return toml::parse(text);
  } catch (const toml::parse_error& error) {
    throw Error(
        fmt::format("{}:{}: {}", escape(path), error.source().begin.line, printable(error.description())),
        "The file must be valid TOML.");
  }
}

}  // namespace

ConfigFile parse_config(std::string_view text, const std::string& path) {
  const toml::table table = parse_toml(text, path);
  const Setting top(table, "", path);
  top.require_keys(
      {"socket", "state_dir", "monitors", "threads", "buffer", "group", "store", "metrics", "watch"});
  ConfigFile file{.common = read_common_settings(top)};
  if (const auto value = top["group"])
    file.group = value->checked(find_group(value->word()), "the name of a group that exists, or a number");
  if (const auto store = top["store"]) file.retention = read_retention(*store);
  if (const auto metrics = top["metrics"]) {
    metrics->require_keys({"listen"});
    if (const auto value = (*metrics)["listen"]) {
      file.metrics = value->checked(parse_loopback(value->word()),
                                    R"(a loopback address and a port, such as "127.0.0.1:9477")");
    }
  }
  if (const auto list = top["watch"]) file.watches = read_watches(*list);
  return file;
}

}  // namespace riarc::server
