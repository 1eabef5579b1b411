# Each node is a process on the service's machine. "worker" is built in; the operator lists
# other programs under [local_process].
type: local.process
version: "1.0"
properties:
  program: worker
  stop_timeout: 10
