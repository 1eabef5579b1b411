# Sourced by the other tools. It needs nothing but Python 3.11 or later.

ROOT=$(cd "$(dirname "$0")/.." && pwd)

find_python() {
    for candidate in "${PYTHON:-python3}" python3.14 python3.13 python3.12 python3.11; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "senlin-lite needs Python 3.11 or later. Set PYTHON if it has another name." >&2
    return 1
}

# environment DIR PIP_ARGUMENT...: makes a virtual environment, again if its inputs have changed.
environment() {
    dir=$1
    shift
    inputs="$ROOT $* $(cat "$ROOT/setup.cfg" "$ROOT/constraints.txt" | cksum)"
    [ "$(cat "$dir/inputs" 2>/dev/null)" != "$inputs" ] || return 0
    echo "Setting up $dir ..." >&2
    python=$(find_python)
    [ -x "$dir/bin/pip" ] || "$python" -m venv "$dir"
    # From the root, because pip cannot take a constraints file whose path has a space.
    (cd "$ROOT" && "$dir/bin/python" -m pip install -q --disable-pip-version-check \
        -c constraints.txt "$@" >&2)
    echo "$inputs" >"$dir/inputs"
}
