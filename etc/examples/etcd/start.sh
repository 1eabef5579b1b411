#!/bin/sh
# One member of etcd. It runs in the node's own directory, which keeps its data.
# A node has one port, so clients use it at 127.0.0.1, and the other members at 127.0.0.2.
set -e
if [ ! -d data/member/wal ]; then  # the first start; later, etcd remembers the members
    peers=$(senlin-lite self peers --wait)  # lines of: index, name, address, port, ready
    members=$(echo "$peers" | awk '{print "etcd-" $1 "=http://127.0.0.2:" $4}' | paste -sd,)
    set -- --initial-cluster "$members" --initial-cluster-token "$SENLIN_CLUSTER_ID"
fi
exec etcd --name "etcd-$SENLIN_NODE_INDEX" --data-dir data "$@" \
    --listen-client-urls "http://127.0.0.1:$PORT" --advertise-client-urls "http://127.0.0.1:$PORT" \
    --listen-peer-urls "http://127.0.0.2:$PORT" --initial-advertise-peer-urls "http://127.0.0.2:$PORT" \
    --log-level "$SENLIN_PARAMETER_LOG_LEVEL" --logger zap
