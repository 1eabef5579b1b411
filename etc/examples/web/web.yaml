name: site
desired_capacity: 2
config:
  # Returns once two seconds have passed without a request.
  node.drain_command: touch busy; while rm busy 2>/dev/null; do sleep 2; done
profile:
  type: local.process
  version: "1.0"
  properties:
    program: web
    parameters: {version: 1}
policies:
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
