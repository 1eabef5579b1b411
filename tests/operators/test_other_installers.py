"""A ``senlin.conf`` of OpenStack-Ansible's shape, and one of OpenStack-Helm's, on real services."""

import contextlib
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

from tests.support import stack
from tests.support.api import spec, unique
from tests.support.check import check
from tests.support.daemon import memcached
from tests.support.deployment import Deployment
from tests.support.waiting import until

ANSIBLE = """\
# Ansible managed

[DEFAULT]
use_stderr = False
debug = True
fatal_deprecations = False
use_journal = True
server_keystone_endpoint_type = public
transport_url = {broker}?ssl=0
region_name_for_services = RegionOne
max_clusters_per_project = 100
max_nodes_per_cluster = 1000
periodic_interval = 60
periodic_interval_max = 120
periodic_fuzzy_delay = 10
health_check_interval_min = 60
check_interval_max = 3600
max_response_size = 524288
default_action_timeout = 3600
default_nova_timeout = 600
max_actions_per_batch = 0
batch_interval = 3
lock_retry_times = 3
lock_retry_interval = 10
database_retry_limit = 10
database_max_retry_interval = 2
engine_life_check_timeout = 2
service_down_time = 60

[database]
connection = {database}?charset=utf8
max_overflow = 50
max_pool_size = 5
pool_timeout = 30
connection_recycle_time = 600

[senlin_api]
bind_port = {port}
workers = 4

[oslo_messaging_rabbit]
ssl = False

[oslo_middleware]
enable_proxy_headers_parsing = True

[oslo_messaging_notifications]
driver = noop
transport_url = {broker}?ssl=0

[profiler]
enabled = False
trace_sqlalchemy = False

[keystone_authtoken]
insecure = False
auth_type = password
auth_url = {keystone}
www_authenticate_uri = {keystone}
project_domain_id = default
user_domain_id = default
project_name = service
username = senlin
password = secret
region_name = RegionOne
memcached_servers = {memcache}
token_cache_time = 300
memcache_security_strategy = ENCRYPT
memcache_secret_key = hush-hush-hush

[authentication]
auth_url = {keystone}
service_username = zaqar
service_password = secret
service_project_name = service

[engine]
workers = 4

[conductor]
workers = 4

[health_manager]
workers = 4

[trustee]
insecure = False
auth_type = password
auth_url = {keystone}
user_domain_id = default
username = senlin
password = hush
"""

HELM = """\
[DEFAULT]
host = {name}
log_config_append = {directory}/logging.conf
transport_url = {broker}
[authentication]
auth_url = {keystone}
interface = internal
send_service_user_token = true
service_password = secret
service_project_domain = Default
service_project_name = service
service_user_domain = Default
service_username = senlin
[database]
connection = {database}
max_retries = -1
[keystone_authtoken]
auth_type = password
auth_uri = {keystone}
auth_url = {keystone}
auth_version = v3
memcache_secret_key = hush-hush-hush
memcache_security_strategy = ENCRYPT
memcached_servers = {memcache}
password = secret
project_domain_name = Default
project_name = service
region_name = RegionOne
service_type = clustering
user_domain_name = Default
username = senlin
[oslo_concurrency]
lock_path = {directory}/lock
[oslo_messaging_notifications]
driver = messagingv2
[oslo_messaging_rabbit]
amqp_durable_queues = true
hostname = {name}
rabbit_ha_queues = false
rabbit_qos_prefetch_count = 1
rabbit_quorum_queue = true
rabbit_stream_fanout = true
rabbit_transient_quorum_queue = true
use_queue_manager = true
[oslo_middleware]
enable_proxy_headers_parsing = true
[oslo_policy]
policy_file = {directory}/policy.yaml
[senlin_api]
bind_host = 127.0.0.1
bind_port = {port}
"""

# Like Helm's, it drops the lines of every logger but 'senlin'.
LOGGING = """\
[loggers]
keys = root,senlin
[handlers]
keys = stdout,null
[formatters]
keys = context
[logger_root]
level = WARNING
handlers = null
[logger_senlin]
level = INFO
handlers = stdout
qualname = senlin
[handler_null]
class = logging.NullHandler
args = ()
[handler_stdout]
class = StreamHandler
args = (sys.stdout,)
formatter = context
[formatter_context]
class = oslo_log.formatters.ContextFormatter
"""


