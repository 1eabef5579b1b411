"""Many watchers of one cluster in one event loop. They make the calls that ``watch`` makes."""

import asyncio
import functools
import gzip
import json
import time
from urllib.parse import urlsplit


class Watchers:
    def __init__(self, url, *, wait, compressed=True):
        self._url, self._wait = urlsplit(url), wait
        self._encoding = "gzip" if compressed else "identity"
        self._tasks, self._heard = [], {}  # by watcher: the size of its list, and when that came
        self.renewals = 0  # polls that have ended without news

    async def grow_to(self, count, size):
        """Returns once so many have the list, which has this size."""
        numbers = range(len(self._tasks), count)
        self._tasks += [asyncio.create_task(self._watch(number)) for number in numbers]
        await self.until_all_have(size)

    async def until_all_have(self, size):
        """Gives the time at which the last one had received a list of this size."""
        async with asyncio.timeout(60):
            while sum(had == size for had, _ in self._heard.values()) < len(self._tasks):
                await asyncio.sleep(0.05)
                for task in self._tasks:
                    if task.done():
                        task.result()
        return max(at for _, at in self._heard.values())

    async def stop(self):
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _watch(self, number):
        url, known = self._url, ""
        reader, writer = await asyncio.open_connection(url.hostname, url.port, limit=2**22)
        headers = f"Host: {url.netloc}\r\nAccept-Encoding: {self._encoding}\r\n\r\n"
        try:
            while True:
                query = f"wait={self._wait}&known={known}"
                writer.write(f"GET {url.path}?{query} HTTP/1.1\r\n{headers}".encode())
                head = await reader.readuntil(b"\r\n\r\n")
                assert head[9:12] == b"200", head
                assert b"Retry-After" not in head, "The poll was not held."
                length = int(head.partition(b"Content-Length: ")[2].partition(b"\r")[0])
                version, size = _read(await reader.readexactly(length))
                if version == known:
                    self.renewals += 1
                else:
                    known, self._heard[number] = version, (size, time.time())
        finally:
            writer.close()


@functools.lru_cache(maxsize=2)
def _read(content):
    """Real watchers have machines of their own for this, so here they share the work."""
    body = json.loads(content if content.startswith(b"{") else gzip.decompress(content))
    return body["version"], len(body["endpoints"])
