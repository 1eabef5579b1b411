# The cluster's servers are the members of a new Octavia load balancer.
type: senlin.policy.loadbalance
version: "1.3"
properties:
  vip:
    subnet: private-subnet
    protocol_port: 80
  pool:
    subnet: private-subnet
    protocol_port: 8080
    lb_method: LEAST_CONNECTIONS
  health_monitor:
    type: HTTP
    url_path: /health
