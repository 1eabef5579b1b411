# Every node is checked each minute, and one that has failed is made anew.
type: senlin.policy.health
version: "1.3"
properties:
  detection:
    interval: 60
    detection_modes:
      - type: NODE_STATUS_POLLING
  recovery:
    actions:
      - name: RECREATE
