rollout:
  checks:
    - name: errors
      source: prometheus
      url: http://127.0.0.1:9090
      # The new nodes' share of errors. With fewer than 20 requests, there is no reading.
      query: >-
        sum(increase(web_requests_total{resource_id=~"$resource_ids", code="500"}[1m]))
        / (sum(increase(web_requests_total{resource_id=~"$resource_ids"}[1m])) >= 20)
      max: 0.05
