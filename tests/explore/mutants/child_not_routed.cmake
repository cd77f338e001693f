# A tracer starts another for a new subject, and forgets the route to it.
replace([[routes_.emplace(subject, host.spawn(subject, dispatcher != 0 ? dispatcher : id_));]]
        [[host.spawn(subject, dispatcher != 0 ? dispatcher : id_);]])
