"""What the unit tests of the engine share, beside ``rig`` and ``scene``."""
