"""Stand-ins for outside services, each at its HTTP boundary."""
