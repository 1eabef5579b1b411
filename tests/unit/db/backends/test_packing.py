"""Rows that are sent to MariaDB in a packed form lose nothing."""

import orjson
from hypothesis import given
from hypothesis import strategies as st

from senlin_lite.db.backends import packing

TEXT = st.text('ab"\\%é', max_size=12)


@given(TEXT, st.lists(TEXT, min_size=1, max_size=6), TEXT)
def test_documents_are_whole_again_in_their_frame(start, middles, end):
    texts = [start + each + end for each in middles]

    (part,) = packing._split({"id": [*range(len(texts))], "memo": texts}, ["memo"])

    if "memo" in part.same:
        assert [part.same["memo"]] * len(texts) == texts
    else:
        before, after = part.frames["memo"]
        assert [before + rest + after for _, rest in orjson.loads(part.payload)] == texts
