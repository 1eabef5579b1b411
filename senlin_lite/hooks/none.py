"""A hook with no message, for consumers that poll."""

from senlin_lite.plugin import HookType


class Silent(HookType):
    sends = False
