"""The benchmark on the testbed's real cloud."""
