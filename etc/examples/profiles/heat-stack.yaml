# Each node is a Heat stack. The template, and the files that it names, are read from here.
type: os.heat.stack
version: "1.0"
properties:
  template: server.template
  parameters:
    flavor: m1.tiny
    image: cirros-0.4.0-x86_64-disk
    network: private
