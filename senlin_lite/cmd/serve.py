"""``senlin-lite serve``: the API and an engine in one process, with nothing to configure."""

import argparse
import json
import os
import re
import shlex
import shutil
import tempfile
from pathlib import Path

from senlin_lite import conf as configuration
from senlin_lite import rpc
from senlin_lite.api import app, auth
from senlin_lite.api.server import http
from senlin_lite.cmd import concurrency, logs, startup
from senlin_lite.conf import Conf
from senlin_lite.conf.base import literal
from senlin_lite.db import schema
from senlin_lite.engine.service import Engine
from senlin_lite.profiles.process.supervision import AGENT_COMMAND

CLOUDS = """\
# 'senlin-lite serve' writes this file anew at every start.
clouds:
  senlin-lite:
    auth_type: admin_token
    auth:
      endpoint: "{url}"
      token: {token}
    clustering_endpoint_override: "{url}"
    message_endpoint_override: "{url}/messaging"
    reservation_endpoint_override: "{url}/reservation/v1"
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--state-dir",
        metavar="DIR",
        help="for the database, the token and clouds.yaml (default: ~/.local/state/senlin-lite)",
    )
    parser.add_argument("--port", type=_port, metavar="N", help="default: 8777; 0 picks a free one")
    parser.add_argument(
        "--program",
        type=_program,
        action="append",
        default=[],
        metavar="NAME=COMMAND",
        help="offers a program to local.process profiles, beside those of [local_process]; "
        "may be repeated",
    )
    concurrency.add_config_argument(parser)


def run(args: argparse.Namespace) -> None:
    conf = _configure(args)
    logs.set_up(conf)
    server = http.Server(conf)
    conf.own_url = server.url.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:")
    Path(conf.state_dir).mkdir(mode=0o700, parents=True, exist_ok=True)
    database = startup.open_database(conf)
    with conf.blame(startup.CONNECTION):
        schema.upgrade(database)
    catalog = startup.load_catalog(conf, database, "serve")
    engine = Engine(catalog)
    application, pulse = app.build(catalog, rpc.InProcess(engine))
    if conf.api.auth_strategy == "token":
        _write_clouds(conf, server.url)
    startup.offer_metrics(catalog, conf.metrics.api_port)
    engine.start()
    stopping = startup.started(conf)
    pulse.start(stopping)
    print(_welcome(conf, server.url), flush=True)
    server.run(application, stopping)
    engine.stop()


def _configure(args: argparse.Namespace) -> Conf:
    conf = configuration.load(args.config_file)
    configuration.embed(conf, args.state_dir)
    if args.port is not None:
        conf.set_override("bind_port", args.port, "api")
    if args.program:
        offered = [*conf.local_process.program, *args.program]
        conf.set_override("program", [literal(each) for each in offered], "local_process")
    return conf


def _program(text: str) -> str:
    """Turns ``NAME=COMMAND`` into a line of ``[local_process] program``."""
    name, _, line = text.partition("=")
    try:
        words = [_from_here(each) for each in shlex.split(line)]
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{name}: {str(error).lower()}") from None
    if not (words and re.fullmatch(r"[\w.-]{1,64}", name)):
        raise argparse.ArgumentTypeError(
            "give NAME=COMMAND, with a NAME of 1 to 64 letters, digits, '.', '_' or '-'"
        )
    if words[0] != AGENT_COMMAND and not shutil.which(words[0]):
        raise argparse.ArgumentTypeError(f"{name}: '{words[0]}' is not found, or is not executable")
    return f"{name}: {shlex.join(words)}"


def _from_here(word: str) -> str:
    """Gives a path from the root, since a node runs in its own directory. Other words stay."""
    path = os.path.expanduser(word)
    is_file = re.search("[./]", word) and os.path.isfile(path)
    return os.path.abspath(path) if is_file or re.match(r"(\.\.?|~)/", word) else word


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0 to 65535")
    return int(text)


def _write_clouds(conf: Conf, url: str) -> None:
    """Writes the ``clouds.yaml`` with which clients reach this service.

    It is written at every start, since the port may have changed. It holds the token, so it begins
    as a temporary file, which has mode 0600 from the moment that it is created.
    """
    text = CLOUDS.format(url=url, token=json.dumps(auth.admin_token(conf)))
    with tempfile.NamedTemporaryFile("w", dir=conf.state_dir, delete=False) as draft:
        draft.write(text)
    os.replace(draft.name, _clouds_path(conf))


def _clouds_path(conf: Conf) -> Path:
    return Path(conf.state_dir, "clouds.yaml")


def _welcome(conf: Conf, url: str) -> str:
    lines = [f"senlin-lite is serving at {url}", f"State: {conf.state_dir}"]
    if conf.api.auth_strategy == "token":
        clouds = shlex.quote(str(_clouds_path(conf)))
        token = f"$(cat {shlex.quote(str(auth.token_path(conf)))})"
        lines += [
            f"Try:   export OS_CLIENT_CONFIG_FILE={clouds} OS_CLOUD=senlin-lite",
            "       openstack cluster list",
            f'Or:    curl -H "X-Auth-Token: {token}" {url}/v1/clusters',
        ]
    if conf.hooks.queue_backend == "builtin":
        lines.append(f"Queue: {url}/messaging (Zaqar v2, with the same token)")
    return "\n".join(lines)
