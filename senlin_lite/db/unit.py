"""Rows as records: reading them, and writing back what changed in a handful of statements."""

import functools
import weakref
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import fields
from typing import Any, TypeVar, cast

import orjson
import sqlalchemy as sa

from senlin_lite.db.backends import packing, sqlite
from senlin_lite.db.backends.galera import Contest
from senlin_lite.db.tables.base import TABLE_OF, metadata
from senlin_lite.model.errors import ResourceNotFound
from senlin_lite.model.records import Json, Record

R = TypeVar("R", bound=Record)
T = TypeVar("T")

# Below every database's limit on the parameters of one statement.
CHUNK = 5000
FEW = 3  # rows that are not worth packing
# The databases for which we have a faster way to write many rows.
_LAYOUTS: dict[str, Callable[[sa.Table, tuple[str, ...]], packing.Layout | sqlite.Layout]] = {
    "mysql": packing.layout,
    "sqlite": sqlite.Layout,
}


Select = sa.Select[*tuple[Any, ...]]
Result = sa.CursorResult[*tuple[Any, ...]]
Row = sa.Row[*tuple[Any, ...]]


def among(column: sa.ColumnElement[Any], name: str = "ids") -> sa.ColumnElement[bool]:
    """Gives ``column IN (...)`` for a statement that is built only once, at half the cost."""
    return column.in_(sa.bindparam(name, expanding=True))


# In an order in which inserts satisfy the foreign keys.
_KINDS = sorted(TABLE_OF, key=lambda kind: metadata.sorted_tables.index(TABLE_OF[kind]))
_KIND_OF: dict[sa.FromClause, type[Record]] = {table: kind for kind, table in TABLE_OF.items()}
_FIELDS = {kind: tuple(each.name for each in fields(kind)) for kind in TABLE_OF}
_SELECT = {kind: sa.select(*table.c[_FIELDS[kind]]) for kind, table in TABLE_OF.items()}
_SELECT_BY_ID = {kind: _SELECT[kind].where(among(table.c.id)) for kind, table in TABLE_OF.items()}
# The packed form of each statement that is built only once.
_PACKED: weakref.WeakKeyDictionary[Select, Select] = weakref.WeakKeyDictionary()


def select(kind: type[Record]) -> Select:
    """Gives the statement whose rows ``Reader.records`` turns into records of this kind."""
    return _SELECT[kind]


def chunks(items: Collection[T], size: int = CHUNK) -> Iterator[list[T]]:
    listed = list(items)
    return (listed[start : start + size] for start in range(0, len(listed), size))


class Reader:
    """A connection that answers in records."""

    def __init__(self, connection: sa.Connection) -> None:
        self.connection = connection
        self._packs = connection.dialect.name == "mysql"

    def execute(self, statement: sa.Executable, values: Any = None) -> Result:
        self._prepare_for(statement)
        return self.connection.execute(statement, values)

    def records(self, kind: type[R], statement: Select, values: Any = None) -> list[R]:
        self._prepare_for(statement)
        return self._load(kind, statement, values)

    def outlines(
        self, kind: type[R], names: tuple[str, ...], statement: Select, values: Any
    ) -> list[R]:
        """Gives copies of records that have only the named fields, at a fraction of the cost.

        The statement must select just those.
        """
        self._prepare_for(statement)
        return self._build(kind, names, statement, values)

    def get_many(self, kind: type[R], ids: Collection[str]) -> dict[str, R]:
        """Gives those of the records that exist, by id."""
        return {
            record.id: record
            for some in chunks(ids)
            for record in self._load(kind, _SELECT_BY_ID[kind], {"ids": some})
        }

    def get(self, kind: type[R], record_id: str) -> R | None:
        return self.get_many(kind, (record_id,)).get(record_id)

    def require(self, kind: type[R], record_id: str) -> R:
        if record := self.get(kind, record_id):
            return record
        raise ResourceNotFound.of(kind.__name__.lower(), record_id)

    def rows(self, statement: Select, ids: Collection[str]) -> list[Any]:
        """Runs a statement that is ``among`` the ids, however many they are."""
        return [row for some in chunks(ids) for row in self.execute(statement, {"ids": some}).all()]

    def count(self, statement: Select, values: Any = None) -> int:
        return int(self.execute(statement, values).scalar_one())

    def _prepare_for(self, statement: sa.Executable) -> None:
        """A reader has no changes to write first."""

    def _load(self, kind: type[R], statement: Select, values: Any) -> list[R]:
        return self._build(kind, _FIELDS[kind], statement, values)

    def _build(
        self, kind: type[R], names: tuple[str, ...], statement: Select, values: Any
    ) -> list[R]:
        if self._packs:
            layout = packing.layout(TABLE_OF[kind], names)
            if (packed := _PACKED.get(statement)) is None:
                packed = statement.with_only_columns(layout.column, maintain_column_froms=True)
                _PACKED[statement] = packed
            found = layout.unpack(self.connection.execute(packed, values).scalars().all())
        else:
            rows = self.connection.execute(statement, values).all()
            found = [dict(zip(names, row, strict=True)) for row in rows]
        records = [kind.__new__(kind) for _ in found]  # __init__ costs three times as much
        for record, row in zip(records, found, strict=True):
            record.__dict__ = row
        return records


