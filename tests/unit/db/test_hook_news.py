"""The news that long polls follow."""

from senlin_lite.db import hook_news
from senlin_lite.db.tables.core import hook_news as table


def test_news_that_commits_late_is_not_missed(s):
    database, feed = s.catalog.database, hook_news.Feed()

    def read_after(*ids, now):
        for each in ids:
            row = {"id": each, "subjects": [str(each)], "expires_at": 0}
            database.write(lambda db, row=row: db.execute(table.insert(), row))
        with database.read() as db:
            return feed.read(db, now)

    assert read_after(1, 4, now=0) == {"1", "4"}
    feed.mark()
    assert read_after(2, 5, now=1) == {"2", "5"}
    feed.rewind()
    assert read_after(now=2) == {"2", "5"}
    assert read_after(now=3) == set()
    assert read_after(3, now=hook_news.GAP_SECONDS - 1) == {"3"}
