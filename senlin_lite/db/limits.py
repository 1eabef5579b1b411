"""The time limits that keep a hung database or a frozen engine from holding others up."""

CONNECT_SECONDS = 3
# The longest that we wait for the database server to answer.
SILENCE_SECONDS = 8
# The server ends a transaction whose client falls silent for this long, so that a frozen engine
# gives up its locks when it loses its claims.
IDLE_SECONDS = 6
# A wait for a row lock is cut into tries this long, so that an engine can turn to other work.
LOCK_SECONDS = 1
