"""Where a node's messages come from: its ``lifecycle_url``, or a queue."""

from __future__ import annotations

import contextlib
import dataclasses
import random
import threading
import time
from typing import TYPE_CHECKING, Protocol

from senlin_lite.client.agent import learning
from senlin_lite.client.agent.memory import Memory
from senlin_lite.client.hooks import Callback, Hook, LifecycleUrl
from senlin_lite.client.http import ApiError, ClientError

if TYPE_CHECKING:
    from senlin_lite.client.api import Client

LAUNCH, TERMINATION, CANCELLED = "launch", "termination", "termination_cancelled"
MAINTENANCE, MAINTENANCE_ENDED = "maintenance", "maintenance_ended"
# The transitions that take a node out of service, each with the one that puts it back.
UNDOING = {TERMINATION: CANCELLED, MAINTENANCE: MAINTENANCE_ENDED}
RETURNS = tuple(UNDOING.values())
LONGEST_POLL = 30
REREAD_SECONDS = 60
FIRST_POLL_SECONDS = 5  # for which a command waits to learn about its node


class Gone(ClientError):
    """The node has been deleted."""


class Source(Protocol):
    def news(self) -> list[Hook]:
        """Gives messages in order, each with a ``callback_url``. Any may have come before."""

    def forget(self, hook: Hook) -> None:
        """Notes that nothing is left to do for a message, even if the agent starts anew."""

    def variables(self) -> dict[str, str]:
        """Gives what commands are told about the node and its peers."""


class Polled:
    def __init__(self, url: str, memory: Memory) -> None:
        self._url, self._memory = LifecycleUrl(url), memory
        self._waiting: Hook | None = None
        self._changed_at: float | None = None
        self._is_steady = False  # its last poll was an ordinary one
        self._has_polled = threading.Event()

    def news(self) -> list[Hook]:
        waiting, memory = self._poll(), self._memory
        token = waiting and waiting.token
        news = []
        if not (waiting or memory.is_known):
            self._recall()
        if (drain := memory.drain) and not waiting:
            news += _cancellation(drain)
        if self._changed_at is None or token != (self._waiting and self._waiting.token):
            self._changed_at = time.monotonic()
            if waiting:
                news.append(waiting)
            if waiting and waiting.lifecycle_transition_type in UNDOING:
                memory.remember(waiting.callback_url)
        self._waiting = waiting
        return news

    def forget(self, hook: Hook) -> None:
        if hook.lifecycle_transition_type in RETURNS:
            self._memory.forget(hook.token)

    def variables(self) -> dict[str, str]:
        self._has_polled.wait(FIRST_POLL_SECONDS)
        return learning.variables(self._url.told)

    def _recall(self) -> None:
        """Asks for the node's last hook, since an earlier agent may have drained for it."""
        try:
            last = self._url.last_hook()
        except ApiError as error:
            if error.status not in (401, 403, 404):  # as an older service or a proxy may answer
                return  # and ask again after the next poll
            last = None
        drained = last and last.lifecycle_transition_type in UNDOING
        self._memory.remember(last.callback_url if last and drained else None)

    def _poll(self) -> Hook | None:
        time.sleep(self._url.retry_after)
        # A fleet that connects at one moment would else renew its polls together ever after.
        wait = LONGEST_POLL if self._is_steady else random.randint(1, LONGEST_POLL)
        self._url.retry_after, self._is_steady = 0, False
        if self._changed_at is None:
            wait = 0
        elif (self._memory.drain or not self._memory.is_known) and not self._waiting:
            # After the hook, the node's return to service ends no wait, so it has to be looked for.
            wait = min(wait, 1 + int((time.monotonic() - self._changed_at) / 10))
        try:
            hook = self._url.poll(wait, self._waiting.token if self._waiting else None)
        except ApiError as error:
            if _is_missing(error) and self._changed_at is not None:
                raise Gone from None
            raise
        self._has_polled.set()
        self._is_steady = wait > 0 and not self._url.retry_after
        return hook


class Queued:
    """Reads a shared queue. It claims nothing, and deletes only this node's finished messages."""

    def __init__(self, client: Client, queue: str, node: str, memory: Memory) -> None:
        self._client, self._queue, self._node = client, client.queue(queue), node
        self._reread_at = 0.0
        self._unread: dict[str, Hook] = {}  # by the message's id in the queue, as is the next
        self._held: dict[str, Hook] = {}
        self._memory = memory
        # The drain that is looked after: policies before 1.2 send no termination_cancelled, and
        # any message may have expired while no agent ran.
        self._drain = memory.drain
        self._undone: set[str] = set()  # tokens

    def news(self) -> list[Hook]:
        self._read()
        news = []
        if drain := self._drain:
            with contextlib.suppress(ApiError):  # the queue may be within reach, and the API not
                news += _cancellation(drain)
        hooks = {key: self._answerable(hook) for key, hook in self._unread.items()}
        for key, hook in hooks.items():
            self._held[key] = message = self._unread.pop(key)
            if not hook:
                self.forget(message)
                continue
            news.append(hook)
            if hook.lifecycle_transition_type in UNDOING and hook.token not in self._undone:
                self._drain = None if message.callback_url else hook.callback_url
                self._memory.remember(hook.callback_url)
        return news

    def forget(self, hook: Hook) -> None:
        cancelled = hook.lifecycle_transition_type in RETURNS
        if cancelled and hook.token in (self._drain or ""):
            self._drain = None
        if cancelled:
            self._undone.add(hook.token)
            self._memory.forget(hook.token)
        for key, held in list(self._held.items()):
            is_alike = held.lifecycle_transition_type == hook.lifecycle_transition_type
            if held.token == hook.token and (cancelled or is_alike):
                if len(held.consumers) > 1:
                    continue  # the others have yet to read it, so it stays until it expires
                self._held.pop(key, None)
                with contextlib.suppress(ApiError):  # it comes again, as a duplicate
                    self._queue.delete(key)

    def variables(self) -> dict[str, str]:
        return {}

    def _read(self) -> None:
        # A marker can pass over a message that was being written at that moment.
        if from_start := time.monotonic() >= self._reread_at:
            self._reread_at = time.monotonic() + REREAD_SECONDS
        for key, body in self._queue.read(from_start=from_start):
            if (
                isinstance(body, dict)
                and self._node in (body.get("node_id"), body.get("resource_id"))
                and body.get("lifecycle_transition_type") in (LAUNCH, *UNDOING, *RETURNS)
                and body.keys() >= {"lifecycle_action_token", "node_id", "cluster_id"}
                and key not in self._held
            ):
                self._unread[key] = Hook.of(body)

    def _answerable(self, message: Hook) -> Hook | None:
        """Gives a message with its callback URL, which before 1.2 only the waiting hook has."""
        if message.callback_url:
            return message
        try:
            waiting = self._client.hooks(str(message.cluster_id), node_id=message.node_id)
            return next((hook for hook in waiting if hook.token == message.token), None)
        except ApiError as error:
            if _is_missing(error):
                return None
            raise


def _cancellation(callback_url: str) -> list[Hook]:
    """Looks at a hook, and gives the message that undoes it if its node is to serve again."""
    try:
        hook = Callback(callback_url).show()
    except ApiError as error:
        if _is_missing(error):
            return []
        raise
    undoing = UNDOING.get(hook.lifecycle_transition_type, CANCELLED)
    return [dataclasses.replace(hook, lifecycle_transition_type=undoing)] if hook.node_stays else []


def _is_missing(error: ApiError) -> bool:
    return error.status == 404 and not error.transient
