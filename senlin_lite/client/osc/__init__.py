"""The ``openstack cluster ...`` commands. This module is what openstackclient loads first.

The commands are in the entry-point group that is read last, so they win over python-senlinclient's.
Every ``openstack`` call imports all of them, so they must import little themselves.
"""

import argparse
import importlib.util
import logging
from typing import Any

API_NAME = "senlin_lite"  # "clustering" is python-senlinclient's
API_VERSION_OPTION = "os_senlin_lite_api_version"
DEFAULT_API_VERSION = "1"


def make_client(manager: Any) -> Any:
    from senlin_lite.client import Client

    return Client.from_cloud(manager.sdk_connection.config)


def build_option_parser(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    """Adds our global option to ``openstack``, or adapts to python-senlinclient if it is there."""
    if importlib.util.find_spec("senlinclient"):
        logging.getLogger("cliff.commandmanager").addFilter(_is_not_about_our_commands)
    else:  # scripts pass this option, but adding it beside python-senlinclient's would crash
        parser.add_argument("--os-clustering-api-version", help=argparse.SUPPRESS)
    return parser


def _is_not_about_our_commands(record: logging.LogRecord) -> bool:
    """Filters out cliff's warnings that our commands duplicate python-senlinclient's.

    Without this, cliff warns about each of the 59 names that both plugins have, on every call.
    """
    return not ("duplicate" in str(record.msg) and __name__ in record.getMessage())
