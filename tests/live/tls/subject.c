// Uses OpenSSL in the ways that could make clear text count twice, or not at all.
// Each process has one end of a socket pair. The parent sends, and the child receives.
#include <fcntl.h>
#include <openssl/ssl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum { LARGE_BYTES = 1 << 20 };

static void check(long ok, const char* what) {
  if (ok > 0) return;
  perror(what);
  _exit(1);
}

// Anonymous key exchange needs no certificate.
static SSL* begin_session(int fd, int is_server) {
  SSL_CTX* context = SSL_CTX_new(TLS_method());
  SSL_CTX_set_max_proto_version(context, TLS1_2_VERSION);
  SSL_CTX_set_cipher_list(context, "aNULL:@SECLEVEL=0");
  SSL* session = SSL_new(context);
  SSL_set_fd(session, fd);
  check(is_server ? SSL_accept(session) : SSL_connect(session), "handshake");
  return session;
}

static void wait_for_child(void) {
  int status = 1;
  check(wait(&status) > 0 && status == 0, "child");
}

static void send_all(SSL* session, int gate) {
  static char large[LARGE_BYTES];
  size_t bytes = 0;
  check(SSL_write(session, "one\n", 4), "write");
  check(SSL_write_ex(session, "two\n", 4, &bytes), "write_ex");
  // The child does not read yet, so this fails part of the way and has to be repeated.
  fcntl(SSL_get_fd(session), F_SETFL, O_NONBLOCK);
  check(SSL_write(session, large, sizeof large) < 0, "a write that is too large");
  close(gate);
  fcntl(SSL_get_fd(session), F_SETFL, 0);
  check(SSL_write(session, large, sizeof large), "repeated write");
  // A child can take over a session. A BIO does not go through SSL_write.
  if (fork() != 0) return wait_for_child();
  BIO* filter = BIO_new(BIO_f_ssl());
  BIO_set_ssl(filter, session, BIO_NOCLOSE);
  check(BIO_write(filter, "\nlast\n", 6), "write in a child, through a BIO");
}

static void receive_all(SSL* session, int gate) {
  char buffer[16384];
  size_t bytes = 0;
  check(SSL_peek(session, buffer, sizeof buffer), "peek");
  check(SSL_read(session, buffer, 2), "read");
  check(SSL_peek_ex(session, buffer, sizeof buffer, &bytes), "peek_ex");
  check(SSL_read_ex(session, buffer, sizeof buffer, &bytes), "read_ex");
  check(read(gate, buffer, 1) == 0, "gate");
  while (SSL_read(session, buffer, sizeof buffer) > 0) {
  }
}

int main(void) {
  signal(SIGPIPE, SIG_IGN);  // the library answers an end of file with an alert
  int ends[2];
  int gate[2];
  check(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0 && pipe(gate) == 0, "descriptors");
  const int is_child = fork() == 0;
  close(ends[!is_child]);
  close(gate[is_child]);
  SSL* session = begin_session(ends[is_child], is_child);
  if (is_child) {
    receive_all(session, gate[0]);
    return 0;
  }
  const pid_t sender = getpid();
  send_all(session, gate[1]);
  close(ends[0]);
  if (getpid() == sender) wait_for_child();
  return 0;
}
