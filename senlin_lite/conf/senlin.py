"""Senlin's options that we honour, so that its ``senlin.conf`` works as it is."""

import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path

from senlin_lite.conf import unused
from senlin_lite.conf.options import DEFAULT_WORKERS
from senlin_lite.files.ini import ENVIRONMENT, Key, Setting

TLS = ("cafile", "certfile", "keyfile", "insecure")

# Maps Senlin's name for an option to ours. Ours wins if both are set.
RENAMED: dict[Key, Key] = {
    ("DEFAULT", "region_name_for_services"): ("cloud", "region_name"),
    ("DEFAULT", "default_region_name"): ("cloud", "region_name"),
    ("DEFAULT", "trust_roles"): ("cloud", "trust_roles"),
    ("DEFAULT", "max_json_body_size"): ("api", "max_body_size"),
    ("senlin_api", "max_json_body_size"): ("api", "max_body_size"),
    ("oslo_middleware", "max_request_body_size"): ("api", "max_body_size"),
    ("senlin_api", "bind_host"): ("api", "bind_host"),
    ("senlin_api", "bind_port"): ("api", "bind_port"),
    **{("authentication", name): ("cloud", name) for name in ("interface", "timeout", *TLS)},
}

# Maps each of Senlin's options for the service user to keystoneauth's name and Senlin's default.
LOGIN = {
    "auth_url": ("auth_url", ""),
    "service_username": ("username", "senlin"),
    "service_password": ("password", ""),
    "service_project_name": ("project_name", "service"),
    "service_user_domain": ("user_domain_name", "Default"),
    "service_project_domain": ("project_domain_name", "Default"),
}

# Senlin's options whose values ``_derived`` converts, and what becomes of them.
CONVERTED: dict[str, str] = {
    f"[authentication] {' '.join(LOGIN)}": "The user that we call the cloud as, and that users "
    "trust. If [keystone_authtoken] has the same name and password, that section is used.",
    "[authentication] verify_ssl": "The opposite of [cloud] insecure.",
    "[receiver] host port [webhook] host port": "Read as [api] public_url, in the form http://HOST:PORT.",
    "[DEFAULT] event_dispatchers": "With 'message' in it, and a messaging driver in "
    "[oslo_messaging_notifications], it sets [notifications] enabled. Events are always stored.",
    "[DEFAULT] notification_topics": "Read as [notifications] topic. Only the first is used.",
    "[DEFAULT] control_exchange": "In a file of Senlin's, read as [notifications] exchange.",
    "[health_manager] nova_control_exchange heat_control_exchange enabled_endpoints": (
        "Read as [health] event_exchanges. As in Senlin, they are heard on our own bus, unless "
        "[health] event_transport_url names another."
    ),
    "[health_manager] nova_notification_topic heat_notification_topic": (
        "Read as [health] event_topics."
    ),
}
_CONVERTED = {key for names in CONVERTED for key in unused.keys(names)}

WORKERS = ("engine", "workers")
ONLY_OURS = ("api", "cloud", "health", "hooks", "local_process", "metrics", "outbound")  # sections
# Any service's file may have these, so they do not show that it is Senlin's.
LIBRARIES_OWN = ("DEFAULT", "control_exchange"), ("oslo_middleware", "max_request_body_size")


def is_honoured(key: Key) -> bool:
    """Tells whether this is an option of Senlin's that we rename or convert."""
    return key in RENAMED or key in _CONVERTED


def translate(settings: Sequence[Setting], warnings: list[str]) -> list[Setting]:
    """Returns the settings with Senlin's options translated to ours, and adds to ``warnings``.

    The translated settings come first, so that one written under our own name wins.
    """
    senlins = _senlins_files(settings)
    given = {each.key: each for each in settings if each.value}
    fallbacks = _tls_of_authtoken(given, senlins)
    renamed = [_moved(given[old], *new) for old, new in RENAMED.items() if old in given]
    derived = _derived(given, settings, warnings) if senlins else ()
    ours = []
    for each in settings:
        if each.key == WORKERS and each.path in senlins and _throttles(each.value):
            warnings.append(
                f"{each}: In a file of Senlin's this counts processes, so it is ignored. Here it "
                f"counts calls to the cloud, and stays at {DEFAULT_WORKERS}. To lower that, set it "
                "in a file without Senlin's options."
            )
        elif each.key == ("DEFAULT", "control_exchange") and not senlins:
            warnings.append(f"{each}: No effect. Events go to [notifications] exchange.")
        elif not is_honoured(each.key):
            ours.append(each)
    return [*fallbacks, *derived, *renamed, *ours]


def _senlins_files(settings: Sequence[Setting]) -> set[str]:
    """Gives the paths of the files that were written for Senlin.

    Such a file has one of Senlin's options. Or else it is named ``senlin.conf`` or lies in
    ``senlin.conf.d``, and has none of the sections that only we read.
    """
    by_option = {
        each.path
        for each in settings
        if (is_honoured(each.key) and each.key not in LIBRARIES_OWN)
        or unused.SENLINS.reason(each.key)
    }
    by_name = {
        each.path
        for each in settings
        if "senlin.conf" in (Path(each.path).name, Path(each.path).parent.name.removesuffix(".d"))
    }
    ours = {each.path for each in settings if each.section in ONLY_OURS}
    return (by_option | (by_name - ours)) - {ENVIRONMENT}


