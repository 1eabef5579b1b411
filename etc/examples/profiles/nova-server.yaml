# Each node is a Nova server. Put in your cloud's flavor, image and network.
type: os.nova.server
version: "1.0"
properties:
  flavor: m1.tiny
  image: cirros-0.4.0-x86_64-disk
  networks:
    - network: private
  user_data: {get_file: boot.sh}
