"""oslo.concurrency registers its options only on the global configuration."""

from oslo_concurrency import lockutils

OPTIONS = lockutils._opts
