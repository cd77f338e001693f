// Finds out which socket a TLS library's session uses. There are three ways, and none needs to know the
// layout of the library's structures:
//
//   - Most programs let the library use the socket, so a system call is made inside one of its functions.
//   - Node and Python's asyncio move the encrypted bytes themselves. But a session holds the random number
//     of its ClientHello, which has been seen on the socket.
//   - If such a connection is older than the watch, its clear text follows the read of a record that fits it.
//
// Each encrypted call says whether its socket has a session. That is how a decoder learns of clear text that
// it will not get.
#pragma once

#include "arch.h"
#include "backlog.h"
#include "long_payload.h"

enum {
  TLS_CHANGE_CIPHER = 20,
  TLS_ALERT = 21,
  TLS_HANDSHAKE = 22,
  TLS_APPLICATION_DATA = 23,
  TLS_HEADER_BYTES = 5,
  TLS_HIDDEN_ALERT_BYTES = 19,  // from TLS 1.3 on, an alert has the type of data
  TLS_LONGEST_RECORD = 18432,
  TLS_CLIENT_HELLO = 1,
  TLS_RANDOM_OFFSET = 11,  // in the record of a ClientHello
  TLS_LEAST_OVERHEAD = 16,
  TLS_MOST_OVERHEAD = 80,
};

// The top bit keeps a thread apart from whatever a C program has in the register of the goroutine.
static __always_inline struct tls_key thread_key(const struct scratch* scratch) {
  return (struct tls_key){scratch->record.process, 1ULL << 63 | scratch->record.tid};
}

static __always_inline struct tls_session* find_session(const struct scratch* scratch, __u64 address) {
  const struct tls_key key = {scratch->record.process, address};
  return bpf_map_lookup_elem(&tls_sessions, &key);
}

static __always_inline struct tls_session* find_or_add_session(const struct scratch* scratch, __u64 address) {
  struct tls_session* session = find_session(scratch, address);
  if (session) return session;
  const struct tls_key key = {scratch->record.process, address};
  const struct tls_session empty = {};
  bpf_map_update_elem(&tls_sessions, &key, &empty, BPF_NOEXIST);
  return find_session(scratch, address);
}

static __always_inline struct tls_caller* find_or_add_caller(const struct tls_key* key) {
  struct tls_caller* caller = bpf_map_lookup_elem(&tls_callers, key);
  if (caller) return caller;
  static const struct tls_caller empty = {};
  bpf_map_update_elem(&tls_callers, key, &empty, BPF_ANY);
  return bpf_map_lookup_elem(&tls_callers, key);
}

// Null unless a session of this process uses the socket.
static __always_inline struct tls_session* session_on(const struct scratch* scratch,
                                                      const struct tls_key* key, __u32 inode) {
  if (!key || key->process != scratch->record.process) return NULL;
  struct tls_session* session = bpf_map_lookup_elem(&tls_sessions, key);
  return session && session->inode == inode ? session : NULL;
}

__noinline int bind_session(struct scratch* scratch, __u64 address, __u32 inode, __u32 fd) {
  struct tls_session* session = scratch ? find_or_add_session(scratch, address) : NULL;
  if (!session) return false;
  session->inode = inode;
  session->has_text = session->shut_down = false;
  session->fd = fd;
  const struct tls_key key = {scratch->record.process, address};
  return bpf_map_update_elem(&tls_sockets, &inode, &key, BPF_ANY) == 0;
}

// The length of the record that the scratch's payload begins with, or 0 if it does not look like one.
static __always_inline __u32 record_length(const struct scratch* scratch) {
  const __u64 names = AT_MOST(names_bytes(scratch), 2ULL * MAX_SOCKADDR);
  const __u8* header = &scratch->tail[names];
  if (scratch->used < names + TLS_HEADER_BYTES || header[0] < TLS_CHANGE_CIPHER ||
      header[0] > TLS_APPLICATION_DATA || header[1] != 3 || header[2] > 4)
    return 0;
  const __u32 length = header[3] << 8 | header[4];
  return length <= TLS_LONGEST_RECORD ? length : 0;
}

