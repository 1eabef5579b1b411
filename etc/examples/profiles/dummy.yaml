# Nodes with nothing behind them, for rehearsing policies.
type: local.dummy
version: "1.0"
properties:
  delay: 1  # seconds that each step takes
