"""Reading configuration files: as people save them, with mistakes, and with Senlin's names."""

import codecs

import pytest

from senlin_lite import conf as configuration
from senlin_lite.cmd import concurrency
from senlin_lite.conf import ConfigError, senlin, unused
from senlin_lite.conf.masking import Mask

TEXT = """\
[DEFAULT]
host = café
concurrency = eventlet

[api]
threads = 3
auth_strategy = token
"""
SENLIN = "[senlin_api]\nworkers = 2\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Loads the contents as the files a.conf, b.conf and so on."""
    monkeypatch.chdir(tmp_path)

    def load(*contents):
        names = [f"{letter}.conf" for letter, _ in zip("abc", contents, strict=False)]
        for name, content in zip(names, contents, strict=True):
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return configuration.load(names)

    return load


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("token", "Token").replace("eventlet", "EVENTLET"),
        TEXT.replace("[DEFAULT]", "[default]").replace("[api]", "[ API ]"),
        TEXT.replace("threads", "THREADS"),
        TEXT.replace("3", "3  # few").replace("token", '"token" ; ours').replace("let", "let # !"),
        TEXT.replace("3\n", "3\n  # max_limit = 5\nmax_limit =\n"),
        "".join(f"    {line}\n" for line in TEXT.splitlines()),
        "# From the manual\n" + "".join(f"\t{line}\r\n" for line in TEXT.splitlines()),
        TEXT.replace("café\n", "café\n  ; or tea\n").replace("[api]\n", "[api]\n  # Few.\n"),
        TEXT + "[DEFAULT]\nconcurrency = # threading\n",
    ],
)
def test_a_file_means_the_same_however_it_was_saved(load, content):
    conf = load(content)

    assert (conf.host, conf.concurrency) == ("café", "eventlet")
    assert (conf.api.threads, conf.api.auth_strategy, conf.api.max_limit) == (3, "token", 1000)
    assert concurrency._wanted(["a.conf"]) == "eventlet"
    assert not any(conf.remarks)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"[api]\n# caf\xe9\n", "2: The byte 0xe9 is not valid UTF-8"),
        *(
            ("[api]".encode(encoding), "1: The byte 0x00 is not valid UTF-8 text. Save the file as")
            for encoding in ("utf-32", "utf-32-be", "utf-16-le")
        ),
        pytest.param("#" * (4 * 2**20 + 1), " The file is too large", id="large"),
        ("password = hush", "1: A section, such as [DEFAULT], must come first"),
        ("[api]\nhush", "2: No ':' or '=' found"),
        ("[api]\n\n  password = hush", "3: This line is indented"),
        ("[api]\nthreads = 3\n  password = hush", "3: This line is indented"),
        ("[api]\n\nthreads = many\n", "3: [api] threads: 'many' is not a whole number"),
        ("[api]\nthreads = 0", "2: [api] threads: Should be greater than or equal to 1"),
        ("[api]\nengine_timeout = nan", "2: [api] engine_timeout: It must be a finite"),
        ("[api]\nauth_strategy = noauth", "2: [api] auth_strategy: Valid values are [keystone,"),
        ("[api]\npublic_url = ftp://me:hush@localhost", "2: [api] public_url"),
        ("[DEFAULT]\ndebug = perhaps", "2: [DEFAULT] debug: Unexpected boolean"),
        ("[cloud]\ninterface = private", "2: [cloud] interface: Valid values"),
        ("[outbound]\nallowed_networks = 127.0.0.1/8", "2: [outbound] allowed_networks: 127"),
        ("[senlin_api]\nbind_port = http", "2: [senlin_api] bind_port: 'http' is not a whole"),
        ("[senlin_api]\ncert_file = api.pem", "2: [senlin_api] cert_file: The API speaks no TLS"),
        ("[DEFAULT]\ncloud_backend = openstack_test", "2: [DEFAULT] cloud_backend: There is no"),
        ("[authentication]\nverify_ssl = never", "2: [authentication] verify_ssl: Unexpected"),
        ("[authentication]\ncafile = absent", "2: [authentication] cafile: Cannot read absent"),
        ("[keystone_authtoken]\ncafile = a.conf", "2: [keystone_authtoken] cafile: a.conf holds"),
        ("[keystone_authtoken]\nauth_type = pasword", "2: [keystone_authtoken] auth_type: No such"),
        ("[oslo_limit]\ntimeout = long", "2: [oslo_limit] timeout: 'long' is not a"),
        ("[DEFAULT]\nconfig_source = vault", "2: [DEFAULT] config_source: A source cannot be"),
        ("[database]\nconnection = mysql://me@localhost/db?ssl_ca=no", "2: [database] connection"),
    ],
)
def test_a_mistake_gets_its_file_its_line_and_its_cause(load, content, words):
    with pytest.raises(ConfigError) as refusal:
        load(content)

    assert str(refusal.value).startswith(f"a.conf:{words}")
    assert "hush" not in str(refusal.value)


