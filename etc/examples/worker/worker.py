"""Works on jobs from the queue, one at a time. Its argument is its version."""

import fcntl
import os
import sys
import time

import jobs


def work(job: dict) -> None:
    time.sleep(job["seconds"])
    with open(jobs.STATE / "jobs-done", "a") as done:
        print(sys.argv[1], job["name"], file=done)


while True:
    with open("busy", "w") as busy:
        fcntl.flock(busy, fcntl.LOCK_EX)  # before the test, so that no drain slips in between
        if not os.path.exists("draining") and (message := jobs.claim()):
            work(message["body"])
            jobs.finish(message)
    time.sleep(0.2)
