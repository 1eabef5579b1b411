"""Checks one value, with errors that name the cause and quote no secret."""

import math
import os
import re
import ssl
from typing import Any
from urllib.parse import parse_qsl

from oslo_config import cfg, types

from senlin_lite.conf.masking import SECRET_NAME
from senlin_lite.files import ini

MAX_PUBLIC_CA = 16 * 1024
STRAY_DOLLAR = "A '$' in it refers to an option that does not exist. For the sign, write '$$'."
BAD_URL = (
    "This is not a URL like {}://USER:PASSWORD@HOST:PORT/NAME. In a password, write each of "
    "@ / ? # , [ ] % as '%' and its code, such as %40 for @."
)
HOST = r"(\[[0-9A-Fa-f:.%\w]+\]|[^\s:/?#@,\[\]]*)(:[0-9]{1,5})?"
LOGIN = r"[^:/?#,\[\]]*:[^/?#,\[\]]*@"
# A URL must match one of these patterns. If it does not because of a character in its password,
# part of the password would be taken for a host or a port, and be shown as one.
BROKER_URL = re.compile(
    rf"[\w+]+://({LOGIN}{HOST}(,{LOGIN}{HOST})*|([^:/?#,@]+@)?{HOST}(,{HOST})*),?([/?][^@]*)?"
)
DATABASE_URL = re.compile(
    rf"sqlite[\w+]*://.*|[\w+]+://([^:/]*(:[^@]*)?@)?{HOST}(,{HOST})*(/[^@?]*)?(\?.*)?"
)


def is_secret(opt: "cfg.Opt[Any]") -> bool:
    return bool(opt.secret or (is_text(opt) and SECRET_NAME.search(opt.dest)))


def is_text(opt: "cfg.Opt[Any]") -> bool:
    """Tells whether the option takes free text, in which a '#' does not begin a comment."""
    return isinstance(opt.type, types.String) and not opt.type.choices


def tidy(opt: "cfg.Opt[Any]", value: str) -> str | None:
    """Drops a comment after the value, and spells a choice as the option does.

    Returns ``None`` for an empty number, flag, choice or address, which means its default.
    """
    if is_text(opt):
        return value
    if not isinstance(opt.type, types.Dict):
        value = ini.bare(value)
    if not (value or isinstance(opt.type, types.List | types.Dict)):
        return None
    choices = getattr(opt.type, "choices", None) or ()
    return next((str(each) for each in choices if str(each).lower() == value.lower()), value)


def problem(trial: cfg.ConfigOpts, section: str, opt: "cfg.Opt[Any]") -> str | None:
    """Says what is wrong with an option's value in ``trial``, or gives None if it is good."""
    try:
        value = (trial if section == "DEFAULT" else trial[section])[opt.dest]
    except ValueError as error:
        words = str(error.__context__ or error).rstrip(".")
        return "Its value is not valid." if is_secret(opt) else _plainly(opt, words)
    except (cfg.Error, RecursionError):  # their message would quote what follows the '$'
        return STRAY_DOLLAR
    if isinstance(value, float) and not math.isfinite(value):
        return "It must be a finite number."
    if not (value and isinstance(value, str)):
        return None
    if opt.dest.endswith("transport_url"):
        return None if BROKER_URL.fullmatch(value) else BAD_URL.format("rabbit")
    if (section, opt.dest) == ("database", "connection"):
        return _database_problem(value)
    if opt.dest == "public_cafile":
        if os.path.isdir(value) or (
            os.path.isfile(value) and os.path.getsize(value) > MAX_PUBLIC_CA
        ):
            return f"It must be one file of up to {MAX_PUBLIC_CA} bytes, as it goes into user data."
        return file_problem(value, authorities=True)
    if opt.dest in ("cafile", "certfile", "keyfile"):
        return file_problem(value, authorities=opt.dest == "cafile")
    return None


def file_problem(path: str, authorities: bool = False) -> str | None:
    """Says why a file for TLS cannot be used, or gives None if it can.

    With ``authorities``, the path must be a PEM file of CA certificates, or a directory.
    """
    try:
        if not authorities:
            open(path, "rb").close()
        elif not os.path.isdir(path):
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(path)
    except ssl.SSLError:
        return f"{path} holds no certificate in PEM form."
    except OSError as error:
        return f"Cannot read {path}: {error.strerror}."
    return None


def _database_problem(url: str) -> str | None:
    if not DATABASE_URL.fullmatch(url):
        return BAD_URL.format("mysql+pymysql")
    for name, path in parse_qsl(url.rpartition("@")[2].partition("?")[2]):
        if name in ("ssl_ca", "ssl_cert", "ssl_key") and (
            cause := file_problem(path, authorities=name == "ssl_ca")
        ):
            return f"{name}: {cause}"
    return None


def _plainly(opt: "cfg.Opt[Any]", words: str) -> str:
    """Rewords the message of a failed conversion as a sentence for the operator."""
    if words.startswith(("invalid literal", "could not convert")):
        kind = "a whole number" if isinstance(opt.type, types.Integer) else "a number"
        return f"{words.partition(': ')[2]} is not {kind}."
    return f"{words[:1].upper()}{words[1:]}."
