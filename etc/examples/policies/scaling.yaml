# A scale-out that names no count adds a quarter, and at least two nodes.
type: senlin.policy.scaling
version: "1.0"
properties:
  event: CLUSTER_SCALE_OUT
  adjustment:
    type: CHANGE_IN_PERCENTAGE
    number: 25
    min_step: 2
    best_effort: true  # stop at max_size, rather than fail
    cooldown: 120
