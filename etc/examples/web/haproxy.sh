#!/bin/sh -e
# For "senlin-lite watch": gives HAProxy the endpoints, and starts it the first time.
cd "$(dirname "$0")"
python3 servers.py servers.cfg '  server node{index} {target}'
cat haproxy.cfg servers.cfg >running.cfg
# The new process takes the old one's socket, and the old one finishes its requests.
old=$(cat haproxy.pid 2>/dev/null) && kill -0 "$old" && set -- -x haproxy.sock -sf "$old"
exec haproxy -D -p haproxy.pid -f running.cfg "$@"
