"""PyMySQL connections that are cheap to make."""

import ssl
from typing import Any, ClassVar

import pymysql


class Connection(pymysql.Connection):  # type: ignore[misc]
    """PyMySQL loads every CA certificate for each connection: 50 ms, even if it is refused."""

    _contexts: ClassVar[dict[str, ssl.SSLContext]] = {}

    def _create_ssl_ctx(self, settings: Any) -> ssl.SSLContext:
        if repr(settings) not in self._contexts:
            self._contexts[repr(settings)] = super()._create_ssl_ctx(settings)
        return self._contexts[repr(settings)]
