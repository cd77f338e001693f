// As much of SQLite as the store uses, with handles that close themselves. Failures are thrown as SqlError.
#pragma once

#include <concepts>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "base/error.h"

struct sqlite3;
struct sqlite3_stmt;

namespace riarc::store {

class SqlError : public Error {
 public:
  SqlError(const std::string& cause, bool damage) : Error(cause), damage_(damage) {}

  // The file's content is at fault, so trying again cannot help.
  bool damage() const { return damage_; }

 private:
  bool damage_;
};

struct Blob {
  std::string_view bytes;
};

class Statement {
 public:
  Statement(sqlite3* connection, const char* sql);

  // Starts again, with these values for the parameters.
  template <typename... Values>
  Statement& with(const Values&... values) {
    reset();
    (bind(values), ...);
    return *this;
  }
  // Moves to the next row. False if there is none.
  bool next();
  void finish();

  std::int64_t number(int column) const;
  std::string bytes(int column) const;

 private:
  void reset();
  void bind(std::integral auto value) { bind_number(static_cast<std::int64_t>(value)); }
  void bind(std::string_view text);
  void bind(Blob blob);
  void bind_number(std::int64_t value);

  sqlite3* connection_;
  std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> statement_;
  int bound_ = 0;
};

// For one thread at a time. Closing it rolls back an open transaction.
class Connection {
 public:
  Connection(const std::string& path, bool writable);

  void execute(const char* sql);
  Statement prepare(const char* sql) { return {connection_.get(), sql}; }
  // The first value of the first row, or 0.
  std::int64_t number(const char* sql);
  // Closing normally moves the log into the file and removes it, which would alter a damaged store.
  void keep_log_on_close(bool keep);

 private:
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> connection_;
};

}  // namespace riarc::store
