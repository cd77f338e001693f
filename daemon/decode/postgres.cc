// Version 3 of PostgreSQL's protocol. A request is a Query, an Execute or a FunctionCall. This file says what
// each message means, and postgres_pipeline.h pairs them.
#include <memory>
#include <string>
#include <utility>

#include "decode/postgres_message.h"
#include "decode/postgres_opening.h"
#include "decode/postgres_pipeline.h"
#include "decode/postgres_statements.h"
#include "decode/protocol.h"

namespace riarc::decode::postgres {
namespace {

static_assert(kMaxStatementMemoryBytes + kMaxSteps + 4 * kMaxStatementBytes +
                  (kMaxUnflushed + kMaxNamedParses) * sizeof(StatementPointer) <
              kMaxConversationBytes);

Progress lost(std::string_view why) {
  return {Progress::Next::kLost, why};
}

// Empty if that field of the ErrorResponse was not captured.
std::string_view find_sqlstate(std::string_view fields) {
  constexpr std::size_t kCodeBytes = 5;
  while (const std::optional<std::string_view> field = take_string(fields)) {
    if (field->starts_with('C')) return field->substr(1, kCodeBytes);
  }
  return {};
}

class PostgresConversation final : public Conversation {
 public:
  explicit PostgresConversation(bool from_start) : joined_(!from_start) {}

  Progress feed(Role from, Bytes bytes, Findings& findings) override;

  Readiness readiness() const override {
    if (terminated_ || encryption_requests_ > 0 || server_.unfinished()) return Readiness::kBusy;
    const Readiness readiness = pipeline_.readiness();
    return readiness == Readiness::kReady && client_.unfinished() ? Readiness::kReading : readiness;
  }

  std::size_t memory() const override {
    return sizeof(*this) + client_.memory() + server_.memory() + statements_.memory() + pipeline_.memory();
  }

 private:
  Progress read_messages(Role from, Bytes bytes, Findings& findings);
  Progress take_client_message(const Message& message, Findings& findings);
  void take_query(std::string_view body, Findings& findings);
  bool take_server_message(const Message& message, Findings& findings);

