#include "store/sqlite.h"

#include <sqlite3.h>

#include "base/text.h"

namespace riarc::store {
namespace {

constexpr int kBusyMs = 200;

void check(sqlite3* connection, int result) {
  if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE) return;
  std::string cause = printable(sqlite3_errmsg(connection));
  const int number = sqlite3_system_errno(connection);
  if ((result == SQLITE_IOERR || result == SQLITE_CANTOPEN) && number != 0)
    cause = os_error(cause, number).what();
  // Our statements are fixed, so a plain error means that the tables are not as we made them.
  throw SqlError(cause, result == SQLITE_CORRUPT || result == SQLITE_NOTADB || result == SQLITE_ERROR);
}

// SQLite takes a null pointer for NULL.
const char* start_of(std::string_view bytes) {
  return bytes.empty() ? "" : bytes.data();
}

}  // namespace

Statement::Statement(sqlite3* connection, const char* sql)
    : connection_(connection), statement_(nullptr, sqlite3_finalize) {
  sqlite3_stmt* made = nullptr;
  check(connection_, sqlite3_prepare_v2(connection, sql, -1, &made, nullptr));
  statement_.reset(made);
}

bool Statement::next() {
  const int result = sqlite3_step(statement_.get());
  check(connection_, result);
  return result == SQLITE_ROW;
}

void Statement::finish() {
  while (next()) {
  }
}

std::int64_t Statement::number(int column) const {
  return sqlite3_column_int64(statement_.get(), column);
}

std::string Statement::bytes(int column) const {
  const auto* start = static_cast<const char*>(sqlite3_column_blob(statement_.get(), column));
  return start == nullptr ? std::string()
                          : std::string(start, sqlite3_column_bytes(statement_.get(), column));
}

void Statement::reset() {
  sqlite3_reset(statement_.get());
  bound_ = 0;
}

void Statement::bind(std::string_view text) {
  check(connection_, sqlite3_bind_text64(statement_.get(), ++bound_, start_of(text), text.size(),
                                         SQLITE_TRANSIENT, SQLITE_UTF8));
}

void Statement::bind(Blob blob) {
  check(connection_, sqlite3_bind_blob64(statement_.get(), ++bound_, start_of(blob.bytes), blob.bytes.size(),
                                         SQLITE_TRANSIENT));
}

void Statement::bind_number(std::int64_t value) {
  check(connection_, sqlite3_bind_int64(statement_.get(), ++bound_, value));
}

Connection::Connection(const std::string& path, bool writable) : connection_(nullptr, sqlite3_close) {
  sqlite3* made = nullptr;
  const int result =
      sqlite3_open_v2(path.c_str(), &made, writable ? SQLITE_OPEN_READWRITE : SQLITE_OPEN_READONLY, nullptr);
  connection_.reset(made);
  check(made, result);
  sqlite3_busy_timeout(made, kBusyMs);
}

void Connection::execute(const char* sql) {
  check(connection_.get(), sqlite3_exec(connection_.get(), sql, nullptr, nullptr, nullptr));
}

std::int64_t Connection::number(const char* sql) {
  Statement statement = prepare(sql);
  return statement.next() ? statement.number(0) : 0;
}

void Connection::keep_log_on_close(bool keep) {
  sqlite3_db_config(connection_.get(), SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, keep ? 1 : 0, nullptr);
}

}  // namespace riarc::store
