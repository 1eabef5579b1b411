# A new profile reaches two nodes at a time.
type: senlin.policy.batch
version: "1.0"
properties:
  max_batch_size: 2
  min_in_service: 1
  pause_time: 30
