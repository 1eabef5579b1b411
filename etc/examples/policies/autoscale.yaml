# Keeps one node for every 20 messages in the queue "jobs", and two during office hours.
type: senlin.policy.autoscale
version: "1.0"
properties:
  metrics:
    - {name: backlog, source: queue, queue: jobs, target: 20}
  schedules:
    - {cron: "0 8 * * 1-5", duration: 36000, time_zone: Europe/Berlin, min_size: 2}
