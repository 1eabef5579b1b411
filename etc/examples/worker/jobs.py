"""Uses the queue "jobs" of "senlin-lite serve", which speaks Zaqar's API.

As a program it sends jobs:  python3 jobs.py COUNT SECONDS
"""

import json
import os
import re
import sys
import time
import urllib.request
import uuid
from pathlib import Path

# A node runs in nodes/ID of the state directory, where clouds.yaml has the address and the token.
STATE = Path(os.environ.get("OS_CLIENT_CONFIG_FILE", "../../clouds.yaml")).parent
QUEUE = "/messaging/v2/queues/jobs"
CLIENT_ID = str(uuid.uuid4())
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def call(method: str, path: str, body: dict | None = None) -> dict:
    root, token = re.findall(r' (?:endpoint|token): "(.*)"', (STATE / "clouds.yaml").read_text())
    headers = {"X-Auth-Token": token, "Client-ID": CLIENT_ID, "Content-Type": "application/json"}
    sent = json.dumps(body).encode() if body else None
    request = urllib.request.Request(root + QUEUE + path, sent, headers, method=method)
    with DIRECT.open(request, timeout=30) as reply:
        return json.loads(reply.read() or "{}")


def patiently(method: str, path: str, body: dict | None = None) -> dict:
    """Makes a call again for as long as the service is down."""
    while True:
        try:
            return call(method, path, body)
        except OSError as error:
            if getattr(error, "code", 503) != 503:
                raise
            time.sleep(1)


def claim() -> dict | None:
    """Takes one job, which no other worker gets for the next five minutes."""
    messages = patiently("POST", "/claims?limit=1", {"ttl": 300}).get("messages")
    return messages[0] if messages else None


def finish(message: dict) -> None:
    patiently("DELETE", f"/messages/{message['id']}?claim_id={message['claim_id']}")


if __name__ == "__main__":
    count, seconds = int(sys.argv[1]), float(sys.argv[2])
    for _ in range(count):
        job = {"name": uuid.uuid4().hex[:8], "seconds": seconds}
        call("POST", "/messages", {"messages": [{"body": job, "ttl": 3600}]})
    print(f"Sent {count} jobs.")