@contextlib.contextmanager
def virtual_host(name):
    """Yields its URL. Durable exchanges would clash with those of other tests."""

    def control(*arguments):
        subprocess.run(["rabbitmqctl", *arguments], check=True, capture_output=True, timeout=60)

    control("add_vhost", name)
    try:
        control("set_permissions", "-p", name, urlsplit(stack.BROKER).username, ".*", ".*", ".*")
        yield stack.BROKER + name
    finally:
        control("delete_vhost", name)
        for counter in Path("/dev/shm").glob(f"{name}_*_qmanager"):
            counter.unlink()


@contextlib.contextmanager
def installed(directory, template, broker, **fields):
    """Yields an API and an engine whose file is the template, and a topic of their own."""
    keystone = stack.testbed("OS_AUTH_URL")
    with stack.database("mariadb") as url, memcached(directory) as memcache:
        service = Deployment(directory, auth_url=keystone, split=True)
        service.queue_url = stack.testbed("ZAQAR_URL")
        fields |= {"directory": directory, "port": service.port, "keystone": keystone}
        fields |= {"database": url.render_as_string(hide_password=False), "memcache": memcache}
        own = "[DEFAULT]\nenabled_profile_types = local.dummy\n[engine]\ntopic = {topic}\n"
        text = (template + own).format(broker=broker, topic=unique("senlin-lite-test"), **fields)
        service.config.write_text(text)
        with service:
            # A quorum queue has to elect its leader, so the first call can take several seconds.
            policy = {"policy": {"name": "warm-up", "spec": spec("senlin.policy.deletion")}}
            until(lambda: service.client().call("POST", "policies", policy, expect=...).ok, 60)
            yield service


def drain_through_zaqar(service):
    """Returns the id of the request that began it."""
    api, queue = service.client(), unique("hooks")
    hooks = {"type": "zaqar", "timeout": 300, "params": {"queue": queue}}
    cluster = api.cluster(2, deletion={"hooks": hooks})
    reply = api.call("POST", f"clusters/{cluster}/actions", {"scale_in": {}})
    (message,) = until(lambda: list(service.queue(queue).messages(echo=True)))
    service.queue(queue).delete()
    api.complete(cluster, message.body["lifecycle_action_token"])
    api.wait(reply.json()["action"])
    assert api.state(cluster) == ("ACTIVE", 1, 1)
    return reply.headers["X-OpenStack-Request-ID"]


def test_openstack_ansible_with_a_trustee_of_its_own_and_a_debug_log(tmp_path):
    every_library_talks = "[DEFAULT]\ndefault_log_levels =\n"

    with installed(tmp_path, ANSIBLE + every_library_talks, stack.BROKER) as service:
        status, found = check("--config-file", service.config)
        drain_through_zaqar(service)

    assert status == 0, found
    assert found["keystone"].startswith("ok User 'zaqar'")
    assert "[DEFAULT] lock_retry_interval" in found["config"]
    assert " DEBUG " in service.logs()
    for secret in "hush", "'secret'", '"secret"', f":{urlsplit(stack.BROKER).password}@":
        assert secret not in service.logs() + str(found)


def test_openstack_helm_with_quorum_queues_a_policy_and_its_own_logging(tmp_path):
    name = unique("senlin-lite-test")
    (tmp_path / "logging.conf").write_text(LOGGING)
    (tmp_path / "policy.yaml").write_text('"clusters:delete": "role:admin"\n"webhooks:trigger": ""')

    with virtual_host(name) as broker, installed(tmp_path, HELM, broker, name=name) as service:
        request_id = drain_through_zaqar(service)
        status, found = check("--config-file", service.config)
        cluster = service.client().cluster()  # the check has taken no queue from the API
        service.client().call("DELETE", f"clusters/{cluster}", expect=403)

    assert status == 0, found
    assert "ok An engine answers." in found["broker"]
    assert request_id in service.engine.log.read_text()