@pytest.mark.parametrize(
    ("section", "line", "advice"),
    [
        ("keystone_authtoken", "password = se$hush1", "'$$'"),
        ("keystone_authtoken", "password = se${hush.hush}", "'$$'"),
        ("keystone_authtoken", "password = hush$password", "'$$'"),
        ("keystone_authtoken", "memcache_secret_key = $hush", "'$$'"),
        ("authentication", "service_password = se$hush", "'$$'"),
        ("oslo_limit", "password = se$hush", "'$$'"),
        ("cache", "password = se$hush", "'$$'"),
        ("database", "connection = mysql://me:a$hush@localhost/db", "'$$'"),
        ("database", "connection = mysql://me:a@hush@localhost/db", "%40"),
        ("database", "connection = mysql://me:hush/db", "%40"),
        ("DEFAULT", "transport_url = rabbit://me:a$hush@localhost", "'$$'"),
        *(
            ("DEFAULT", f"transport_url = rabbit://me:{start}{sign}hush@localhost/", "%40")
            for start in ("hush", "123")
            for sign in "/?#,["
        ),
        ("health", "event_transport_url = rabbit://me:hush", "%40"),
    ],
)
def test_no_piece_of_a_secret_is_quoted(load, section, line, advice):
    with pytest.raises(ConfigError) as refusal:
        load(f"[{section}]\n{line}")

    assert str(refusal.value).startswith(f"a.conf:2: [{section}] {line.split()[0]}: ")
    assert advice in str(refusal.value)
    assert "hush" not in str(refusal.value)


@pytest.mark.parametrize(
    "url",
    [
        "rabbit://",
        "rabbit://localhost",
        "rabbit://me:p@ss:w$$rd@[::1]:5672,me:p%2Fss@localhost:5672//senlin?ssl=0&ssl_ca_file=",
        "kombu+memory:///",
    ],
)
def test_the_brokers_urls_that_work_are_accepted(load, url):
    assert load(f"[health]\nevent_transport_url = {url}").health.event_transport_url


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("cannot reach amqp://me:other@localhost", "cannot reach amqp://me:***@localhost"),
        ("{'user': 'me', 'password': 'guest'}", "{'user': 'me', 'password': '***'}"),
        ("the guest is gone", "the guest is gone"),
        ("key a-long-$ecret-key! and 'p@ss'", "key ***! and '***'"),
    ],
)
def test_a_librarys_text_loses_the_secrets(text, shown):
    mask = Mask(["guest", "a-long-$$ecret-key", "rabbit://me:p%40ss@localhost/"])

    assert mask(text) == shown


