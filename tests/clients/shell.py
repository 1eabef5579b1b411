"""Runs many ``openstack`` commands in one process, since each start would take seconds.

Each line of input is a command's arguments, and each of output its status and text, as JSON.
"""

import contextlib
import io
import json
import sys

from openstackclient import shell

for line in sys.stdin:
    text = io.StringIO()
    with contextlib.redirect_stdout(text), contextlib.redirect_stderr(text):
        try:
            status = shell.main(json.loads(line))
        except SystemExit as stop:
            status = stop.code
    print(json.dumps([status, text.getvalue()]), flush=True)
