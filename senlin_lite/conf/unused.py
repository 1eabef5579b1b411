"""Options that we know but that have no effect here, each with the reason that operators see."""

from collections.abc import Iterator

from senlin_lite.files.ini import Key, Setting


def keys(names: str) -> Iterator[Key]:
    """Yields the section and name of each option in a list such as ``[one] a b [two] c``.

    The name ``*`` stands for a whole section.
    """
    section = ""
    for word in names.split():
        if word.startswith("["):
            section = word.strip("[]")
        else:
            yield section, word


class Table:
    """Maps options to the reason why they are not used. Each row's key is a list for ``keys``."""

    def __init__(self, rows: dict[str, str]) -> None:
        self.rows = rows
        self._reasons = {key: reason for names, reason in rows.items() for key in keys(names)}

    def reason(self, key: Key) -> str | None:
        return self._reasons.get(key) or self._reasons.get((key[0], "*"))


SENLINS = Table(
    {
        "[senlin_api] workers [conductor] workers [health_manager] workers "
        "[DEFAULT] num_engine_workers": "Each command is one process. Start as many as you need.",
        "[engine] threads [conductor] threads [health_manager] threads "
        "[DEFAULT] scheduler_thread_pool_size health_manager_thread_pool_size": (
            "An action that waits holds no thread. [engine] workers, [health] workers and "
            "[api] threads limit the work that runs at once."
        ),
        "[DEFAULT] max_actions_per_batch batch_interval": (
            "[engine] workers limits the calls to the cloud, and the batch policy paces updates."
        ),
        "[DEFAULT] lock_retry_times lock_retry_interval engine_life_check_timeout": (
            "No lock is stored. A dead engine's work moves on after [engine] lease_seconds."
        ),
        "[DEFAULT] periodic_interval periodic_interval_max periodic_fuzzy_delay service_down_time "
        "check_interval_max [health_manager] cleanup_interval": (
            "Engines pace their own heartbeats and clean-up, and each health policy its checks."
        ),
        "[DEFAULT] database_retry_limit database_retry_interval database_max_retry_interval": (
            "Engines retry until the database is back, and the API answers 503 meanwhile."
        ),
        "[DEFAULT] default_nova_timeout": "default_action_timeout covers the waits for Nova.",
        "[DEFAULT] max_response_size [notification] max_message_size ttl "
        "[receiver] max_message_size": "These sizes are fixed, and a message outlasts its hook.",
        "[DEFAULT] environment_dir": "Types come from entry points. See enabled_profile_types.",
        "[DEFAULT] cloud_backend": "The cloud is always real, so 'openstack_test' is refused.",
        "[DEFAULT] server_keystone_endpoint_type [trustee] * [zaqar] *": (
            "Every service is called with the user's trust, at the endpoint of [cloud] interface."
        ),
        "[authentication] collect_timing split_loggers tls_ciphers tls_min_version "
        "send_service_user_token": "Of keystoneauth's session options, we have those in [cloud].",
        "[senlin_api] backlog max_header_line tcp_keepidle wsgi_keep_alive client_socket_timeout "
        "api_paste_config [paste_deploy] * [eventlet_opts] *": (
            "The API's server has fixed limits and no paste pipeline."
        ),
        "[dispatchers] *": "Every event is stored, but for those of derived actions.",
        "[revision] *": "The build information is the package's version.",
    }
)

LIBRARIES = Table(
    {
        "[database] max_retries retry_interval use_db_reconnect db_retry_interval "
        "db_inc_retry_interval db_max_retry_interval db_max_retries": (
            "Engines retry until the database is back, and the API answers 503 meanwhile."
        ),
        "[database] backend slave_connection asyncio_connection asyncio_slave_connection "
        "synchronous_reader": "Everything goes through [database] connection.",
        "[database] connection_debug connection_trace": (
            "To log statements, put sqlalchemy.engine=INFO in default_log_levels."
        ),
        "[DEFAULT] rpc_response_timeout": "[api] engine_timeout limits the wait for an engine.",
        "[oslo_messaging_notifications] driver topics retry": (
            "Events are published if [notifications] enabled is set, which Senlin's "
            "event_dispatchers = message does together with a messaging driver."
        ),
        "[DEFAULT] config_file config_dir": "Give it on the command line.",
        "[DEFAULT] publish_errors fatal_deprecations": (
            "oslo.log reads it only from a global configuration, which we do not have."
        ),
        "[keystone_authtoken] delay_auth_decision cache": (
            "Nothing stands before or behind keystonemiddleware to take its part."
        ),
        "[profiler] *": "OSProfiler is not supported. Use the metrics and the request ids.",
        "[healthcheck] *": "GET /healthcheck is built in, and has no options.",
    }
)

# Options that their library has dropped. They still take effect where an older release of it is
# installed.
RETIRED = Table(
    {
        "[DEFAULT] verbose watch_log_file use_eventlog [keystone_authtoken] auth_uri signing_dir "
        "revocation_cache_time check_revocations_for_cached hash_algorithms "
        "[oslo_messaging_rabbit] heartbeat_in_pthread [oslo_policy] enforce_scope "
        "[oslo_middleware] secure_proxy_ssl_header": "Its library has dropped it."
    }
)

# Options that stop a start, because it would be unsafe to ignore them.
REFUSED = Table(
    {
        "[senlin_api] cert_file key_file": (
            "The API speaks no TLS. Put a proxy in front of it, such as that of etc/nginx/."
        )
    }
)


def refusal(setting: Setting) -> str | None:
    """Gives the reason why the service must not start with this setting, or None if it may."""
    if setting.key == ("DEFAULT", "cloud_backend") and setting.value not in ("", "openstack"):
        return "There is no fake cloud, so nodes would be real. The type local.dummy makes none."
    return REFUSED.reason(setting.key) if setting.value else None
