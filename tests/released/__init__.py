"""What the released versions offered and stored, and that it all still works."""
