"""The time limits that keep a hung database or a frozen engine from holding others up."""

CONNECT_SECONDS = 3
# No client waits longer than this for an answer.
SILENCE_SECONDS = 8
# The server ends a transaction whose client falls silent for this long, so that a frozen engine
# gives its locks up when it loses its leases.
IDLE_SECONDS = 6
# A wait for a row lock is cut into tries this long, so that an engine can turn to other work.
LOCK_SECONDS = 1
