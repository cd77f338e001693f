# Only the dispatcher of a fork adds a route to the child. The tracers that forward it do not.
replace([[if (spawned) add_route(]] [[if (spawned && !message.routed()) add_route(]])
