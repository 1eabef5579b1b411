"""Waiting for something to happen, with a bound."""

import time

PATIENCE = 30


def until(condition, patience=PATIENCE, longest_pause=0.2):
    """The first true value of ``condition()``."""
    deadline, pause = time.monotonic() + patience, 0.01
    while not (value := condition()):
        assert time.monotonic() < deadline, f"It did not happen within {patience} s."
        time.sleep(pause)
        pause = min(pause * 1.5, longest_pause)
    return value
