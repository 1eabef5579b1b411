"""The schema. A change to it needs a migration."""

from senlin_lite.db.tables import autoscale, core, health, leases, receivers, retained, services

# Each adds its tables to ``base.metadata``, which must be complete before it is used.
MODULES = autoscale, core, health, leases, receivers, retained, services
