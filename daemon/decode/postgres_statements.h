// Remembers the text of a PostgreSQL connection's prepared statements and portals, as Execute gives only a
// name. A client may use a statement before the server has accepted it, so the tables follow the client and
// are corrected by the server. Whenever the text is in doubt, it is not known.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>

namespace riarc::decode::postgres {

// What a connection's statements and portals may take. Past it, those unused for longest are forgotten.
inline constexpr std::size_t kMaxStatementMemoryBytes = std::size_t{448} * 1024;

// The statement's first keyword in upper case, or nothing. `cut` says that the text goes on.
std::string first_keyword(std::string_view sql, bool cut);

struct Statement {
  enum class State : std::uint8_t {
    kSent,
    kPrepared,
    kUnusable,  // the server has refused it, or may, as another statement has its name
  };

  std::string keyword;
  std::string text;
  bool truncated = false;
  State state = State::kSent;
};

// Null if the statement is not known.
using StatementPointer = std::shared_ptr<Statement>;

// It has to outlive the pointers that it gives.
class Statements {
 public:
  // These take the body of the client's message. parse() returns the statement if it has a name.
  StatementPointer parse(std::string_view body);
  void bind(std::string_view body);
  void close(std::string_view body);
  StatementPointer execute(std::string_view body) const;

  // Takes the tag of a CommandComplete, as SQL too can drop and prepare statements.
  void completed(std::string_view tag);
  void forget_unnamed();
  void forget_portals() { portals_.clear(); }

  std::size_t memory() const;

 private:
  struct Entry {
    StatementPointer statement;
    std::uint64_t last_use = 0;
  };
  using Table = std::map<std::string, Entry, std::less<>>;

  StatementPointer make_statement(std::string_view rest);
  void make_room();
  void forget_all();

  std::size_t statement_bytes_ = 0;  // of all that are alive, whether or not a table holds them
  std::uint64_t uses_ = 0;
  bool deallocated_ = false;  // SQL has dropped some statement, so that its name is free
  StatementPointer unnamed_statement_;
  StatementPointer unnamed_portal_;
  Table statements_;
  Table portals_;
};

}  // namespace riarc::decode::postgres
