name: etcd
desired_capacity: 3
min_size: 3
max_size: 3
config:
  node.name.format: etcd-$1I
profile:
  type: local.process
  version: "1.0"
  properties:
    program: etcd
    parameters: {log_level: info}
policies:
  state:
    type: senlin.policy.stateful
    version: "1.0"
    properties:
      ordered: false  # no member is healthy until a second one runs
  health:
    type: senlin.policy.health
    version: "1.3"
    properties:
      detection:
        detection_modes:
          - type: NODE_STATUS_POLL_URL
            options:
              poll_url: http://{address}:{port}/health
      recovery: {}
