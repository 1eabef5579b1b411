"""Cluster files: a cluster with its profile, policies and receivers, in one YAML file.

An apply goes through these modules in turn:

1. ``file`` reads the file, and ``live`` reads what the service has now.
2. ``goal`` has the service check the file, and say which stored specs mean the same as its own.
3. ``planning`` works out the difference, and the writes that close it. It does no I/O.
4. ``running`` has ``sending`` send those writes, and then looks and plans again to judge them.

Nothing is kept on the user's machine. What an apply has made is told by its name (``names``), or by
a record in the cluster's metadata (``record``). So after any single write, planning again gives
exactly the writes that remain.
"""

from senlin_lite.client.apply.deleting import delete
from senlin_lite.client.apply.exporting import Export, export
from senlin_lite.client.apply.file import ClusterFile
from senlin_lite.client.apply.result import NotApplied, Result
from senlin_lite.client.apply.running import NEW, Apply

__all__ = ["NEW", "Apply", "ClusterFile", "Export", "NotApplied", "Result", "delete", "export"]
