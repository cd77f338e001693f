# A Clear that does not block: the request goes out at once, while events below the edge are still on their
# way to the old mailbox.
replace([[process.handover = {request, dispatcher, edge};]] [[
  process.handover = {request, dispatcher, edge};
  delivery_->deliver(dispatcher, request);]])
# It is not sent a second time.
replace([[ring its events come through.
      delivery_->deliver(process.handover->dispatcher, process.handover->request);]] "")
replace([[process.handover->request.tracer;
  delivery_->deliver(process.handover->dispatcher, process.handover->request);]]
        [[process.handover->request.tracer;]])
