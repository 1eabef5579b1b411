"""What leases need that touches neither the engine nor the outside: parsing, allocation, views."""
