"""The ``openstack cluster ...`` commands. This module is what openstackclient loads first.

The commands are in the entry-point group that is read last, so they win over
python-senlinclient's. Every ``openstack`` call imports them all, so they import little.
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
    if importlib.util.find_spec("senlinclient"):
        logging.getLogger("cliff.commandmanager").addFilter(_is_not_about_our_commands)
    else:  # scripts pass it, but to add it twice would crash
        parser.add_argument("--os-clustering-api-version", help=argparse.SUPPRESS)
    return parser


def _is_not_about_our_commands(record: logging.LogRecord) -> bool:
    """Else cliff warns of each of the 59 names that both plugins have, on every call."""
    return not ("duplicate" in str(record.msg) and __name__ in record.getMessage())
