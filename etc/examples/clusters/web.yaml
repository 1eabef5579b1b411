# Three processes that are asked before they are removed. It runs on a plain "senlin-lite serve":
#   openstack cluster apply web.yaml --wait
name: web
desired_capacity: 3
min_size: 0
max_size: 10
config:
  node.name.format: web-$1I

# Change it and apply the file again, and a rollout replaces the nodes.
profile:
  type: local.process
  version: "1.0"
  properties:
    program: worker
    stop_timeout: 10

policies:
  # A node that is to go waits until its hook is completed, or for 30 seconds.
  drain:
    type: senlin.policy.deletion
    version: "1.3"
    properties:
      criteria: OLDEST_FIRST
      hooks:
        type: none
        timeout: 30

receivers:
  # "openstack cluster receiver show web-grow" gives its URL.
  grow:
    type: webhook
    action: CLUSTER_SCALE_OUT
    params:
      count: 1
