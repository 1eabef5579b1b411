#!/bin/sh -e
# For "senlin-lite watch": gives nginx the endpoints, and starts it the first time.
cd "$(dirname "$0")"
python3 servers.py servers.conf 'server {target};'
old=$(cat nginx.pid 2>/dev/null) && kill -0 "$old" && set -- -s reload
exec nginx -p . -c nginx.conf -e error.log "$@"
