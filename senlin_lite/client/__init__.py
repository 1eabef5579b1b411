"""Clients of the API. They speak HTTP only, and import none of the server."""

from senlin_lite.client.api import ActionFailed, Client
from senlin_lite.client.hooks import Callback, Hook, LifecycleUrl, Result
from senlin_lite.client.http import ApiError, ClientError, Json
from senlin_lite.client.queue import Queue

__all__ = [
    "ActionFailed",
    "ApiError",
    "Callback",
    "Client",
    "ClientError",
    "Hook",
    "Json",
    "LifecycleUrl",
    "Queue",
    "Result",
]
