# Two nodes of every three are in the first availability zone.
type: senlin.policy.zone_placement
version: "1.0"
properties:
  zones:
    - name: az-1
      weight: 200
    - name: az-2
      weight: 100
