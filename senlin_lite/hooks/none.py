"""A hook with no message, for consumers that poll."""

from senlin_lite.plugin.types import HookType


class Silent(HookType):
    sends = False
