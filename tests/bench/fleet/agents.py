"""Thousands of agents in one event loop. They make the calls that the real agent makes."""

import asyncio
import json
import random
import time
from collections import Counter
from urllib.parse import urlsplit

POLL_SECONDS, BEAT_SECONDS = 30, 60
MOST_CALLS = 8000  # beside the polls, so that this process has enough open files


class Fleet:
    def __init__(self, urls):
        self.urls, self.port = urls, urlsplit(urls[0]).port
        self.statuses, self.heard, self.waiting = Counter(), {}, 0
        self.cut_short = 0  # polls that were answered early, with nothing to tell
        self.slowest_answer = 0
        self._rng, self._calling = random.Random(1), asyncio.Semaphore(MOST_CALLS)

    async def connect(self):
        """Starts them all over ten seconds, and returns once each has a poll under way."""
        self._tasks = [asyncio.create_task(self._listen(url)) for url in self.urls]
        while self.waiting < len(self.urls):
            await self._check()

    async def until_all_have_heard(self):
        while len(self.heard) < len(self.urls):
            await self._check()
        return max(at for at, _ in self.heard.values())

    async def work(self, seconds):
        """Has each send heartbeats for so long, and then has all complete at the same moment."""
        until = time.time() + seconds

        async def drain(heard_at, url):
            beat_at = heard_at + self._rng.uniform(0, BEAT_SECONDS)
            while beat_at < until:
                await asyncio.sleep(beat_at - time.time())
                await self._call_back(url, {"heartbeat": True})
                beat_at += BEAT_SECONDS
            await asyncio.sleep(until - time.time())
            await self._call_back(url, {"result": "CONTINUE"})

        await asyncio.gather(*(drain(at, hook["callback_url"]) for at, hook in self.heard.values()))

    async def stop(self):
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _check(self):
        await asyncio.sleep(0.1)
        for task in self._tasks:
            if task.done():
                task.result()

    async def _open(self):
        """Connects from one of many loopback addresses. One alone would run short of ports."""
        source = f"127.0.{self._rng.randint(1, 250)}.{self._rng.randint(1, 250)}"
        return await asyncio.open_connection("127.0.0.1", self.port, local_addr=(source, 0))

    async def _listen(self, url):
        await asyncio.sleep(self._rng.uniform(0, len(self.urls) / 1000))
        streams, known = await self._open(), ""
        wait, path = self._rng.randint(1, POLL_SECONDS), urlsplit(url).path
        self.waiting += 1
        try:
            while True:
                began, query = time.time(), f"wait={wait}" + (f"&known={known}" if known else "")
                try:
                    status, body, pause = await self._exchange(streams, "GET", f"{path}?{query}")
                except (asyncio.IncompleteReadError, ConnectionError):  # displaced between polls
                    streams[1].close()
                    streams = await self._open()
                    continue
                if status == 404 and url in self.heard:  # the node is gone
                    return
                hooks = body.get("lifecycle_hooks")
                self.cut_short += not (hooks or known) and time.time() < began + wait - 0.5
                known, wait = hooks[0]["lifecycle_action_token"] if hooks else "", POLL_SECONDS
                if hooks:
                    self.heard.setdefault(url, (time.time(), hooks[0]))
                await asyncio.sleep(pause)
        finally:
            streams[1].close()

    async def _call_back(self, url, body):
        began = time.time()
        async with self._calling:
            streams = await self._open()
            try:
                await self._exchange(streams, "POST", urlsplit(url).path, json.dumps(body))
            finally:
                streams[1].close()
        self.slowest_answer = max(self.slowest_answer, time.time() - began)

    async def _exchange(self, streams, method, target, body=""):
        reader, writer = streams
        head = f"{method} {target} HTTP/1.1\r\nHost: 127.0.0.1:{self.port}\r\n"
        writer.write(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
        reply = await reader.readuntil(b"\r\n\r\n")
        length = int(reply.partition(b"Content-Length: ")[2].partition(b"\r")[0])
        pause = int(reply.partition(b"Retry-After: ")[2].partition(b"\r")[0] or 0)
        self.statuses[status := int(reply[9:12])] += 1
        return status, json.loads(await reader.readexactly(length)), pause