def test_text_keeps_a_number_sign_and_lists_may_span_lines(load):
    conf = load("[cloud]\nregion_name = a # b\ntrust_roles = x,\n  y # z\n")

    assert (conf.cloud.region_name, conf.cloud.trust_roles) == ("a # b", ["x", "y"])
    (warning,) = conf.remarks.warnings
    assert warning.startswith("a.conf:2: [cloud] region_name: The '#'")


def test_later_files_win_then_a_directorys_then_the_environment(tmp_path, monkeypatch):
    (tmp_path / "main").write_text("[api]\nthreads = many\nmax_limit = 1\nbind_port = 1")
    (tmp_path / "2.conf").write_text("[api]\nthreads = 2\nbind_port = 2")
    (tmp_path / "1.conf").write_text("[api]\nthreads = 1\n[DEFAULT]\nconcurrency = eventlet")
    (tmp_path / "3.conf.bak").write_text("[api]\nthreads = 3")
    monkeypatch.setenv("OS_API__BIND_PORT", "4")
    paths = concurrency.config_files([f"--config-file={tmp_path}/main", f"--config-dir={tmp_path}"])

    api = configuration.load(paths).api

    assert (api.max_limit, api.threads, api.bind_port) == (1, 2, 4)
    assert concurrency._wanted(paths) == "eventlet"


def test_an_unknown_name_is_told_unless_it_may_be_the_tail_of_a_secret(load):
    conf = load("[api]\ntreads = 1\nflavour = 1\nhush1Q==\n[oslo_limit]\nendpoint_id = 1")

    assert conf.remarks.unknown == [
        "a.conf:2: [api] has no option 'treads'. Did you mean 'threads'?",
        "a.conf:3: [api] has no option 'flavour'. Remove it.",
        "a.conf:4: [api] has no option of the name on this line. Remove it.",
    ]


def test_connection_parameters_join_the_url(load):
    conf = load("[database]\nconnection = mysql://me:$$@localhost/db\nconnection_parameters = a=b")

    assert conf.database.connection == "mysql://me:$@localhost/db?a=b"


@pytest.mark.parametrize(
    ("content", "option", "value"),
    [
        ("[senlin_api]\nbind_port = 8778", "api.bind_port", 8778),
        ("[api]\nbind_port = 1\n[senlin_api]\nbind_port = 2", "api.bind_port", 1),
        ("[DEFAULT]\ndefault_region_name = Two", "cloud.region_name", "Two"),
        ("[DEFAULT]\ntrust_roles = a,b", "cloud.trust_roles", ["a", "b"]),
        (
            "[DEFAULT]\ntrust_roles =",
            "cloud.trust_roles",
            ["member", "reader", "load-balancer_member"],
        ),
        ("[authentication]\ninterface = Internal", "cloud.interface", "internal"),
        ("[authentication]\nverify_ssl = False", "cloud.insecure", True),
        ("[authentication]\nverify_ssl = True", "cloud.insecure", False),
        (SENLIN + "[keystone_authtoken]\ninsecure = True", "cloud.insecure", True),
        ("[keystone_authtoken]\ninsecure = True", "cloud.insecure", False),
        (
            SENLIN + "[keystone_authtoken]\ninsecure = 1\n[authentication]\nverify_ssl = 1",
            "cloud.insecure",
            False,
        ),
        (
            SENLIN + "[keystone_authtoken]\ninsecure = 1\n[cloud]\ninsecure = 0",
            "cloud.insecure",
            False,
        ),
        ("[receiver]\nhost = ::1\nport = 80", "api.public_url", "http://[::1]:80"),
        ("[DEFAULT]\nnotification_topics = a,b", "notifications.topic", "a"),
        ("[DEFAULT]\nevent_dispatchers = message", "notifications.enabled", False),
        (
            "[DEFAULT]\nevent_dispatchers = message\nevent_dispatchers = database\n"
            "[oslo_messaging_notifications]\ndriver = messagingv2",
            "notifications.enabled",
            True,
        ),
        ("[health_manager]\nnova_control_exchange = n", "health.event_exchanges", ["n", "heat"]),
        ("[health_manager]\nenabled_endpoints = heat", "health.event_topics", ["notifications"]),
        (
            f"{SENLIN}[DEFAULT]\ntransport_url = rabbit://",
            "health.event_transport_url",
            "rabbit://",
        ),
        ("[DEFAULT]\ntransport_url = rabbit://", "health.event_transport_url", None),
    ],
)
def test_senlins_options_are_honoured(load, content, option, value):
    conf = load(content)

    section, name = option.split(".")
    assert conf[section][name] == value
    assert not conf.remarks.unknown


