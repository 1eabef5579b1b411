"""A workload of scaling and hooks under random faults, checked from outside."""
