"""Lifecycle hooks, and the two secret URLs that need no credentials."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Literal

from senlin_lite.client.http import ApiError, Json, content, retry_after
from senlin_lite.client.secret_url import Answer, SecretUrl

Result = Literal["CONTINUE", "ABANDON", "DECLINE"]

# Short, so that a heartbeat that is lost can be sent again in time.
CALLBACK_SECONDS = 10


@dataclass(frozen=True)
class Hook:
    """A lifecycle hook, as the API shows it or as its message announces it.

    What a message lacks, such as ``seconds_left`` and ``result``, keeps its default.
    """

    lifecycle_action_token: str
    lifecycle_transition_type: str
    node_id: str
    resource_id: str | None = None
    cluster_id: str | None = None
    deadline: str | None = None
    message_id: str | None = None
    metadata: Json = field(default_factory=dict)
    callback_url: str | None = field(default=None, repr=False)
    seconds_left: float | None = None
    result: Result | None = None
    node_stays: bool = False
    delivery: Json = field(default_factory=dict)
    reason: str = ""
    consumers: list[str] = field(default_factory=list)
    consented: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, body: Json) -> Hook:
        """Builds a hook from the body of a reply or a message, and ignores unknown keys."""
        return cls(**{each.name: body[each.name] for each in fields(cls) if each.name in body})

    @property
    def token(self) -> str:
        return self.lifecycle_action_token


class Callback:
    """Reads and answers one hook through its ``callback_url``.

    An answer that comes too late raises an ``ApiError`` with the status 409. A call waits for up to
    ``patience`` seconds.
    """

    def __init__(self, url: str, patience: float = CALLBACK_SECONDS) -> None:
        self._url, self._patience = SecretUrl(url), patience

    def show(self) -> Hook:
        return self._call("GET", None)

    def heartbeat(self, timeout: int | None = None) -> Hook:
        """Gives the hook more time: ``timeout`` seconds from now, or else its own timeout."""
        return self._call("POST", {"heartbeat": True, "timeout": timeout})

    def complete(self, result: Result = "CONTINUE", *, consumer: str | None = None) -> Hook:
        """Answers the hook. If it has consumers, ``consumer`` says which of them this is."""
        return self._call("POST", {"result": result} | ({"consumer": consumer} if consumer else {}))

    def _call(self, method: str, body: Json | None) -> Hook:
        reply = self._url.call(method, body=body, timeout=self._patience)
        return Hook.of(content(reply, "lifecycle_hook"))


class LifecycleUrl:
    """Waits for one node's hooks, and speaks for that node, through its ``lifecycle_url``."""

    retry_after = 0.0  # seconds to leave before the next poll, if the last one was sent away
    refusal = ""  # why ``protect`` has last given False

    def __init__(self, url: str) -> None:
        self._url, self._text = SecretUrl(url), url
        self.told: Json = {}  # what ``show`` would have given at the end of the last poll

    def poll(self, wait: int = 30, known: str | None = None) -> Hook | None:
        """Gives the node's waiting hook, or None if it has none.

        ``known`` is the token of the hook that the caller has already seen, if any. The call waits
        up to ``wait`` seconds for the answer to differ from that.
        """
        query = {"wait": wait, "known": known}
        reply = self._url.call("GET", query=query, timeout=wait + CALLBACK_SECONDS)
        self.retry_after = retry_after(reply)
        self.told = _about_node(reply)
        return next(map(Hook.of, content(reply, "lifecycle_hooks")), None)

    def show(self) -> Json:
        """Gives the ``node`` itself, and in a stateful cluster its ``peers`` and ``more_peers``."""
        return _about_node(self._url.call("GET", query={"peek": "true"}, timeout=CALLBACK_SECONDS))

    def last_hook(self) -> Hook | None:
        """Gives the node's latest hook, whether it waits or has ended, or None if it had none."""
        path, mark, query = self._text.partition("?")
        url = SecretUrl(f"{path.rstrip('/')}/last_hook{mark}{query}")
        found = content(url.call("GET", timeout=CALLBACK_SECONDS), "lifecycle_hooks")
        return next(map(Hook.of, found), None)

    def report(self, figures: Mapping[str, float]) -> None:
        """Reports the node's own share of the load, by the names of the metrics."""
        self._url.call("POST", body={"metrics": dict(figures)}, timeout=CALLBACK_SECONDS)

    def protect(self) -> bool:
        """Protects the node from being elected, and tells whether it may take work.

        False means that it was chosen first, or is not in service. Nor may it after an error.
        """
        try:
            self._url.call("POST", body={"protected": True}, timeout=CALLBACK_SECONDS)
        except ApiError as error:
            if error.status != 409 or error.transient:
                raise
            self.refusal = str(error)
            return False
        return True

    def unprotect(self) -> None:
        """Lifts the node's own protection. Its owner's stays."""
        self._url.call("POST", body={"protected": False}, timeout=CALLBACK_SECONDS)

    def leave(self, *, shrink: bool = False) -> None:
        """Has the node removed at once, without a hook. Unless it shrinks, it is replaced."""
        self._url.call("POST", body={"leave": True, "shrink": shrink}, timeout=CALLBACK_SECONDS)


def _about_node(reply: Answer) -> Json:
    content(reply, "lifecycle_hooks")  # raises if something else has answered
    return {key: value for key, value in reply.json().items() if key != "lifecycle_hooks"}
