"""Signs in as the command line does, and gives clients whose work can be cut short."""

import copy
import functools
import math
import threading
import time
from typing import Any

import requests

from senlin_lite.client.api import Client
from senlin_lite.client.http import ClientError, Json


class Stopped(Exception):
    """The wait is over. It is no ``ClientError``, since an apply would undo or retry on that."""


class _StoppableClient(Client):
    """Stops between two requests, where an apply can always be taken up again."""

    stopping: threading.Event | None = None
    seconds, deadline = math.inf, math.inf

    def request(self, *args: Any, **kwargs: Any) -> requests.Response:
        if self.stopping and self.stopping.is_set():
            raise Stopped("The wait was interrupted. What the service has begun goes on.")
        if time.monotonic() > self.deadline:
            raise Stopped(
                f"The wait_timeout of {self.seconds:g} seconds is over. What the service has begun "
                "goes on."
            )
        return super().request(*args, **kwargs)


class Connection:
    """The way to one cloud. ``settings`` are the provider's, or None while they are unknown."""

    def __init__(self, settings: Json | None, stopping: threading.Event) -> None:
        self._settings, self._stopping = settings, stopping

    @functools.cached_property
    def client(self) -> _StoppableClient:
        """Gives a client that is never stopped, for reading what has come of a change."""
        if self._settings is None:  # the environment's cloud might be another one
            raise ClientError("The provider's 'cloud' and 'region' must be known before the apply.")
        cloud, region = self._settings["cloud"] or None, self._settings["region"]
        return _StoppableClient.from_cloud(cloud, region=region)

    def limited(self, seconds: float) -> Client:
        """Gives a client that raises ``Stopped`` after this time, or once Terraform stops."""
        client = copy.copy(self.client)
        client.stopping, client.seconds = self._stopping, seconds
        client.deadline = time.monotonic() + seconds
        return client