// The session whose function this system call is made in, or 0.
__noinline __u64 take_calling_session(struct scratch* scratch) {
  if (!scratch) return 0;
  struct tls_key key = thread_key(scratch);
  struct tls_caller* caller = bpf_map_lookup_elem(&tls_callers, &key);
  if (!caller || !caller->session) {
    key.id = goroutine_in(AS(pt_regs, bpf_task_pt_regs(bpf_get_current_task_btf())));
    caller = bpf_map_lookup_elem(&tls_callers, &key);
  }
  if (!caller) return 0;
  const __u64 session = caller->session;
  caller->session = 0;
  return session;
}

static __always_inline bool is_in_probed_function(const struct scratch* scratch) {
  const struct tls_key key = thread_key(scratch);
  const struct tls_caller* caller = bpf_map_lookup_elem(&tls_callers, &key);
  return caller && caller->inside;
}

static __always_inline bool may_be_alert(const struct scratch* scratch) {
  return scratch->tail[AT_MOST(names_bytes(scratch), 2ULL * MAX_SOCKADDR)] == TLS_ALERT ||
         record_length(scratch) == TLS_HIDDEN_ALERT_BYTES;
}

// After a session has ended, its last bytes may still be sent and the peer's thrown away. Text shows instead
// that the connection goes on without TLS.
static __always_inline bool may_be_left_over(const struct scratch* scratch) {
  return record_length(scratch) != 0 || (payload_start(scratch) & 0x8080808080808080) != 0;
}

// For a call on the session's socket.
static __always_inline enum riarc_tls_text judge_call(const struct scratch* scratch,
                                                      const struct tls_session* session) {
  if (!session->own_io) return RIARC_TLS_READ;
  const bool sending = scratch->direction == RIARC_SEND;
  if (sending && (session->buffers || may_be_alert(scratch))) return RIARC_TLS_READ;
  // Otherwise the library has a way to move clear text that passes none of the probes.
  if (!is_in_probed_function(scratch))
    return session->shut_down && may_be_left_over(scratch) ? RIARC_TLS_READ : RIARC_TLS_UNREAD;
  // A request's clock needs the calls that begin or end a wait.
  const bool about_waiting = scratch->record.flags & RIARC_FULL || scratch->ends_wait;
  return session->has_text && !about_waiting && !may_be_alert(scratch) ? RIARC_TLS_REDUNDANT : RIARC_TLS_READ;
}

// Cuts the payload to what the watch wants. False if it does not want the event.
static __always_inline bool keep_ciphertext(struct scratch* scratch, enum riarc_tls_text text) {
  if (!(scratch->kinds & RIARC_LITTLE_CIPHERTEXT)) return true;
  const __u32 most = names_bytes(scratch) + TLS_RANDOM_OFFSET;
  if (scratch->used > most) scratch->used = most;
  return text != RIARC_TLS_REDUNDANT;
}

// Leaves what a session will need to find this socket by itself.
__noinline int note_unclaimed_record(struct scratch* scratch, __u32 length) {
  if (!scratch) return 0;
  const __u64 names = AT_MOST(names_bytes(scratch), 2ULL * MAX_SOCKADDR);
  const __u8* record = &scratch->tail[names];
  const struct socket_ref socket = {scratch->facts.inode, scratch->record.other};
  struct tls_key key = thread_key(scratch);
  if (record[0] == TLS_HANDSHAKE && record[TLS_HEADER_BYTES] == TLS_CLIENT_HELLO &&
      scratch->used >= names + TLS_RANDOM_OFFSET + sizeof key.id) {
    bpf_probe_read_kernel(&key.id, sizeof key.id, &record[TLS_RANDOM_OFFSET]);
    if (scratch->direction == RIARC_SEND) key.id = ~key.id;
    bpf_map_update_elem(&tls_hellos, &key, &socket, BPF_ANY);
  } else if (record[0] == TLS_APPLICATION_DATA && scratch->direction == RIARC_RECV) {
    struct tls_caller* caller = find_or_add_caller(&key);
    if (!caller) return 0;
    caller->unread_bytes = caller->unread.inode == 0 ? length : 0;
    caller->unread = socket;
  }
  return 0;
}

