# Each node that is to go is announced by a POST, and two at most drain at once.
# Add "secret" beside "url" to have the messages signed.
type: senlin.policy.deletion
version: "1.3"
properties:
  criteria: LOWEST_COST_FIRST  # by each node's metadata deletion_cost
  max_draining: 2
  hooks:
    type: webhook
    timeout: 600
    params:
      url: https://scheduler.example.com/hooks/drain
    metadata:
      pool: batch
