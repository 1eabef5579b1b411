"""Keeps track of which troubles of a ``World`` a test has really met."""

from collections import UserDict


class Troubles(UserDict):
    """Stands in for ``World.troubles``. ``missed`` holds the methods that no call has met yet."""

    def __init__(self):
        super().__init__()
        self.missed = set()

    def __setitem__(self, method, trouble):
        super().__setitem__(method, trouble)
        if trouble:
            self.missed.add(method)

    def get(self, method):
        if trouble := super().get(method):
            self.missed.discard(method)
        return trouble
