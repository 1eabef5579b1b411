"""oslo.policy's parser, whose public callers do not say that a rule is malformed."""

from oslo_policy import _parser

LOGGER = _parser.__name__
parse_rule = _parser.parse_rule