  MessageReader client_{Role::kClient};
  MessageReader server_{Role::kServer};
  Statements statements_;
  Pipeline pipeline_;                    // it holds statements, so it is destroyed first
  std::size_t encryption_requests_ = 0;  // each is answered with a single byte
  bool joined_;
  bool client_has_spoken_ = false;
  bool terminated_ = false;
  bool in_result_ = false;  // the server's latest message is a part of a result, and no notice or the like
  bool result_grew_ = false;
};

Progress PostgresConversation::feed(Role from, Bytes bytes, Findings& findings) {
  if (from == Role::kClient && !bytes.seen.empty() && !std::exchange(client_has_spoken_, true)) {
    // Only the messages that open a connection begin with a zero.
    joined_ = joined_ && bytes.seen.front() != '\0';
    joined_ ? client_.skip_opening() : findings.starts();
  }
  for (; from == Role::kServer && encryption_requests_ > 0 && !bytes.seen.empty(); --encryption_requests_) {
    if (bytes.seen.front() == 'S') return {Progress::Next::kEncrypted};
    if (bytes.seen.front() == 'G') return {Progress::Next::kLost, "a connection is encrypted with GSS"};
    // Anything but a refusal begins an ErrorResponse, as from a server that cannot fork.
    if (bytes.seen.front() == 'N') bytes.seen.remove_prefix(1);
  }
  result_grew_ = from == Role::kServer && in_result_ && server_.unfinished();
  const Progress progress = read_messages(from, bytes, findings);
  // Once for a call is enough, however many rows it has.
  if (result_grew_) pipeline_.report_progress(findings);
  return progress;
}

Progress PostgresConversation::read_messages(Role from, Bytes bytes, Findings& findings) {
  MessageReader& reader = from == Role::kClient ? client_ : server_;
  for (Message message; from == Role::kServer || !terminated_;) {
    switch (reader.read(bytes, message)) {
      case MessageReader::Read::kMessage: break;
      case MessageReader::Read::kMore: return {};
      case MessageReader::Read::kMalformed:
        return lost("a PostgreSQL connection carried bytes that are no message");
      case MessageReader::Read::kHidden: return lost("the header of a PostgreSQL message was not captured");
    }
    if (from == Role::kClient) {
      const Progress progress = take_client_message(message, findings);
      if (progress.next != Progress::Next::kGoOn) return progress;
    } else if (!take_server_message(message, findings)) {
      return lost("a PostgreSQL server's message did not fit what it was asked");
    }
  }
  return {};
}

Progress PostgresConversation::take_client_message(const Message& message, Findings& findings) {
  switch (message.type) {
    case kStartup: pipeline_.add(Step::kLogin, findings); break;
    case kEncryptionRequest: ++encryption_requests_; break;
    case kCancelRequest: return {Progress::Next::kOver};
    case 'Q': take_query(message.body, findings); break;
    case 'F':
      pipeline_.add_request(
          Step::kFunctionCall,
          {.protocol = Protocol::kPostgres, .method = "FUNCTION_CALL", .order = Order::kInOrder}, findings);
      break;
    case 'P':
      if (StatementPointer named = statements_.parse(message.body)) {
        pipeline_.add_named_parse(std::move(named), findings);
      } else {
        pipeline_.add(Step::kParse, findings);
      }
      break;
    case 'B':
      statements_.bind(message.body);
      pipeline_.add(Step::kBind, findings);
      break;
    case 'C':
      statements_.close(message.body);
      pipeline_.add(Step::kClose, findings);
      break;
    case 'D': pipeline_.add(Step::kDescribe, findings); break;
    case 'E': pipeline_.add_execute(statements_.execute(message.body), findings); break;
    case 'H': pipeline_.flush(findings); break;
    case 'S': pipeline_.add(Step::kSync, findings); break;
    case 'c':
    case 'f': pipeline_.add(Step::kCopyEnd, findings); break;
    case 'X': terminated_ = true; break;
    default: break;  // passwords and the data of a COPY
  }
  return pipeline_.overflows() ? lost("a PostgreSQL connection had too many unanswered messages")
                               : Progress{};
}

void PostgresConversation::take_query(std::string_view body, Findings& findings) {
  const std::optional<std::string_view> whole = take_string(body);
  const std::string_view sql = whole.value_or(body);
  const std::string keyword = first_keyword(sql, !whole);
  FoundRequest request{
      .protocol = Protocol::kPostgres, .method = keyword, .target = sql.substr(0, kMaxTextBytes)};
  request.truncated = !whole || sql.size() > kMaxTextBytes;
  request.order = Order::kInOrder;
  // These wait for a checkpoint, and for the transactions that are running.
  request.blocking = keyword == "BASE_BACKUP" || keyword == "CREATE_REPLICATION_SLOT";
  pipeline_.add_request(Step::kQuery, request, findings);
  statements_.forget_unnamed();
}

// Returns false if the message does not fit what the client has sent.
bool PostgresConversation::take_server_message(const Message& message, Findings& findings) {
  std::string_view body = message.body;
  in_result_ = message.type != 'N' && message.type != 'A' && message.type != 'S';
  result_grew_ |= in_result_;
  switch (message.type) {
    case '1': return pipeline_.acknowledge(Step::kParse);
    case '2': return pipeline_.acknowledge(Step::kBind);
    case '3': return pipeline_.acknowledge(Step::kClose);
    case 'n': return pipeline_.acknowledge(Step::kDescribe);
    case 'T': return pipeline_.describe_rows();
    case 'D': return !(joined_ && pipeline_.lacks_description()) && pipeline_.begin_result(findings);
    case 'H': return pipeline_.begin_result(findings);
    case 'G':
    case 'W': return pipeline_.begin_copy_in(message.type == 'W', findings);
    case 'C': statements_.completed(take_string(body).value_or("")); [[fallthrough]];
    case 'I':
    case 's':
    case 'V': return pipeline_.complete(findings);
    case 'E': pipeline_.fail(find_sqlstate(body), findings); return true;
    case 'Z':
      if (!pipeline_.become_ready(findings)) return false;
      // Portals end with their transaction.
      if (body == "I" && pipeline_.empty()) statements_.forget_portals();
      return true;
    default: return true;  // authentication, parameters, notices, notifications and the data of a COPY
  }
}

std::unique_ptr<Conversation> begin_conversation(bool from_start) {
  return std::make_unique<PostgresConversation>(from_start);
}

}  // namespace
}  // namespace riarc::decode::postgres

namespace riarc::decode {

const ProtocolParser kPostgresParser = {.protocol = Protocol::kPostgres,
                                        .recognise = postgres::recognise,
                                        .begin = postgres::begin_conversation,
                                        // Terminate and Sync are a bare header.
                                        .shortest_request_bytes = postgres::kHeaderBytes + 1,
                                        .stops_midway = postgres::stops_midway};

}  // namespace riarc::decode