def _tls_of_authtoken(given: dict[Key, Setting], senlins: set[str]) -> list[Setting]:
    """Copies the TLS options of ``[keystone_authtoken]`` in a file of Senlin's to ``[cloud]``.

    Our own calls then use them too. ``insecure`` is not copied if the operator has named a CA file
    for our calls, so that verification stays on.
    """
    verifies = given.keys() & {("cloud", "cafile"), ("authentication", "cafile")}
    return [
        _moved(setting, "cloud", name)
        for name in TLS
        if (setting := given.get(("keystone_authtoken", name)))
        and setting.path in senlins
        and not (name == "insecure" and verifies)
    ]


def _throttles(workers: str) -> bool:
    """Tells whether this value of ``[engine] workers`` is below our default."""
    number = workers.partition("#")[0].strip()
    return number.isdecimal() and int(number) < DEFAULT_WORKERS


def _moved(old: Setting, section: str, name: str, value: str | None = None) -> Setting:
    """Copies a setting under a new name. Messages about it still use the name as written."""
    value = old.value if value is None else value
    return dataclasses.replace(old, section=section, name=name, value=value, alias=old.key)


def _derived(
    given: dict[Key, Setting], settings: Sequence[Setting], warnings: list[str]
) -> Iterator[Setting]:
    """Yields our settings for those of Senlin's options that need more than a new name."""
    yield from _service_user(given)
    if verify := given.get(("authentication", "verify_ssl")):
        word = verify.value.partition("#")[0].strip().lower()
        opposite = dict.fromkeys(("true", "yes", "on", "1"), "false")
        opposite |= dict.fromkeys(("false", "no", "off", "0"), "true")
        yield _moved(verify, "cloud", "insecure", opposite.get(word, word))
    for section in "webhook", "receiver":
        if host := given.get((section, "host")):
            address = f"[{host.value}]" if ":" in host.value.split("]")[-1] else host.value
            port = _value(given, section, "port", "8777")
            yield _moved(host, "api", "public_url", f"http://{address}:{port}")
    yield from _notifications(given, settings, warnings)
    yield from _health_events(given, settings)
    listening = given.get(("senlin_api", "bind_port"))
    if listening and not given.keys() & {("senlin_api", "bind_host"), ("api", "bind_host")}:
        warnings.append(f"{listening}: Without bind_host the API listens on loopback only.")


def _value(given: dict[Key, Setting], section: str, name: str, default: str = "") -> str:
    return given[section, name].value if (section, name) in given else default


def _every(settings: Sequence[Setting], key: Key) -> list[str]:
    """Lists the values of an option that may be repeated."""
    return [part.strip() for s in settings if s.key == key for part in s.value.split(",")]


def _service_user(given: dict[Key, Setting]) -> Iterator[Setting]:
    """Yields the settings that make ``[authentication]`` the login of the service user.

    It yields none if that section has no password, or the same name and password as
    ``[keystone_authtoken]``.
    """
    if not (password := given.get(("authentication", "service_password"))):
        return
    login = {new: _value(given, "authentication", old, or_) for old, (new, or_) in LOGIN.items()}
    if all(login[n] == _value(given, "keystone_authtoken", n) for n in ("username", "password")):
        return
    login["auth_url"] = login["auth_url"] or _value(given, "keystone_authtoken", "auth_url")
    yield _moved(password, "cloud", "auth_section", "authentication")
    yield _moved(password, "authentication", "auth_type", "password")
    for old, (new, _) in LOGIN.items():
        source = given.get(("authentication", old), password)
        yield _moved(source, "authentication", new, login[new])


def _notifications(
    given: dict[Key, Setting], settings: Sequence[Setting], warnings: list[str]
) -> Iterator[Setting]:
    drivers = _every(settings, ("oslo_messaging_notifications", "driver"))
    dispatchers = "DEFAULT", "event_dispatchers"
    if "message" in _every(settings, dispatchers) and {"messaging", "messagingv2"} & set(drivers):
        yield _moved(given[dispatchers], "notifications", "enabled", "true")
    if topics := given.get(("DEFAULT", "notification_topics")):
        first, _, others = topics.value.partition(",")
        yield _moved(topics, "notifications", "topic", first.strip())
        if others:
            warnings.append(f"{topics}: Only the first topic is used.")
    if exchange := given.get(("DEFAULT", "control_exchange")):
        yield _moved(exchange, "notifications", "exchange")


def _health_events(given: dict[Key, Setting], settings: Sequence[Setting]) -> Iterator[Setting]:
    for section in "DEFAULT", "oslo_messaging_notifications":
        if url := given.get((section, "transport_url")):
            yield _moved(url, "health", "event_transport_url")
    manager = [s for key, s in given.items() if key[0] == "health_manager" and key in _CONVERTED]
    if not manager:
        return
    usual_topics = {"nova": "versioned_notifications", "heat": "notifications"}
    enabled = _every(settings, ("health_manager", "enabled_endpoints")) or usual_topics
    exchanges, topics = [], []
    for service, topic in usual_topics.items():
        if service in enabled:
            exchanges.append(
                _value(given, "health_manager", f"{service}_control_exchange", service)
            )
            topics.append(_value(given, "health_manager", f"{service}_notification_topic", topic))
    yield _moved(manager[0], "health", "event_exchanges", ",".join(dict.fromkeys(exchanges)))
    yield _moved(manager[0], "health", "event_topics", ",".join(dict.fromkeys(topics)))
