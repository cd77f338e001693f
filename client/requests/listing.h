// The output of `riarc requests`: a line for each request as it ends, and then the table and what is still
// open. It does not care where the events come from. One thread at a time may use it.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "client/requests/groups.h"
#include "client/requests/spans.h"
#include "client/requests/tracker.h"
#include "client/view/json.h"
#include "client/view/style.h"

namespace riarc::cli {

class RequestListing {
 public:
  using Write = std::function<void(std::string_view lines)>;

  // Of each list after the table. JSON has a line for every one of these requests.
  static constexpr std::size_t kMaxListed = 20;

  RequestListing(bool json, const Style& style, Write write);
  RequestListing(const RequestListing&) = delete;
  RequestListing& operator=(const RequestListing&) = delete;

  // Takes each process's events in order, and a fork before its child's.
  void add(const Event& event);
  // After the last event. In JSON, the summary is left to the caller, who may have more to put in it.
  void finish();
  // After finish(): adds the totals and the table to the summary's open object.
  void write_summary(Json& json) const;

  std::vector<std::string> warnings() const { return tracker_.warnings(); }

 private:
  void ended(const TrackedRequest& request);
  void write_json(const TrackedRequest& request);
  void write_text(const TrackedRequest& request);
  std::string table_text() const;
  std::string list_text(std::string_view title, std::string_view time_heading,
                        const LongestRequests& list) const;

  bool json_;
  Style style_;
  Write write_;
  RequestTracker tracker_;
  RequestGroups groups_;
  LongestRequests cancelled_{kMaxListed};
  LongestRequests unanswered_{kMaxListed};
  LongestRequests unread_{kMaxListed};
  std::optional<std::uint64_t> start_ns_;
  bool has_headings_ = false;
  Json line_;
};

}  // namespace riarc::cli
