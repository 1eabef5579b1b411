# A node that is to go waits until its hook is completed: by "senlin-lite agent", or with
# "openstack cluster lifecycle complete".
type: senlin.policy.deletion
version: "1.3"
properties:
  criteria: OLDEST_FIRST
  reclaim: true  # growth takes back nodes that still wait
  hooks:
    type: none  # nothing is sent: consumers poll
    timeout: 300  # each heartbeat gives this many seconds again,
    max_timeout: 3600  # up to this many in all
    default_result: CONTINUE
