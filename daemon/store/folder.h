// The folder that holds the store. Only one daemon can use it at a time, and only their owner can read its
// files.
//
// Its lock file holds a copy of the reserved ids, so that ids go on rising even if the database is lost.
#pragma once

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

  // Zeros if there is no copy.
  ReservedIds read_reserved_ids() const;
  // The database has them too, so a failure is ignored.
  void write_reserved_ids(const ReservedIds& reserved_ids) const;
  // When the daemon before this one last wrote its reserved ids.
  std::int64_t last_alive_unix_ns() const { return last_alive_unix_ns_; }

 private:
  std::string database_;
  proto::Fd lock_;
  std::int64_t last_alive_unix_ns_ = 0;
};

}  // namespace riarc::store
