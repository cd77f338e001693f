# Time is settled while a gap that has room stays in the sequencer.
replace([[if (delivery_->has_room(process.mailbox)) flush_gap(process);]] [[static_cast<void>(process);]])
