"""A real agent in the middle of a long job, for tests that do something to the service."""

import contextlib
import signal
import time

from tests.support.agent import UNTIL_RELEASED, Agent

TIMEOUT, OUTAGE = 8, 10


@contextlib.contextmanager
def long_job(api, directory):
    """Drains a node for the length of the block, and then checks that its job could finish."""
    hooks = {"type": "none", "timeout": TIMEOUT}
    cluster = api.cluster(1, deletion={"version": "1.3", "hooks": hooks})
    (node,) = api.nodes(cluster)
    agent = Agent(directory, drain=UNTIL_RELEASED, SENLIN_LIFECYCLE_URL=node["lifecycle_url"])
    try:
        agent.start().await_log("Listening")
        (victim,) = api.children(api.act(cluster, "scale_in"))
        agent.await_journal("drain")
        yield cluster
        time.sleep(2)  # in which an engine would act on a deadline that it thought had passed
        agent.release()
        agent.await_log("answered CONTINUE")
        assert "completed with CONTINUE" in api.wait(victim["id"])["outputs"]["hook"]["ending"]
    finally:
        agent.stop()


@contextlib.contextmanager
def frozen(*processes):
    for each in processes:
        each.send(signal.SIGSTOP)
    try:
        yield
    finally:
        for each in processes:
            each.send(signal.SIGCONT)


@contextlib.contextmanager
def killed(process):
    process.kill()
    try:
        yield
    finally:
        process.start().await_ready()
