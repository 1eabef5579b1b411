"""oslo.log lists its options only in a private module, whose entry point is slow to find."""

from oslo_log._options import list_opts

__all__ = ["list_opts"]
