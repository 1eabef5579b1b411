# Nodes are spread evenly, until the second region has ten.
type: senlin.policy.region_placement
version: "1.0"
properties:
  regions:
    - name: RegionOne
    - name: RegionTwo
      cap: 10
