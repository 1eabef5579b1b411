"""Cluster files: a cluster with its profile, policies and receivers, in one YAML file.

An apply goes through these modules in turn:

1. ``file`` reads the file, and ``validation`` has the service check its specs.
2. ``live`` reads what the service has now.
3. ``planning`` works out the difference, and the writes that close it. It does no I/O.
4. ``running`` sends those writes.

Nothing is kept on the user's machine. What an apply has made is told by its name (``names``), or by
a record in the cluster's metadata (``record``). So after any single write, planning again gives
exactly the writes that remain.

``export`` goes the other way, from ``live`` to a file.
"""

from senlin_lite.client.apply.exporting import Export, export
from senlin_lite.client.apply.facade import NEW, Apply, NotApplied, Result, delete
from senlin_lite.client.apply.file import ClusterFile

__all__ = ["NEW", "Apply", "ClusterFile", "Export", "NotApplied", "Result", "delete", "export"]
