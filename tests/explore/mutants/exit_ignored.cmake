# A process stays traced after its last event.
replace([[traced_.erase(event.subject());]] [[if (!event.is_last()) traced_.erase(event.subject());]])