// For a send or a receive whose payload is in the scratch. Gives an enum riarc_tls_text.
__noinline int note_ciphertext(struct scratch* scratch) {
  if (!scratch || !scratch->facts.socket || scratch->facts.socket_type != SOCK_STREAM) return RIARC_NO_TLS;
  const __u32 inode = scratch->facts.inode;
  const struct tls_key* known = bpf_map_lookup_elem(&tls_sockets, &inode);
  struct tls_session* session = session_on(scratch, known, inode);
  if (!session) {
    // A function may use other sockets too, as when it logs.
    const __u32 length = record_length(scratch);
    const __u64 address = length ? take_calling_session(scratch) : 0;
    if (address && bind_session(scratch, address, inode, 0)) session = find_session(scratch, address);
    if (session) session->own_io = is_in_probed_function(scratch);
    if (!session && length) note_unclaimed_record(scratch, length);
    const bool freed = known && known->id == 0 && known->process == scratch->record.process;
    if (!session && freed && may_be_left_over(scratch)) return RIARC_TLS_READ;
    if (!session) return length || known ? RIARC_TLS_UNREAD : RIARC_NO_TLS;
  }
  session->fd = scratch->record.other;
  if (scratch->direction == RIARC_SEND) ++session->sends;
  if (!session->dropped) return judge_call(scratch, session);
  session->dropped = false;
  return RIARC_TLS_UNREAD;
}

static __always_inline bool bind_if_free(struct scratch* scratch, __u64 address,
                                         const struct socket_ref* socket) {
  if (!socket || inode_of(file_at(socket->fd)) != socket->inode) return false;
  const __u32 inode = socket->inode;
  return !session_on(scratch, bpf_map_lookup_elem(&tls_sockets, &inode), inode) &&
         bind_session(scratch, address, inode, socket->fd);
}

enum {
  SEARCHED_WORDS = 128,
  RANDOM_WORDS = 4,
  MAX_SEARCHES = 16,
  // OpenSSL 3 has the random numbers in the session itself. These two have a pointer to them.
  OPENSSL_1_1_POINTER = 0xa8,
  BORINGSSL_POINTER = 0x30,
};

// The server's random number lies just before the client's. It is 0 in a client that has had no answer, which
// tells the two sessions apart when one process has both ends.
static long try_word(__u32 index, struct scratch** context) {
  struct scratch* scratch = *context;
  const any_u64* words = (const any_u64*)&scratch->tail[(index & (SEARCHED_WORDS - 1)) * sizeof(__u64)];
  struct tls_key key = {scratch->record.process, words[RANDOM_WORDS]};
  if (key.id >> 48 == 0) return 0;  // most words are small numbers or pointers
  scratch->found = words[0] && bind_if_free(scratch, scratch->cursor, bpf_map_lookup_elem(&tls_hellos, &key));
  key.id = ~key.id;
  if (!scratch->found)
    scratch->found = bind_if_free(scratch, scratch->cursor, bpf_map_lookup_elem(&tls_hellos, &key));
  return scratch->found != 0;
}

__noinline int search_for_hello(struct scratch* scratch, __u64 memory) {
  if (!scratch || bpf_probe_read_user(scratch->tail, SEARCHED_WORDS * sizeof(__u64), POINTER(memory)) != 0)
    return false;
  scratch->found = false;
  repeat(SEARCHED_WORDS - RANDOM_WORDS, try_word, scratch);
  return scratch->found;
}

// When a function of a session with no socket has returned.
__noinline int bind_by_hello(struct scratch* scratch, __u64 address) {
  struct tls_session* session = scratch ? find_or_add_session(scratch, address) : NULL;
  if (!session || session->inode != 0 || session->searches >= MAX_SEARCHES) return 0;
  ++session->searches;
  scratch->cursor = address;
  return search_for_hello(scratch, address) ||
         search_for_hello(scratch, user_word(scratch, address + OPENSSL_1_1_POINTER, 0)) ||
         search_for_hello(scratch, user_word(scratch, address + BORINGSSL_POINTER, 0));
}

// When a read has given `bytes` to a session with no socket. A record holds a little more than its clear
// text.
static __always_inline void bind_by_length(struct scratch* scratch, const struct tls_caller* caller,
                                           __u32 bytes) {
  const __s64 overhead = (__s64)caller->unread_bytes - bytes;
  if (overhead >= TLS_LEAST_OVERHEAD && (overhead <= TLS_MOST_OVERHEAD || bytes == caller->call.length))
    bind_if_free(scratch, caller->call.session, &caller->unread);
}
