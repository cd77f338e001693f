// The folder that holds the store. Only one daemon can use it at a time, and only their owner can read its
// files.
//
// Its lock file holds a copy of the reserved ids, so that ids go on rising even if the database is lost.
#pragma once

#include <sys/types.h>

#include <map>
#include <optional>
#include <string>

#include "proto/socket.h"
#include "store/records.h"

namespace riarc::store {

class StateFolder {
 public:
  // Makes the folder if need be. Throws Error if it cannot be used, or is in use.
  explicit StateFolder(const std::string& path);

  // Returns the database's path. Makes an empty file there if there is none.
  std::string database() const;
  // Renames the database and its log, and returns the new name.
  std::string set_aside() const;

  // Remembers which files the database has open, so that is_intact() can tell if they are removed.
  void note_open_files();
  void forget_open_files() { open_files_.clear(); }
  // Whether the lock and those files are still what their paths lead to.
  bool is_intact() const;
  // Makes and locks the folder again, if its lock has gone. Throws Error.
  void lock_again();
  // Returns the path of an empty file, which install_copy() then makes the database. That sets aside any
  // other database in its place, and returns the new name of that one, or "".
  std::string make_empty_copy() const;
  std::string install_copy();

  // Zeros if there is no copy.
  ReservedIds read_reserved_ids() const;
  // The database has them too, so a failure is ignored.
  void write_reserved_ids(const ReservedIds& reserved_ids) const;
  // When the daemon before this one last wrote its reserved ids.
  std::int64_t last_alive_unix_ns() const { return last_alive_unix_ns_; }

 private:
  using FileId = std::pair<dev_t, ino_t>;

  static std::optional<FileId> id_of(const std::string& path);
  void lock();

  std::string path_;
  std::string database_;
  FileId lock_id_;
  std::map<std::string, std::optional<FileId>> open_files_;
  proto::Fd lock_;
  std::int64_t last_alive_unix_ns_ = 0;
};

}  // namespace riarc::store
