# Each node is a process on the service's machine. "worker" is built in; offer other programs
# with "serve --program NAME=COMMAND".
type: local.process
version: "1.0"
properties:
  program: worker
  stop_timeout: 10
