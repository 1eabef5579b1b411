# Replaces nodes that are missing or broken, and at night those that are a week old.
type: senlin.policy.capacity
version: "1.0"
properties:
  backoff: 30
  # Profiles to use when the cloud has no room for the cluster's own.
  fallback_profiles: []
  max_node_age: 604800
  window:
    cron: "0 2 * * *"
    duration: 10800
    time_zone: UTC
