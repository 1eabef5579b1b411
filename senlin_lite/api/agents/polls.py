"""Long polls: requests that wait for a hook or for endpoints. One thread looks after all of them.

It reads a poll's state from the database once, together with those of all other new polls. From
then on it only follows the news, so a poll to which nothing happens costs the database no more.
"""

import contextlib
import functools
import logging
import random
import threading
import time
import weakref
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from senlin_lite.api.agents.fetches import Fetches
from senlin_lite.api.agents.lists import Lists, Wish
from senlin_lite.api.agents.replies import invalid_url, key_fits, settle
from senlin_lite.api.deferred import Host
from senlin_lite.api.reply import Reply
from senlin_lite.api.views import hooks as views
from senlin_lite.api.views import selves as self_views
from senlin_lite.conf import Conf
from senlin_lite.db import hooks, selves
from senlin_lite.db.database import Database
from senlin_lite.db.hook_news import Feed
from senlin_lite.db.unit import Reader, chunks
from senlin_lite.internals.concurrent import share_condition
from senlin_lite.model import endpoints
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.hook import Transition
from senlin_lite.model.records import Action, Json

LOG = logging.getLogger(__name__)

LOOK_SECONDS = 0.1
MAX_UNHELD = 20_000  # polls that do not wait for news, but only for the database
BATCH = 1000  # polls that are answered at a time
# When so many get news at once, they are sent away, or their next polls would hold up the rest.
CROWD = 250
LONGEST_PAUSE, LONGEST_PAUSE_IN_A_DRAIN = 5, 20  # a node that serves must not miss a short hook
LIST_PAUSE = 1  # a watcher of endpoints that is sent away must be back within a node's head start
RETURNS_PER_SECOND = 500  # the pace at which those that are sent away are asked to come back


@dataclass(eq=False, slots=True, weakref_slot=True, kw_only=True)
class Poll:
    """A wait until a node's hook, or without ``node_id`` any in a cluster, is not ``known``.

    With a ``wish``, it is a wait for a cluster's endpoints, and ``Lists`` answers it.
    """

    seconds: float
    node_id: str | None = None
    cluster_id: str | None = None
    known: str | None = None  # the token that the caller has already seen waiting
    future: Future[Reply] = field(default_factory=Future)
    # A node's own poll has these. Any other makes its reply itself, with ``answer``.
    key: str = ""
    api_url: str = ""
    peeks: bool = False  # its caller is not the agent, and will answer no hook
    answer: Callable[[], Reply] | None = None
    wish: Wish | None = None
    is_new: bool = True  # it has not been compared with the database yet
    node: selves.Own | None = None  # as it was when its key last fitted

    @property
    def subject(self) -> str:
        if self.wish:
            return endpoints.subject(self.wish.cluster_id)
        return str(self.node_id or self.cluster_id)

    @property
    def has_peers(self) -> bool:
        """Tells whether its reply lists peers, which are read only when that is made."""
        return bool(self.node and self.node.peers_in)

    def admit(self, node: selves.Own | None) -> bool:
        """Tells whether its URL is this node's, and if so notes the node for the reply."""
        if fits := key_fits(self.key, node.lifecycle_url if node else None):
            self.node = node
        return fits


