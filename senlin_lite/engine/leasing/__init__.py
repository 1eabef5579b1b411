"""Leases in the engine.

``tenancy`` seats new nodes on reserved hosts, and ``timeline`` moves a lease from status to status.
Whenever a lease is due, the ``leases`` duty lets ``before_end`` and ``eviction`` compare each of
its clusters with it, and start whichever ordinary actions are missing.
"""
