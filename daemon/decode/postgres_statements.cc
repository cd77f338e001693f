#include "decode/postgres_statements.h"

#include <algorithm>
#include <optional>

#include "decode/postgres_message.h"

namespace riarc::decode::postgres {
namespace {

// The server compares only this much of a name.
constexpr std::size_t kMaxNameBytes = 63;
constexpr std::size_t kMaxKeywordBytes = 32;
// Roughly what the heap takes for a statement without its text, and for a table's entry with its name.
constexpr std::size_t kStatementOverheadBytes = 160;
constexpr std::size_t kEntryBytes = 160;

std::optional<std::string_view> take_name(std::string_view& body) {
  const std::optional<std::string_view> name = take_string(body);
  return name ? name->substr(0, kMaxNameBytes) : name;
}

// Block comments nest.
void skip_block_comment(std::string_view& sql) {
  std::size_t depth = 0;
  do {
    const bool opens = sql.starts_with("/*");
    const bool closes = sql.starts_with("*/");
    if (opens) ++depth;
    if (closes) --depth;
    sql.remove_prefix(opens || closes ? 2 : 1);
  } while (depth > 0 && !sql.empty());
}

}  // namespace

std::string first_keyword(std::string_view sql, bool cut) {
  while (!sql.empty()) {
    if (sql.starts_with("--")) {
      sql.remove_prefix(std::min(sql.find_first_of("\r\n"), sql.size()));
    } else if (sql.starts_with("/*")) {
      skip_block_comment(sql);
    } else if (std::string_view(" \t\r\n\f\v(;").find(sql.front()) != std::string_view::npos) {
      sql.remove_prefix(1);
    } else {
      break;
    }
  }
  std::string keyword;
  for (char letter : sql) {
    if (letter >= 'a' && letter <= 'z') letter = static_cast<char>(letter - 'a' + 'A');
    if ((letter < 'A' || letter > 'Z') && letter != '_') return keyword;
    if (keyword.size() == kMaxKeywordBytes) return {};
    keyword += letter;
  }
  return cut ? std::string() : keyword;
}

StatementPointer Statements::parse(std::string_view body) {
  const std::optional<std::string_view> name = take_name(body);
  if (!name) {
    forget_all();
    return nullptr;
  }
  make_room();
  StatementPointer statement = make_statement(body);
  if (name->empty()) {
    unnamed_statement_ = std::move(statement);
    return nullptr;
  }
  if (statement == nullptr) {
    statements_.erase(std::string(*name));
    return nullptr;
  }
  Entry& entry = statements_[std::string(*name)];
  if (entry.statement != nullptr && entry.statement->text != statement->text) {
    statement->state = Statement::State::kUnusable;
  }
  entry = {statement, ++uses_};
  return statement;
}

void Statements::bind(std::string_view body) {
  const std::optional<std::string_view> portal = take_name(body);
  const std::optional<std::string_view> name = take_name(body);
  if (!portal || !name) {
    unnamed_portal_ = nullptr;
    forget_portals();
    return;
  }
  StatementPointer statement;
  if (name->empty()) {
    statement = unnamed_statement_;
  } else if (const auto found = statements_.find(*name); found != statements_.end()) {
    found->second.last_use = ++uses_;
    if (found->second.statement->state != Statement::State::kUnusable) statement = found->second.statement;
  }
  if (portal->empty()) {
    unnamed_portal_ = std::move(statement);
  } else {
    make_room();
    portals_[std::string(*portal)] = {std::move(statement), ++uses_};
  }
}

void Statements::close(std::string_view body) {
  const bool is_portal = body.starts_with('P');
  body.remove_prefix(body.empty() ? 0 : 1);
  const std::optional<std::string_view> name = take_name(body);
  if (!name) {
    forget_all();
  } else if (name->empty()) {
    (is_portal ? unnamed_portal_ : unnamed_statement_) = nullptr;
  } else {
    (is_portal ? portals_ : statements_).erase(std::string(*name));
  }
}

StatementPointer Statements::execute(std::string_view body) const {
  const std::optional<std::string_view> name = take_name(body);
  if (!name) return nullptr;
  if (name->empty()) return unnamed_portal_;
  const auto found = portals_.find(*name);
  return found == portals_.end() ? nullptr : found->second.statement;
}

void Statements::completed(std::string_view tag) {
  if (tag == "DECLARE CURSOR") forget_portals();
  if (tag == "DEALLOCATE") deallocated_ = true;
  // A tag does not say which statement it is about, so PREPARE may have taken any name that was free.
  if (tag == "DEALLOCATE ALL" || tag == "DISCARD ALL" || (tag == "PREPARE" && deallocated_)) {
    std::erase_if(statements_,
                  [](const auto& each) { return each.second.statement->state != Statement::State::kSent; });
    deallocated_ = false;
  }
}

void Statements::forget_unnamed() {
  unnamed_statement_ = unnamed_portal_ = nullptr;
}

std::size_t Statements::memory() const {
  return statement_bytes_ + (statements_.size() + portals_.size()) * kEntryBytes;
}

StatementPointer Statements::make_statement(std::string_view rest) {
  // Statements that wait to be executed may hold all the room that there is.
  if (memory() > kMaxStatementMemoryBytes) return nullptr;
  const std::optional<std::string_view> whole = take_string(rest);
  const std::string_view sql = whole.value_or(rest);
  auto statement = std::make_unique<Statement>();
  statement->keyword = first_keyword(sql, !whole);
  statement->text = sql.substr(0, kMaxTextBytes);
  statement->truncated = !whole || sql.size() > kMaxTextBytes;
  statement_bytes_ += statement->text.size() + kStatementOverheadBytes;
  return {statement.release(), [this](const Statement* dead) {
            statement_bytes_ -= dead->text.size() + kStatementOverheadBytes;
            delete dead;
          }};
}

void Statements::make_room() {
  if (memory() <= kMaxStatementMemoryBytes) return;
  // A quarter is freed at once, so that the tables are seldom searched.
  for (std::uint64_t age = uses_; age > 0 && memory() > kMaxStatementMemoryBytes / 4 * 3;) {
    age = age / 4 * 3;
    const auto is_old = [&](const auto& each) { return uses_ - each.second.last_use >= age; };
    std::erase_if(statements_, is_old);
    std::erase_if(portals_, is_old);
  }
}

void Statements::forget_all() {
  forget_unnamed();
  forget_portals();
  statements_.clear();
}

}  // namespace riarc::decode::postgres
