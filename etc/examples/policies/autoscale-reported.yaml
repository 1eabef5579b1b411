# Keeps one node for every 4 of "load", which a member or the nodes' agents report.
type: senlin.policy.autoscale
version: "1.0"
properties:
  metrics:
    - {name: load, source: reported, target: 4}
