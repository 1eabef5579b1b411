# Functions that the testbed scripts share. Source this file, then set:
#   DIR    where logs and pid files go
#   DATA   the working directory of this script's services, by which they are recognised
#   VENV   the virtual environment they run from

HERE=$(dirname "$(realpath "${BASH_SOURCE[0]}")")

die() { echo "${0##*/}: $*" >&2; exit 1; }

# parse_args "$@": check for "up DIR [PORT]" or "down DIR", and set DIR and PORT (maybe empty).
parse_args() {
    case "${1:-} $#" in
        "up 2" | "up 3" | "down 2") ;;
        *) die "usage: up DIR [BASE_PORT] | down DIR" ;;
    esac
    DIR=$(realpath -m "$2")
    PORT=${3:-}
    [[ $PORT =~ ^([1-9][0-9]{0,4})?$ ]] && ((${PORT:-0} <= 65523)) ||
        die "BASE_PORT must be a port number, at most 65523"
}

# True if pid $1 is one of ours: a stale pid file must never hit another process.
running() { [ "$(readlink "/proc/$1/cwd" 2>/dev/null)" = "$DATA" ]; }

# The data is disposable, so skip the slow graceful shutdowns and kill each process group.
down() {
    local file pid
    for file in "$DIR"/*.pid; do
        pid=$(cat "$file" 2>/dev/null) && running "$pid" || continue
        kill -KILL -- "-$pid" || true
        for _ in {1..100}; do running "$pid" || break; sleep 0.1; done
        rm -f "$file"
    done
}

# From here until "trap - EXIT", any exit leaves nothing running.
down_on_failure() { trap 'wait; down' EXIT; }

require_free_ports() {
    local port
    for port; do
        python3 -c "import socket; socket.create_server(('127.0.0.1', $port))" 2>/dev/null ||
            die "port $port is in use"
    done
}

# make_venv PINS [CONSTRAINTS_FILE]: build VENV, unless it already holds exactly these.
make_venv() (
    want=$(echo "$1"; [ -z "${2:-}" ] || cat "$2")
    mkdir -p "$DIR"
    exec 9>"$VENV.lock"  # scripts that share a venv may start together
    flock 9
    [ "$(cat "$VENV/pins" 2>/dev/null)" != "$want" ] || return 0
    if command -v uv >/dev/null; then
        uv venv -q --clear -p python3 "$VENV"
        uv pip install -q -p "$VENV" $1 ${2:+-c "$2"}
    else
        python3 -m venv --clear "$VENV"
        "$VENV/bin/pip" install -qq --no-compile $1 ${2:+-c "$2"}
    fi
    echo "$want" >"$VENV/pins"
)
# Bytecode is cached as modules are first imported, which is cheaper than compiling them all.
unset PYTHONDONTWRITEBYTECODE

# fresh_data MARKER PORT...: stop, then enter an empty DATA. An old one must hold the file MARKER.
fresh_data() {
    [ ! -e "$DATA" ] || [ -f "$DATA/$1" ] || die "$DATA is not ours to replace"
    down
    require_free_ports "${@:2}"
    rm -rf "$DATA"
    mkdir -p "$DATA"
    cd "$DATA"
    touch "$1"
    # The services would take gunicorn's command line for their own.
    echo 'import sys; del sys.argv[1:]' >gunicorn.conf.py
}

# start NAME COMMAND...: run in the background, with a log and a pid file.
start() {
    setsid "${@:2}" </dev/null >>"$DIR/$1.log" 2>&1 &
    echo $! >"$DIR/$1.pid"
    disown
}

# Apache's combined format, then the names of the token's user and of the service token's.
ACCESS_LOG='%(h)s - - %(t)s "%(r)s" %(s)s %(b)s "%(f)s" "%(a)s"'
ACCESS_LOG+=' "%({http_x_user_name}e)s" "%({http_x_service_user_name}e)s"'

# serve NAME PORT APP [THREADS]: start a WSGI application.
serve() {
    start "$1" "$VENV/bin/gunicorn" --bind "127.0.0.1:$2" --threads "${4:-8}" --timeout 300 \
        --keep-alive 0 --no-control-socket --access-logfile - --access-logformat "$ACCESS_LOG" "$3"
}

# await_command NAME COMMAND...: wait until COMMAND succeeds, for as long as NAME lives.
await_command() {
    local deadline=$((SECONDS + 300))
    until "${@:2}"; do
        running "$(cat "$DIR/$1.pid")" && ((SECONDS < deadline)) ||
            die "$1 did not start, see $DIR/$1.log"
        sleep "${AWAIT_PAUSE:-0.2}"
    done
}

answers() { curl -fs --noproxy '*' -m 30 -o /dev/null "$1"; }

# await NAME PORT: wait until it answers.
await() { await_command "$1" answers "http://127.0.0.1:$2/"; }

# manage NAME COMMAND...: run a set-up command from VENV, logging to NAME's log.
manage() { "$VENV/bin/$2" "${@:3}" >>"$DIR/$1.log" 2>&1 || die "$2 failed, see $DIR/$1.log"; }

# The rest is for the services that join a running Keystone and need MariaDB and RabbitMQ.

# "up" drops and recreates the databases PREFIX_BASEPORT_*.
DB_URL_PREFIX=${DB_URL_PREFIX:-mysql+pymysql://root@127.0.0.1:3306/testbed}
# Queue names are fixed: testbeds that run at the same time need a virtual host each.
AMQP_URL=${AMQP_URL:-rabbit://guest:guest@127.0.0.1:5672/}

# Build the venv that they all share, so that a module is installed and compiled once.
make_compute_venv() {
    VENV=$DIR/compute-venv
    make_venv "nova==34.0.0 openstack-placement==16.0.0 glance==33.0.0 neutron==29.0.0
        cinder==29.0.0 openstack-heat==27.0.1 octavia==19.0.0 aetos==3.0.0 gunicorn==27.0.1
        pymysql==1.2.4" \
        "$HERE/compute-constraints.txt"
}

# Find DIR's Keystone, set AUTH_URL, PORT, DB and VENV, and export what the services need.
join_keystone() {
    [ -f "$DIR/openrc" ] || die "run openstack-services up $DIR first"
    AUTH_URL=$(. "$DIR/openrc" && echo "$OS_AUTH_URL")
    answers "$AUTH_URL" || die "Keystone is not up at $AUTH_URL"
    PORT=${PORT:-$(dirname "${AUTH_URL##*:}")}
    DB=${DB_URL_PREFIX}_$PORT
    make_compute_venv
    unset "${!OS_@}"
    export PYTHONPATH=$HERE/python no_proxy='*' OS_CLIENT_CONFIG_FILE=$DIR/clouds.yaml
}

# login USER: the options with which a service authenticates.
login() {
    printf '%s\n' "auth_type = password" "auth_url = $AUTH_URL" "username = $1" "password = secret" \
        "project_name = service" "user_domain_id = default" "project_domain_id = default"
}

# authtoken USER: the section with which a service checks tokens.
authtoken() {
    printf '%s\n' "[keystone_authtoken]" "www_authenticate_uri = $AUTH_URL" \
        "service_token_roles_required = true"
    login "$1"
}

# prepare USER DATABASES "NAME TYPE URL"...: recreate databases, service user and catalog entries.
prepare() {
    "$VENV/bin/python" - "$DB" "$AMQP_URL" "$@" 2>prepare.log <<'END' ||
import kombu, openstack, sqlalchemy, sys

db, amqp_url, username, databases, *services = sys.argv[1:]
kombu.Connection(amqp_url.replace("rabbit://", "amqp://")).connect().close()  # fail early
server, prefix = db.rsplit("/", 1)
with sqlalchemy.create_engine(server).connect() as sql:
    for name in databases.split():
        sql.exec_driver_sql(f"DROP DATABASE IF EXISTS `{prefix}_{name}`")
        sql.exec_driver_sql(f"CREATE DATABASE `{prefix}_{name}` CHARACTER SET utf8")

keystone = openstack.connect("admin").identity
user = keystone.find_user(username) or keystone.create_user(name=username, password="secret")
project = keystone.find_project("service")
for role in "admin", "service":
    keystone.assign_project_role_to_user(project, user, keystone.find_role(role))
for name, kind, url in map(str.split, services):
    for old in list(keystone.services(type=kind)):
        keystone.delete_service(old)
    service = keystone.create_service(name=name, type=kind)
    for interface in "public", "internal", "admin":
        keystone.create_endpoint(service_id=service.id, interface=interface, region_id="RegionOne",
                                 url=url)
END
        die "set-up failed: $(tail -n 2 prepare.log)"
}

# await_consumer NAME QUEUE: wait until NAME reads QUEUE. A message sent earlier may be lost.
await_consumer() {
    "$VENV/bin/python" - "$AMQP_URL" "$2" "$(cat "$DIR/$1.pid")" <<'END' ||
import kombu, os, sys, time

amqp_url, queue, pid = sys.argv[1:]
deadline = time.monotonic() + 300
with kombu.Connection(amqp_url.replace("rabbit://", "amqp://")) as broker:
    while os.path.exists(f"/proc/{pid}/cwd") and time.monotonic() < deadline:
        try:
            with broker.channel() as channel:
                if channel.queue_declare(queue, passive=True).consumer_count:
                    sys.exit()
        except broker.channel_errors:  # not declared yet
            pass
        time.sleep(0.3)
sys.exit(1)
END
        die "$1 did not start, see $DIR/$1.log"
}
