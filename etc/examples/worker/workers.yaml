name: workers
desired_capacity: 2
max_size: 6
config:
  node.name.format: worker-$1I
profile:
  type: local.process
  version: "1.0"
  properties:
    program: v1
policies:
  restart:  # a worker that has died
    type: senlin.policy.health
    version: "1.3"
    properties:
      detection:
        interval: 60
        node_update_timeout: 10
        detection_modes: [{type: NODE_STATUS_POLLING}]
      recovery:
        actions: [{name: REBOOT}]
  drain:
    type: senlin.policy.deletion
    version: "1.3"
    properties:
      criteria: OLDEST_FIRST
      reclaim: true
      hooks:
        type: none  # nothing is sent, since the agents poll
        timeout: 60  # if an agent is silent for so long, its node goes anyway
        max_timeout: 3600  # the longest drain
