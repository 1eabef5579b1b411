# Keeps the nodes 60% busy.
type: senlin.policy.autoscale
version: "1.0"
properties:
  metrics:
    - name: cpu
      source: prometheus
      url: http://prometheus.example.com:9090
      query: avg(busy{cluster="$cluster_id"})
      per_node: true
      target: 0.6
