"""Writes the rows of a cluster's whole life with the driver alone, as the service writes them."""

import contextlib
import time
import uuid

import pymysql

BATCH = 1000


def life(url, cluster):
    """Gives the seconds to write copies of the rows that this cluster's nodes have had.

    Each node is made with its action, is drained with another and two events, and is deleted.
    """
    login = {"host": url.host, "port": url.port or 3306, "user": url.username}
    connection = pymysql.connect(**login, password=url.password or "", database=url.database)
    with contextlib.closing(connection), connection.cursor(pymysql.cursors.DictCursor) as sql:

        def copies(table, condition):
            sql.execute(f"SELECT * FROM {table} WHERE {condition}", cluster)
            return [row | {"id": str(uuid.uuid4())} for row in sql.fetchall()]

        def insert(table, rows):
            names, values = ", ".join(f"`{n}`" for n in rows[0]), ", ".join(["%s"] * len(rows[0]))
            statement = f"INSERT INTO {table} ({names}) VALUES ({values})"
            sql.executemany(statement, [tuple(row.values()) for row in rows])

        def change(statement, rows):
            sql.execute(f"{statement} WHERE id IN %s", [[row["id"] for row in rows]])

        creations = copies("actions", "cluster_id = %s AND action = 'NODE_CREATE'")
        drains = copies("actions", "cluster_id = %s AND action = 'NODE_DELETE'")
        events = copies("events", "cluster_id = %s AND otype = 'NODE'")
        sql.execute("SELECT * FROM nodes LIMIT 1")
        model = sql.fetchone()
        nodes = [model | {"id": str(uuid.uuid4()), "cluster_id": None} for _ in creations]
        assert len(drains) == len(nodes) == len(events) / 2 == BATCH

        began = time.time()
        insert("nodes", nodes), insert("actions", creations), connection.commit()
        change("UPDATE nodes SET status = 'ACTIVE', physical_id = UUID()", nodes)
        change("UPDATE actions SET end_time = 1, plan = '[]'", creations), connection.commit()
        change("UPDATE nodes SET lifecycle_state = 'DRAINING', action_id = UUID()", nodes)
        insert("actions", drains), insert("events", events[:BATCH]), connection.commit()
        change("UPDATE nodes SET status = 'DELETING'", nodes)
        change("UPDATE actions SET status = 'RUNNING', work_at = 4e9", drains), connection.commit()
        change("UPDATE actions SET status = 'SUCCEEDED', end_time = 1, work_at = NULL", drains)
        change("DELETE FROM nodes", nodes), insert("events", events[BATCH:]), connection.commit()
        return time.time() - began
