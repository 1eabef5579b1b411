"""Writes the file FILE, with a LINE for each of the endpoints on standard input.

    servers.py FILE LINE

In LINE, {target} is the node's address and port, and {index} its index.
"""

import json
import os
import sys

path, line = sys.argv[1:]
endpoints = json.load(sys.stdin)["endpoints"]
with open(f"{path}.new", "w") as file:
    for each in endpoints:
        if (address := each["address"]) and each["port"]:
            host = f"[{address}]" if ":" in address else address
            print(line.format(target=f"{host}:{each['port']}", index=each["index"]), file=file)
os.replace(file.name, path)
