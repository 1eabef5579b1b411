# No two of the cluster's servers share a host.
type: senlin.policy.affinity
version: "1.0"
properties:
  servergroup:
    policies: anti-affinity
