# Each node keeps its name, index, addresses and volumes when its server is replaced.
type: senlin.policy.stateful
version: "1.0"
properties:
  ordered: true
  on_removal: RETAIN
