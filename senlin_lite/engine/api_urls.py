"""The address at which a cluster's nodes and consumers reach the API.

A request's ``Host`` says only how its sender reaches us, which may be through a tunnel. So a
cluster keeps the address that it was created at, unless the operator names one.
"""

import re

from senlin_lite.engine.txn import Txn
from senlin_lite.model.records import Caller

LOOPBACK = re.compile(r"http://(localhost|127(\.\d+){3}|\[::1\])(:\d+)?", re.IGNORECASE)


def of_cluster(tx: Txn, caller: Caller) -> str:
    """Gives the root of the URLs of the locked cluster's new nodes and hooks."""
    return settled(tx, tx.cluster.api_url or caller.api_url)


def settled(tx: Txn, url: str) -> str:
    """Gives the root for a node's URLs, where ``url`` is one that a request has come by."""
    if public := tx.conf.api.public_url:
        return str(public).rstrip("/")
    # Another port on loopback is the near end of a tunnel, or where 'serve' listened before.
    return tx.conf.own_url if tx.conf.own_url and LOOPBACK.fullmatch(url) else url
