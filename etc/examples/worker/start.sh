#!/bin/sh
# One node: the agent, and beside it the worker. Both run in the node's own directory.
# To drain, the agent forbids new jobs, and then waits for the lock that a job holds.
senlin-lite agent --on-cancel "rm -f draining" -- sh -c "touch draining && flock busy true" &
exec python3 "$(dirname "$0")/worker.py" "$@"
