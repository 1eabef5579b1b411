"""A server's user data: the profile's own and, if the cluster asks, the agent's installer."""

import base64
import contextlib
import email
import gzip
import hashlib
import json
import re
from importlib import resources
from pathlib import Path
from urllib.parse import urlsplit

from senlin_lite.conf import Conf
from senlin_lite.model.cluster_config import DRAIN_COMMAND
from senlin_lite.model.errors import ActionFailed, BadRequest, Error
from senlin_lite.model.records import Json
from senlin_lite.plugin.task import NodeTask
from senlin_lite.profiles import agent_settings

MAX_USER_DATA = 65535 // 4 * 3  # Nova's limit is on the base64
# cloud-init runs scripts in the order of their names, and a user's own may never end.
SCRIPT_NAME = "00-senlin-lite-agent"
# How the kinds of user data that cloud-init acts on begin, besides MIME.
KINDS = (
    "#!",
    "#cloud-config",
    "#cloud-boothook",
    "#include",
    "#part-handler",
    "## template: jinja",
)
# What cloudbase-init takes for a Windows script or a WinRM certificate.
WINDOWS = re.compile(
    r"\A\s*(#ps1(_sysnative|_x86)?\s|rem\s+cmd\s|-----BEGIN CERTIFICATE-----)"
    r"|<(script|powershell)>",
    re.IGNORECASE,
)
CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----\s?")


def installs_agent(task: NodeTask) -> bool:
    return bool(task.cluster and task.cluster.config.get(DRAIN_COMMAND))


def encoded(task: NodeTask, properties: Json, conf: Conf) -> str:
    """Gives the user data of the node's server, in base64."""
    own = properties["user_data"] or ""
    if not (task.cluster and installs_agent(task)):
        return base64.b64encode(own.encode()).decode()
    whole = _with_installer(own, task.cluster.config, task.node.lifecycle_url, conf, ActionFailed)
    return base64.b64encode(whole).decode()


def review(config: Json, properties: Json, conf: Conf, api_url: str) -> list[str]:
    """Gives warnings about the agent's settings, or raises ``BadRequest`` if it could not start."""
    if not config.get(DRAIN_COMMAND):
        return agent_settings.unused(config)
    own, warnings = properties["user_data"] or "", []
    _with_installer(own, config, api_url, conf, BadRequest)
    if own.strip() and not (_is_mime(own) or own.lstrip().lower().startswith(KINDS)):
        warnings.append(
            f"The profile's user_data is not for cloud-init. With '{DRAIN_COMMAND}' it becomes one "
            "part of a MIME message, which whatever reads it must then unpack."
        )
    if urlsplit(api_url).hostname in ("localhost", "127.0.0.1", "::1"):
        warnings.append(
            f"An agent on a server cannot reach {api_url}. The operator must set [api] public_url."
        )
    return warnings


def _with_installer(own: str, config: Json, url: str, conf: Conf, refusal: type[Error]) -> bytes:
    """Adds the installer to the user data, or raises ``refusal`` if the result would not work."""
    if reader := _other_reader(own):
        raise refusal(
            f"The profile's user_data is for {reader}, and '{DRAIN_COMMAND}' works only with "
            "cloud-init on Linux: it would wrap the user data in a MIME message that is not read "
            f"there. Remove '{DRAIN_COMMAND}', and answer the hooks from your own image."
        )
    if len(whole := _combined(own, config, url, conf)) > MAX_USER_DATA:
        raise refusal(
            f"With the agent's installer, the user data has {len(whole)} bytes even when "
            f"compressed, and Nova takes {MAX_USER_DATA}. Shorten the profile's user_data."
        )
    return whole


def _other_reader(own: str) -> str | None:
    """Names the program that the user data is for, if that is known not to be cloud-init."""
    text = own.lstrip("\ufeff \t\r\n")
    if text.lower().startswith(KINDS):
        return None
    with contextlib.suppress(ValueError, RecursionError):
        # Ignition reads the whole as JSON, and matches keys in any case.
        keys = {key.lower() for key in found} if isinstance(found := json.loads(text), dict) else ()
        return "Ignition" if "ignition" in keys or "ignitionversion" in keys else None
    is_mime = _is_mime(text) or text.lower().startswith("content-type: multipart")
    is_for_windows = _has_windows_part(text) if is_mime else WINDOWS.search(text)
    return "Windows (cloudbase-init)" if is_for_windows else None


def _has_windows_part(message: str) -> bool:
    with contextlib.suppress(RecursionError):
        for part in email.message_from_bytes(message.encode()).walk():
            payload = part.get_payload(decode=True)
            if part.get_content_type() == "text/x-shellscript" and isinstance(payload, bytes):
                script = payload.decode(errors="replace")
                named = (part.get_filename() or "").lower().endswith((".ps1", ".cmd", ".exe"))
                if not script.startswith("#!") and (named or WINDOWS.search(script)):
                    return True
    return False


def _combined(own: str, config: Json, lifecycle_url: str, conf: Conf) -> bytes:
    """Builds the MIME message of both parts, and compresses it if it is too large for Nova."""
    installer = _installer(config, lifecycle_url, conf)
    disposition = f'Content-Disposition: attachment; filename="{SCRIPT_NAME}"\n'
    parts = [disposition + _part("text/x-shellscript", installer)]
    if own:
        # A message of the user's nests as it is. Of plain text, cloud-init finds out the kind.
        parts.insert(0, own if _is_mime(own) else _part("text/plain", own))
    boundary = hashlib.sha256(own.encode()).hexdigest()  # no text holds its own hash
    head = f'MIME-Version: 1.0\nContent-Type: multipart/mixed; boundary="{boundary}"\n'
    whole = "".join([head, *(f"\n--{boundary}\n{each}" for each in parts), f"\n--{boundary}--\n"])
    plain = whole.encode()
    return plain if len(plain) <= MAX_USER_DATA else gzip.compress(plain, mtime=0)


def _installer(config: Json, lifecycle_url: str, conf: Conf) -> str:
    """Gives ``agent_installer.py`` with its settings. As JSON in a literal, they stay mere text."""
    from senlin_lite.client.agent import bundle, options

    ca_file, arguments = conf.api.public_cafile, agent_settings.arguments(config)
    root, _, path = lifecycle_url.partition("/v1/lifecycle/nodes/")
    settings = {
        "agent_url": f"{root}/agent.pyz?node_id={path.partition('/')[0]}",
        "sha256": bundle.checksum(),
        "lifecycle_url": lifecycle_url,
        "arguments": arguments,
        "cacert": options.check(arguments).cacert,
        # Only the certificates, since an operator's file may hold their key as well.
        "ca": "".join(CERTIFICATE.findall(Path(ca_file).read_text(errors="replace")))
        if ca_file
        else "",
    }
    source = resources.files(__package__).joinpath("agent_installer.py").read_text()
    return source.replace('json.loads("{}")', f"json.loads({json.dumps(settings)!r})", 1)


def _part(content_type: str, text: str) -> str:
    head = f'Content-Type: {content_type}; charset="utf-8"\n'
    if text.isascii() and "\r" not in text:
        return f"{head}\n{text}"
    return (
        f"{head}Content-Transfer-Encoding: base64\n\n{base64.encodebytes(text.encode()).decode()}"
    )


def _is_mime(text: str) -> bool:
    """Tells a MIME message as cloud-init does, but is not misled by a script that sends mail."""
    return "mime-version:" in text[:4096].lower() and not text.lstrip().startswith("#")
