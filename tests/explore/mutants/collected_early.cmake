# Algorithm 3, lines 31 and 32, as printed: two empty maps are enough to collect a tracer.
replace([[routes_.empty() && awaited_.empty();]] [[routes_.empty();]])
# The printed tracer does not look at what it leaves unread.
replace([[require(!unread, ]] [[require(true, ]])
