"""One project's broken hook target is no other project's problem."""

import contextlib
from urllib.parse import urlsplit

import pytest

from tests.support.link import Link
from tests.support.sink import Sink
from tests.support.waiting import until

# More than an engine has workers, and than one target has senders.
NODES = 40


@pytest.mark.parametrize("trouble", ["hangs", "is dead"])
def test_hooks_and_deadlines_go_on_while_the_target_of_another(api, stranger, sink, trouble):
    with Sink() as broken, contextlib.closing(Link(urlsplit(broken.url).port)) as link:
        hooks = broken.hook() | {"params": {"url": f"http://127.0.0.1:{link.port}/"}}
        theirs = stranger.cluster(NODES, deletion={"version": "1.2", "hooks": hooks})
        ours = api.cluster(2, deletion={"hooks": sink.hook(timeout=1)})

        def deliveries():
            return [hook["delivery"] for hook in stranger.hooks(theirs)]

        with link.silent() if trouble == "hangs" else link.down():
            stranger.act(theirs, "scale_in", count=NODES)
            until(lambda: all(each["attempts"] for each in deliveries()))

            api.run(ours, "scale_in", count=2)
            sink.await_messages(2)

            # Their messages came first and are still on their way: none has even timed out.
            assert [each["state"] for each in deliveries()] == ["PENDING"] * NODES
            assert trouble != "hangs" or not any(each["last_error"] for each in deliveries())

        until(lambda: len({message["node_id"] for message in broken.messages}) == NODES)
        stranger.wait(stranger.delete(f"clusters/{theirs}", force=True))
