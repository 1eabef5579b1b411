"""What all promises share."""


class Promises:
    def __init__(self, seen):
        self.seen, self.require, self.plot = seen, seen.require, seen.plot
        self.s, self.cloud = seen.s, seen.cloud

    def check(self):
        """Checks what has happened since the last look."""

    def check_rest(self):
        """Checks what is true when the world is well, and nobody has asked for more."""
