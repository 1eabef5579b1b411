"""Stands for a CI system's client. "has-job" and "run-job" exit with 1 if no job waits."""

import os
import sys
import time

import jobs

if sys.argv[1] == "has-job":
    sys.exit(not jobs.patiently("GET", "/stats")["messages"]["free"])
if not (message := jobs.claim()):
    sys.exit(1)
time.sleep(message["body"]["seconds"])
with open(jobs.STATE / "runs", "a") as runs:
    print(message["body"]["name"], os.environ["SENLIN_NODE_ID"], file=runs)
jobs.finish(message)