class Unit(Reader):
    """A transaction. Change the records that it gave out, and it writes the difference.

    A record is loaded once, so take the lock that guards it first.
    """

    def __init__(self, connection: sa.Connection, contest: Contest | None = None) -> None:
        super().__init__(connection)
        self._layout = _LAYOUTS.get(connection.dialect.name)
        self.contest = contest  # only on Galera, which must be told of every lock and write
        self._records: dict[type[Record], dict[str, Record]] = defaultdict(dict)
        self._stored: dict[type[Record], dict[str, str]] = defaultdict(dict)
        self._appended: dict[type[Record], list[Record]] = defaultdict(list)
        # Since ``checkpoint``: each record as it was when first given out, and those appended.
        self._undo: dict[int, tuple[Record, bytes | str | None]] | None = None
        self._held_back: list[Record] = []
        # Each hears of every row of its kind that is written: as it was, and as it is.
        self.listeners: dict[type[Record], Callable[[Json | None, Json | None], None]] = {}

    def checkpoint(self) -> None:
        """Begins a piece of work whose changes to records can be undone.

        It costs a copy of each record that is given out meanwhile, and no statement. So it does not
        undo a statement that the work has run itself.
        """
        self._undo = {}

    def remember(self, record: R) -> R:
        """Lets ``restore`` undo changes to a record that was given out before the checkpoint."""
        if self._undo is not None and id(record) not in self._undo:
            self._undo[id(record)] = record, orjson.dumps(record)
        return record

    def keep(self) -> None:
        """Keeps the changes since the checkpoint."""
        self._undo = None
        if self._held_back:
            for record in self._held_back:
                self._appended[type(record)].append(record)
            self._held_back = []

    def restore(self) -> None:
        """Undoes the changes since the checkpoint. The next flush mends any that were written."""
        for record, before in (self._undo or {}).values():
            if before is None:
                self._records[type(record)].pop(record.id, None)
            else:
                record.__dict__ = orjson.loads(before)
                self._records[type(record)][record.id] = record
        self._undo, self._held_back = None, []

    def add(self, record: R) -> R:
        """Adds a new record."""
        self._records[type(record)][record.id] = record
        if self._undo is not None:
            self._undo.setdefault(id(record), (record, None))
        return record

    def append(self, record: Record) -> None:
        """Adds a record that this transaction will not look at again, which costs less."""
        (self._appended[type(record)] if self._undo is None else self._held_back).append(record)

    def remove(self, record: Record) -> None:
        """Deletes a record."""
        del self._records[type(record)][self.remember(record).id]

    def get_many(self, kind: type[R], ids: Collection[str]) -> dict[str, R]:
        known, stored = self._records[kind], self._stored[kind]
        super().get_many(kind, {each for each in ids if each not in known and each not in stored})
        return {each: cast(R, self.remember(known[each])) for each in ids if each in known}

    def get(self, kind: type[R], record_id: str) -> R | None:
        known = self._records[kind].get(record_id)
        return cast(R, self.remember(known)) if known else super().get(kind, record_id)

    def any_loaded(self, kind: type[R], matches: Callable[[R], bool]) -> bool:
        """Tells whether a record that is at hand matches. That can save a query, and its flush."""
        return any(matches(cast(R, each)) for each in self._records[kind].values())

    def flush(self) -> None:
        """Writes all that has changed."""
        kinds = [kind for kind in _KINDS if kind in self._records or kind in self._appended]
        for kind in kinds:
            self._write(kind)
        for kind in reversed(kinds):
            table, stored = TABLE_OF[kind], self._stored[kind]
            for gone in chunks(stored.keys() - self._records[kind].keys()):
                self.connection.execute(_delete(table), {"ids": gone})
                if self.contest:
                    self.contest.wrote(table, gone)
                listener = self.listeners.get(kind)
                for each in gone:
                    if listener:
                        listener(orjson.loads(stored[each]), None)
                    del stored[each]

    def forget(self, kind: type[R], matches: Callable[[R], bool]) -> None:
        """Lets go of some records that were just written, so that later flushes pass them over."""
        known, stored = self._records[kind], self._stored[kind]
        for key in [key for key, record in known.items() if matches(cast(R, record))]:
            del known[key], stored[key]

    def let_go(self) -> None:
        """Writes all that has changed, and forgets the records, so later flushes cost nothing."""
        self.flush()
        self._records.clear()
        self._stored.clear()

    def _prepare_for(self, statement: sa.Executable) -> None:
        """Writes what is pending, unless the statement only reads tables that have not changed."""
        read = statement.columns_clause_froms if isinstance(statement, sa.Select) else None
        if read is None and self.contest:
            self.contest.wrote()
        if read is None or any(self._changed(_KIND_OF[each]) for each in read if each in _KIND_OF):
            self.flush()

    def _load(self, kind: type[R], statement: Select, values: Any) -> list[R]:
        known, stored = self._records[kind], self._stored[kind]
        built = super()._load(kind, statement, values)
        for at, record in enumerate(built):
            if record.id in known:
                built[at] = cast(R, self.remember(known[record.id]))
                continue
            known[record.id], stored[record.id] = record, _image(record)
            if self._undo is not None:
                self._undo[id(record)] = record, stored[record.id]
        return built

    def _changed(self, kind: type[Record]) -> bool:
        known, stored = self._records[kind], self._stored[kind]
        return (
            bool(self._appended.get(kind))
            or len(known) != len(stored)
            or any(stored.get(key) != _image(record) for key, record in known.items())
        )

    def _write(self, kind: type[Record]) -> None:
        stored, listener = self._stored[kind], self.listeners.get(kind)
        new = [vars(record) for record in self._appended.pop(kind, ())]
        alike: dict[str, tuple[Json, list[str]]] = {}  # each change, and the ids that have it
        for key, record in self._records[kind].items():
            before, after = stored.get(key), _image(record)
            if before is None:
                new.append(vars(record))
            elif before != after:
                old = orjson.loads(before)
                if change := _difference(old, vars(record)):
                    alike.setdefault(_image(change), (change, []))[1].append(key)
                    if listener:
                        listener(old, vars(record))
            stored[key] = after
        if listener:
            for row in new:
                listener(None, row)
        if self.contest and (new or alike):
            self.contest.wrote(TABLE_OF[kind], (key for _, ids in alike.values() for key in ids))
        if self._layout and len(new) > FEW:
            self._layout(TABLE_OF[kind], _FIELDS[kind]).insert(self.connection, new)
        elif new:
            self.connection.execute(_insert(TABLE_OF[kind]), new)
        self._update(TABLE_OF[kind], alike.values())

    def _update(self, table: sa.Table, changes: Iterable[tuple[Json, list[str]]]) -> None:
        """Updates rows that change alike in one statement, and all the others in one batch."""
        singles: dict[tuple[str, ...], list[tuple[str, Json]]] = defaultdict(list)
        for change, ids in changes:
            if len(ids) == 1:
                singles[tuple(change)].append((ids[0], change))
                continue
            for some in chunks(ids):
                self.connection.execute(_update_many(table), _plain(change) | {"ids": some})
        for names, rows in singles.items():
            if self._layout and len(rows) > FEW:
                layout = self._layout(table, ("id", *names))
                layout.update(self.connection, [change | {"id": key} for key, change in rows])
            else:
                values = [_plain(change) | {"row_id": key} for key, change in rows]
                self.connection.execute(_update_one(table), values)


def _image(value: Record | Json) -> str:
    """Gives a value as JSON, to keep. orjson's own bytes would take 8 KB each, however short."""
    return orjson.dumps(value).decode()


def _plain(change: Json) -> Json:
    """Gives a copy in which members of enumerations are text, which every driver can send."""
    return dict(orjson.loads(orjson.dumps(change)))


def _difference(old: Json, new: Json) -> Json:
    """Gives the fields that differ. Maps are compared as text, since in Python ``1 == True``."""
    return {
        name: value
        for name, value in new.items()
        if value != old[name]
        or (value and isinstance(value, dict) and orjson.dumps(value) != orjson.dumps(old[name]))
    }


@functools.cache
def _insert(table: sa.Table) -> sa.Insert:
    return table.insert()


@functools.cache
def _update_one(table: sa.Table) -> sa.Update:
    return table.update().where(table.c.id == sa.bindparam("row_id"))


@functools.cache
def _update_many(table: sa.Table) -> sa.Update:
    return table.update().where(among(table.c.id))


@functools.cache
def _delete(table: sa.Table) -> sa.Delete:
    return table.delete().where(among(table.c.id))
