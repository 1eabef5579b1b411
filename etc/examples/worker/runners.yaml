name: runners
min_size: 0
max_size: 4
config:
  node.name.format: runner-$1I
profile:
  type: local.process
  version: "1.0"
  properties:
    program: runner
policies:
  follow:
    type: senlin.policy.autoscale
    version: "1.0"
    properties:
      metrics:  # a node for each job, whether that waits or runs
        - {name: backlog, source: queue, queue: jobs, target: 1}
      interval: 2  # short, so that you can watch. The defaults are 15
      scale_in_window: 5  # and 300.
  replace:  # a runner that has died
    type: senlin.policy.capacity
    version: "1.0"
    properties: {}
