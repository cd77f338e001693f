# cmake -DSOURCE=file -DEDITS=file -DOUTPUT=file -P mutate.cmake
# Copies SOURCE with the replace() calls in EDITS applied. Stops the build when an edit no longer fits.

function(replace old new)
  string(FIND "${text}" "${old}" first)
  string(FIND "${text}" "${old}" last REVERSE)
  if(first EQUAL -1 OR NOT first EQUAL last)
    message(FATAL_ERROR "${EDITS} needs this text exactly once in ${SOURCE}:\n ${old}")
  endif()
  string(REPLACE "${old}" "${new}" text "${text}")
  set(text "${text}" PARENT_SCOPE)
endfunction()

file(READ "${SOURCE}" text)
include("${EDITS}")
file(WRITE "${OUTPUT}" "${text}")
