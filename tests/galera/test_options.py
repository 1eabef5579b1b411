"""oslo.db's options and the parameters of the URL, as deployment tools write them."""

import pytest
import sqlalchemy as sa

from senlin_lite.conf import ConfigError
from senlin_lite.model.errors import ServiceUnavailable
from tests.support import stack


def ask(catalog, question):
    """Gives the answer, which must be the same for readers and writers."""
    with catalog.database.read() as db:
        answer = db.execute(sa.text(question)).one()[-1]
    assert catalog.database.write(lambda db: db.execute(sa.text(question)).one()[-1]) == answer
    return answer


@pytest.mark.parametrize(
    ("options", "variable", "value"),
    [
        ({}, "wsrep_sync_wait", 1),
        ({"mysql_wsrep_sync_wait": 15}, "wsrep_sync_wait", 15),
        ({"mysql_wsrep_sync_wait": 0}, "wsrep_sync_wait", 0),
        ({"mysql_sql_mode": "STRICT_ALL_TABLES"}, "sql_mode", "STRICT_ALL_TABLES"),
        ({"mysql_sql_mode": ""}, "sql_mode = @@global.sql_mode", 1),
        ({"connection_parameters": "charset=utf8"}, "character_set_client", "utf8mb4"),
        ({"connection_parameters": "init_command=SET+wait_timeout%3D77"}, "wait_timeout", 77),
        ({"max_overflow": "", "max_pool_size": 0, "pool_timeout": 30}, "wsrep_on", 1),
    ],
)
def test_an_option_reaches_the_session(urls, connect, options, variable, value):
    assert ask(connect(urls[0], **options), f"SELECT @@{variable}") == value


def test_a_server_without_galera_takes_its_option_and_postgresql_takes_its_own(connect):
    with stack.database("mariadb") as url:
        assert ask(connect(url, mysql_wsrep_sync_wait=1), "SELECT @@wsrep_on") == 0
    with stack.database("postgresql") as url:
        catalog = connect(url, connection_parameters="options=-c work_mem%3D7MB")
        assert ask(catalog, "SHOW work_mem") == "7MB"


@pytest.mark.parametrize(
    ("host", "parameters", "outcome"),
    [
        ("127.0.0.1", "charset=utf8&ssl_verify_cert=true&ssl_ca={ca}", "encrypted"),
        ("127.0.0.1", "ssl_ca={ca}&ssl_verify_identity=true&ssl_disabled=false", "encrypted"),
        ("127.0.0.1", "ssl_ca={ca}", "encrypted"),
        ("127.0.0.1", "ssl_verify_cert=false", "encrypted"),
        ("127.0.0.1", "ssl_disabled=true", "plain"),
        ("127.0.0.1", "ssl_verify_cert=true", "CERTIFICATE_VERIFY_FAILED"),
        ("127.0.0.1", "ssl_verify_identity=true", "CERTIFICATE_VERIFY_FAILED"),
        ("127.0.0.1", "ssl_cert={ca}", "ssl_ca, ssl_cert or ssl_key cannot be loaded"),
        ("localhost", "ssl_ca={ca}&ssl_verify_cert=true&ssl_verify_identity=false", "encrypted"),
        ("localhost", "ssl_ca={ca}&ssl_verify_identity=true", "mismatch"),
        ("localhost", "ssl_ca={ca}", "mismatch"),
    ],
)
def test_the_urls_tls_parameters_are_obeyed(
    nodes, urls, connect, caplog, host, parameters, outcome
):
    url = urls[0].set(host=host).update_query_string(parameters.format(ca=nodes[0].certificate))

    if outcome in ("encrypted", "plain"):
        cipher = ask(connect(url), "SHOW SESSION STATUS LIKE 'Ssl_cipher'")
        assert bool(cipher) == (outcome == "encrypted")
    else:
        with pytest.raises(ServiceUnavailable):
            connect(url)
        assert outcome in caplog.text


@pytest.mark.parametrize(
    ("url", "parameters", "words"),
    [
        ("mysql://127.0.0.1:1/x", "sslmode=require", "no parameter 'sslmode'"),
        ("mysql://127.0.0.1:1/x?ssl_cipher=a", "ssl_cipher=b", "'ssl_cipher' twice"),
        ("mysql://127.0.0.1:1/x", "ssl_verify_cert=ture", "'ssl_verify_cert' must be true or"),
        ("mysql://127.0.0.1:1/x", "plugin=dbcounter", "dbcounter"),
        ("postgresql://127.0.0.1:1/x?charset=utf8", "", "no parameter 'charset'"),
        ("oracle://127.0.0.1:1/x", "", "SQLite, MySQL or PostgreSQL: oracle"),
    ],
)
def test_what_cannot_work_is_refused_by_name(connect, url, parameters, words):
    with pytest.raises(ConfigError, match=words):
        connect(sa.make_url(url), connection_parameters=parameters)
