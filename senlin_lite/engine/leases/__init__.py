"""Leases in the engine.

``timeline`` moves a lease from status to status. Whenever a lease is due, ``scheduler`` lets
``before_end`` and ``eviction`` compare each of its clusters with it, and start whichever ordinary
actions are missing. ``engine.reservations`` puts new nodes on the reserved hosts.
"""
