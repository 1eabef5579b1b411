"""Leases without any I/O: their records, their dates, the choice of hosts, and their views."""
