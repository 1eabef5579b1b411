"""Records, statuses and pure decisions. Nothing here does I/O."""
