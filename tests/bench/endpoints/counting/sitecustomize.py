"""Has a process add a byte to the file ``$STATEMENTS`` for each SQL statement that it sends."""

import os

import sqlalchemy as sa

_tally = os.open(os.environ["STATEMENTS"], os.O_WRONLY | os.O_APPEND | os.O_CREAT)


@sa.event.listens_for(sa.Engine, "before_cursor_execute")
def _count(*_):
    os.write(_tally, b".")
