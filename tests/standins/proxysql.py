"""What ProxySQL does to a client's view of MariaDB, as read in its source. It pools nothing.

It greets as MySQL 8.0.11, and from release 3.0.4 answers ``SELECT VERSION()`` likewise. It
swallows some ``SET`` statements, until one that it does not know makes it pass everything on.
"""

import re

from tests.support.link import Link

VERSION = b"8.0.11"
IGNORED = {"net_read_timeout", "net_write_timeout", "wait_timeout", "interactive_timeout"}
TRACKED = {
    "autocommit",
    "group_concat_max_len",
    "innodb_lock_wait_timeout",
    "sql_mode",
    "wsrep_sync_wait",
}
COM_QUERY, TLS = b"\x03", 0x08


class ProxySQL(Link):
    def __init__(self, target_port, ignored=IGNORED):
        self._ignored = ignored
        super().__init__(target_port)

    def messages(self, source, is_reply):
        pinned = False
        for count, (number, payload) in enumerate(_packets(source)):
            if is_reply and count == 0:
                payload = _greeting(payload)
            elif not is_reply and number == b"\0" and payload.startswith(COM_QUERY):
                query, pinned = self._forwarded(payload[1:], pinned)
                payload = COM_QUERY + query
            yield len(payload).to_bytes(3, "little") + number + payload

    def _forwarded(self, query, pinned):
        if query.lower() in (b"select version()", b"select @@version"):
            return b"SELECT '%s'" % VERSION, pinned
        if pinned or not query.upper().startswith(b"SET "):
            return query, pinned
        settings = re.findall(r"(\w+) = ('[^']*'|\w+)", query.decode())
        if not settings:
            return query, False
        if any(name.lower() not in TRACKED | self._ignored for name, _ in settings):
            return query, True
        kept = ", ".join(f"{name} = {value}" for name, value in settings if name.lower() in TRACKED)
        return (f"SET {kept}" if kept else "DO 0").encode(), False


def _packets(source):
    with source.makefile("rb") as stream:
        while len(header := stream.read(4)) == 4:
            yield header[3:], stream.read(int.from_bytes(header[:3], "little"))


def _greeting(original):
    """Changes the version, and offers no TLS, through which nothing could be changed."""
    rest = bytearray(original[original.index(b"\0") :])
    rest[15] &= ~TLS  # after the NUL, the connection's id, the salt, a filler and a byte of flags
    return original[:1] + VERSION + rest
