"""Hook types: the ways in which a lifecycle message reaches its consumer."""
