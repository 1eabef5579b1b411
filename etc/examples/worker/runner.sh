#!/bin/sh
# One node, for one job. It takes that only after it has been promised not to be removed.
ci() { python3 "$(dirname "$0")/ci.py" "$@"; }
while sleep 1; do
    ci has-job && senlin-lite self protect || continue
    ci run-job && exec senlin-lite self leave
    senlin-lite self unprotect  # another runner was quicker
done
