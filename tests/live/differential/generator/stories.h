// What an episode can be about. Each story closes all that it opens, and ends whatever its calls return.
#pragma once

namespace generator {

// These can run beside each other.
void use_stream();
void use_messages();
void use_udp();
void use_unix_datagrams();
void fail_to_connect();
void connect_to_full_queue();
void fail_late();
void fail_otherwise();
void stream_between_threads();
void disturb_blocked_call();
void filter_calls();

// These run alone, since a child holds every thread's descriptors and a signal's handling is the process's.
void share_with_child();
void signal_child();
void lose_track_of_children();
void emulate_call();
void catch_broken_pipe();

}  // namespace generator
