"""Hands Octavia's health manager one heartbeat, since the no-op amphorae send none.

python octavia_heartbeat.py CONFIG_FILE < HEARTBEAT_AS_JSON
"""

import json
import sys
import time

from octavia.amphorae.drivers.health import heartbeat_udp
from octavia.common import config

config.init(["--config-file", sys.argv[1]])
manager = heartbeat_udp.UpdateHealthDb()
manager._update_health(json.load(sys.stdin) | {"recv_time": time.time()}, "127.0.0.1")
