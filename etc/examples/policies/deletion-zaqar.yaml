# Senlin's own form: each node that is to go is announced in a Zaqar queue.
type: senlin.policy.deletion
version: "1.1"
properties:
  criteria: OLDEST_FIRST
  hooks:
    type: zaqar
    timeout: 120
    params:
      queue: hooks