class Watcher:
    """Holds the waiting polls, and answers each when its hook appears, changes or ends."""

    def __init__(self, conf: Conf, database: Database, fetches: Fetches, lists: Lists) -> None:
        self._options, self._database, self._fetches = conf.api, database, fetches
        self._lists = lists
        self._mutex, self._is_looking = threading.Lock(), False
        self._count = self._crowd = 0  # how many wait; and did, before any was sent away
        self._host: Host | None = None
        self._arrived: deque[Poll] = deque()
        self._unheld: deque[Poll] = deque()
        self._granted: deque[Poll] = deque()  # those with a wish, once they are over
        self._answering = ThreadPoolExecutor(2, "poll")
        # Only the watcher's thread uses the rest.
        self._waiting: dict[str, set[Poll]] = {}
        self._ends: dict[int, set[Poll]] = defaultdict(set)  # by the tenth of a second
        self._end_of: dict[Poll, int] = {}

    def hold(self, poll: Poll, host: Host | None) -> Future[Reply]:
        """Gives the future of a poll's reply. It does not wait for news if too many do already.

        ``host`` is None under another WSGI server, where at most half of the threads may wait.
        """
        if host:
            share_condition(poll.future)
        room = host.room_for_polls if host else self._options.threads // 2
        with self._mutex:
            if waits := poll.seconds and self._count < min(room, self._options.max_long_polls):
                self._count = self._crowd = self._count + 1
                self._host = host
                self._arrived.append(poll)
                if not self._is_looking:
                    self._is_looking = True
                    threading.Thread(target=self._keep_looking, daemon=True).start()
        if waits:
            poll.future.add_done_callback(self._uncount)
        elif poll.wish:
            self._lists.answer(poll.wish, LIST_PAUSE if poll.seconds else 0)
        elif poll.answer:
            _answer_itself(poll)
        elif len(self._unheld) >= MAX_UNHELD:
            raise ServiceUnavailable("Too many polls are being answered. Try again shortly.")
        else:
            self._unheld.append(poll)
            self._answering.submit(self._answer_unheld)
        return poll.future

    def _answer_unheld(self) -> None:
        """Answers the nodes' polls that are not to wait, with the same queries for all."""
        polls: list[Poll] = []
        with contextlib.suppress(IndexError):
            while len(polls) < BATCH:
                if not (poll := self._unheld.popleft()).future.cancelled():
                    polls.append(poll)
        try:
            for send_away in {bool(poll.seconds) for poll in polls}:
                with self._database.read() as db:
                    alike = [poll for poll in polls if bool(poll.seconds) == send_away]
                    self._answer_nodes(db, alike, send_away)
                    heard = {poll.subject for poll in alike if not (poll.is_new or poll.peeks)}
                    self._fetches.note_calls(hooks.awaiting_agents(db, heard))
        except Exception as error:
            for poll in polls:
                settle(poll.future, error)

    def _uncount(self, _future: Future[Reply]) -> None:
        with self._mutex:
            self._count -= 1

    def _keep_looking(self) -> None:
        feed = Feed()
        while True:
            self._look(feed)
            time.sleep(LOOK_SECONDS)
            with self._mutex:
                if not (self._arrived or self._end_of):
                    self._is_looking = False
                    return

    def _look(self, feed: Feed) -> None:
        """Answers the polls whose hook has changed, and those whose time is up."""
        new = [self._arrived.popleft() for _ in range(len(self._arrived))]
        unfollowed = {poll.subject for poll in new if poll.wish} - self._waiting.keys()
        for poll in new:
            self._add(poll)
        for _ in range(len(self._granted)):  # each holds a whole list
            if (poll := self._granted.popleft()) in self._end_of:
                self._remove(poll)
        closing = bool(self._host and self._host.closing)
        due = [*self._end_of] if closing else self._due()
        feed.mark()
        try:
            with self._database.read() as db:
                # The news first, so that nothing falls between it and the new polls' state.
                subjects = feed.read(db, time.monotonic())
                touched = {poll for each in subjects for poll in self._waiting.get(each, ())}
                asking = touched.union(new)
                self._pass_on(asking, subjects | unfollowed, due, closing)
                changed = [*self._changed(db, {poll for poll in asking if not poll.wish})]
                crowded = len(changed) >= CROWD or bool(self._host and self._host.is_crowded)
                self._answer(db, changed, closing or crowded)
                due = [poll for poll in due if poll in self._end_of]
                for poll in due:
                    if not (poll.known or poll.answer or poll.has_peers):  # there is still no news
                        self._remove(poll)
                        settle(poll.future, self._reply(poll, {}, LONGEST_PAUSE if closing else 0))
                self._answer(db, [poll for poll in due if poll in self._end_of], closing)
        except Exception as error:
            if not isinstance(error, ServiceUnavailable):
                LOG.exception("Looking for hooks failed")
            feed.rewind()
            for poll in (*new, *due):  # the others wait on, for the news that they have missed
                if poll in self._end_of:
                    self._remove(poll)
                    settle(poll.future, error)

    def _pass_on(self, asking: set[Poll], news: set[str], due: list[Poll], closing: bool) -> None:
        """Hands the polls of endpoints to ``Lists``. Without ``news``, that needs no query."""
        wishes = [(poll.wish, poll.subject in news) for poll in asking if poll.wish]
        self._lists.compare([wish for wish, has_news in wishes if has_news], reread=True)
        self._lists.compare([wish for wish, has_news in wishes if not has_news], reread=False)
        self._lists.conclude([poll.wish for poll in due if poll.wish], LIST_PAUSE if closing else 0)
        for poll in due:
            if poll.wish:
                self._remove(poll)

    def _changed(self, db: Reader, polls: set[Poll]) -> Iterable[Poll]:
        """Gives the polls that are to be answered now: of a changed hook, or with a wrong URL."""
        node_ids = {poll.node_id for poll in polls if poll.node_id}
        tokens = hooks.tokens(db, {poll.subject for poll in polls} - node_ids, node_ids)
        nodes = selves.of(db, {p.subject for p in polls if p.is_new and not p.answer})
        quiet = {p.subject for p in polls if not p.answer and tokens.get(p.subject) == p.known}
        awaited, calls = hooks.awaiting_agents(db, quiet), {}
        for poll in polls:
            if poll.is_new and not (poll.answer or poll.admit(nodes.get(poll.subject))):
                yield poll
                continue
            is_awaited = poll.subject in awaited and not poll.answer
            if is_awaited and poll.is_new:
                calls[poll.subject] = awaited[poll.subject]
            # An older poll may be of an agent that is gone, so it is asked to call again.
            is_stale, poll.is_new = is_awaited and not poll.is_new, False
            if is_stale or tokens.get(poll.subject) != poll.known:
                yield poll
        self._fetches.note_calls(calls)

    def _answer(self, db: Reader, polls: list[Poll], send_away: bool) -> None:
        for some in chunks(polls, BATCH):
            self._answer_nodes(db, [poll for poll in some if not poll.answer], send_away)
            for poll in some:
                self._remove(poll)
                if poll.answer and not poll.future.cancelled():
                    self._answering.submit(_answer_itself, poll)

    def _answer_nodes(self, db: Reader, polls: list[Poll], send_away: bool) -> None:
        node_ids = {poll.subject for poll in polls}
        waiting = {action.target: action for action in hooks.waiting_on_any(db, node_ids)}
        # The URL may have been rotated during the wait.
        unread = {p.subject for p in polls if p.is_new or p.has_peers} | waiting.keys()
        nodes = selves.of(db, unread)
        admitted = {poll: poll.node for poll in polls if poll.admit(nodes.get(poll.subject))}
        peers = self_views.peers(db, filter(None, admitted.values()))
        messages = views.messages_of(db, [*waiting.values()], for_nodes=True)
        fetched = []
        leaving = _told_to_leave(db, polls, waiting) if send_away else ()
        for poll in polls:
            action = waiting.get(poll.subject)
            if (poll.is_new or action) and poll not in admitted:
                settle(poll.future, invalid_url())
            else:
                poll.is_new = False
                shown = [views.one(action, messages, poll.api_url)] if action else []
                is_heard = not (poll.peeks or poll.future.done())
                if action and action.hook and action.hook.get("untold") and is_heard:
                    fetched.append(action)
                longest = LONGEST_PAUSE_IN_A_DRAIN if poll.subject in leaving else LONGEST_PAUSE
                node = admitted.get(poll)
                news = {"lifecycle_hooks": shown, **peers.get(node.peers_in if node else None, {})}
                settle(poll.future, self._reply(poll, news, longest if send_away else 0))
        self._fetches.note(fetched)

    def _reply(self, poll: Poll, news: Json, longest_pause: int) -> Reply:
        """Gives a poll's reply. Those that are sent away are each told another time to return."""
        assert poll.node
        body = {"lifecycle_hooks": [], **self_views.own(poll.node), **news}
        if not longest_pause:
            return Reply(body)
        most = min(longest_pause, 1 + self._crowd // RETURNS_PER_SECOND)
        pause = random.randint(max(1, most // 3), most)  # the rest of the crowd is told first
        return Reply(body, {"Retry-After": str(pause)})

    def _add(self, poll: Poll) -> None:
        end = self._end_of[poll] = int((time.monotonic() + poll.seconds) / LOOK_SECONDS) + 1
        self._ends[end].add(poll)
        self._waiting.setdefault(poll.subject, set()).add(poll)
        if poll.wish:
            poll.future.add_done_callback(functools.partial(self._note_end, weakref.ref(poll)))

    def _note_end(self, held: "weakref.ref[Poll]", _future: Future[Reply]) -> None:
        """Has the next look let go of a poll. A strong reference would be a cycle with its list."""
        if poll := held():
            self._granted.append(poll)

    def _remove(self, poll: Poll) -> None:
        _discard(self._ends, self._end_of.pop(poll), poll)
        _discard(self._waiting, poll.subject, poll)

    def _due(self) -> list[Poll]:
        now = time.monotonic() / LOOK_SECONDS
        return [poll for end, polls in self._ends.items() if end <= now for poll in polls]


def _told_to_leave(db: Reader, polls: list[Poll], waiting: dict[str, Action]) -> set[str]:
    """Gives the nodes that can be sent away for long, since no other hook is about to begin.

    A ``known`` token does not show that: it may be of maintenance, or of a cancelled drain.
    """
    draining = {
        node_id
        for node_id, action in waiting.items()
        if action.hook and action.hook["transition"] == Transition.TERMINATION
    }
    return draining | hooks.gone(db, {p.subject for p in polls if p.known} - waiting.keys())


def _discard(groups: dict[Any, set[Poll]], name: object, poll: Poll) -> None:
    groups[name].discard(poll)
    if not groups[name]:
        del groups[name]


def _answer_itself(poll: Poll) -> None:
    assert poll.answer
    try:
        settle(poll.future, poll.answer())
    except Exception as error:
        settle(poll.future, error)
