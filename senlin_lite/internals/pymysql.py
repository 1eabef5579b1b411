"""PyMySQL loads every CA certificate again for each connection, and has no way to stop that."""

import ssl
from typing import Any, ClassVar

import pymysql


class CachedTlsConnection(pymysql.Connection):  # type: ignore[misc]
    _contexts: ClassVar[dict[str, ssl.SSLContext]] = {}

    def _create_ssl_ctx(self, settings: Any) -> ssl.SSLContext:
        """Reuses the context, for which PyMySQL takes 50 ms to load every CA certificate."""
        if repr(settings) not in self._contexts:
            try:
                self._contexts[repr(settings)] = super()._create_ssl_ctx(settings)
            except OSError as error:
                reason = f"The file of ssl_ca, ssl_cert or ssl_key cannot be loaded: {error}"
                raise pymysql.OperationalError(2026, reason) from error
        return self._contexts[repr(settings)]
