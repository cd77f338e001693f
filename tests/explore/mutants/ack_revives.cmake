# Algorithm 3, line 46, as printed: an ack enters its subject, even one that has exited.
replace([[if (const auto entry = traced_.find(ack.subject); entry != traced_.end()) entry->second = Mode::kDirect;]]
        [[traced_.insert_or_assign(ack.subject, Mode::kDirect);]])