@pytest.mark.parametrize(
    ("files", "workers"),
    [
        (["[engine]\nworkers = 2"], 2),
        ([f"{SENLIN}[engine]\nworkers = 2"], 16),
        ([f"{SENLIN}[engine]\nworkers = 40"], 40),
        ([f"{SENLIN}[engine]\nworkers = 2", "[engine]\nworkers = 4"], 4),
    ],
)
def test_senlins_number_of_processes_does_not_throttle_the_engine(load, files, workers):
    conf = load(*files)

    assert conf.engine.workers == workers
    told = any("counts processes" in warning for warning in conf.remarks.warnings)
    assert told == (workers in (4, 16))


@pytest.mark.parametrize(
    ("user", "section"), [("senlin", "keystone_authtoken"), ("trustee", "authentication")]
)
def test_the_user_of_authentication_is_the_one_whom_users_trust(load, user, section):
    conf = load(
        f"[authentication]\nservice_username = {user}\nservice_password = secret\n"
        "[keystone_authtoken]\nusername = senlin\npassword = secret"
    )

    assert conf.cloud.auth_section == section
    assert conf.written(section, "username").value == user


def test_each_option_in_the_tables_is_explained_and_none_is_called_unknown(load):
    tables = [*unused.SENLINS.rows, *unused.LIBRARIES.rows, *unused.RETIRED.rows]
    keys = [key for names in tables for key in unused.keys(names)]

    conf = load("".join(f"[{section}]\n{name.replace('*', 'any')} =\n" for section, name in keys))

    assert not conf.remarks.unknown
    told = " ".join(conf.remarks.warnings)
    assert all(f"[{section}] {name.replace('*', 'any')}" in told for section, name in keys)
    assert not any(map(senlin.is_honoured, keys))


def test_an_engine_checks_the_login_and_leaves_the_rest_of_its_section_to_the_api(tmp_path):
    file = tmp_path / "conf"
    file.write_text("[keystone_authtoken]\ntoken_cache_time = long\ninsecure = true\n")
    conf = configuration.load([str(file)], api=False)
    assert not any(conf.remarks)

    file.write_text("[keystone_authtoken]\npassword = se$hush\n")
    with pytest.raises(ConfigError, match="For the sign"):
        configuration.load([str(file)], api=False)


def test_a_comment_inside_a_list_is_passed_over_and_lines_keep_their_numbers(load):
    text = "[outbound]\nallowed_networks = 10.0.0.0/8,\n  # 10.1.0.0/16,\n  127.0.0.0/8\n"

    assert load(text).outbound.allowed_networks == ["10.0.0.0/8", "127.0.0.0/8"]
    with pytest.raises(ConfigError, match=r"a.conf:5: \[outbound\] timeout"):
        load(text + "timeout = soon\n")


def test_a_database_url_may_name_several_hosts(load):
    url = "postgresql://u:p@one,two/db?target_session_attrs=read-write"

    assert load(f"[database]\nconnection = {url}").database.connection == url


def test_a_file_with_our_own_sections_is_not_senlins_whatever_its_name(tmp_path):
    file = tmp_path / "senlin.conf"
    file.write_text("[api]\nthreads = 3\n[engine]\nworkers = 4\n")

    assert configuration.load([str(file)]).engine.workers == 4
