#!/bin/sh
echo "This server is a node of a cluster." >/etc/motd
