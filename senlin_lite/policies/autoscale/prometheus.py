"""Asks Prometheus for one number: directly, or through the cloud's metric storage (Aetos)."""

import math
from typing import Any, NamedTuple
from urllib.parse import urlencode

import orjson

from senlin_lite.cloud import outbound
from senlin_lite.cloud.errors import translated
from senlin_lite.conf import Conf
from senlin_lite.plugin import BadRequest, Cloud, Json, ServiceUnavailable

SERVICE_TYPE, PATH = "metric-storage", "/api/v1/query"
MAX_REPLY = 64 * 1024
LONGEST_GET = 4000  # web servers commonly take a request line of 4 or 8 KiB
# How the warnings begin that are about the query, and not about a source of its data.
NOTICES = ("PromQL info:", "PromQL warning:")


class NoSeries(BadRequest):
    """The query has an empty result."""


class Answer(NamedTuple):
    value: float
    partial: bool  # some of the data was out of the server's reach


def ask_server(conf: Conf, url: str, headers: Json, query: str) -> Answer:
    """Sends a query to a server that the user has named."""
    url, form = url.rstrip("/") + PATH, urlencode({"query": query})
    options: Json = {"max_reply": MAX_REPLY, "also_allowed": conf.autoscale.allowed_networks}
    if len(url) + len(form) < LONGEST_GET:
        method, url = "GET", f"{url}?{form}"
    else:
        method, options["body"] = "POST", form.encode()
        headers = headers | {"Content-Type": "application/x-www-form-urlencoded"}
    try:
        reply = outbound.request(conf, method, url, headers=headers, **options)
    except outbound.AddressRefused as refusal:  # the narrower option is the one to advise
        raise BadRequest(str(refusal).replace("[outbound]", "[autoscale]")) from None
    return _number("Prometheus", reply.status, None if reply.truncated else reply.body)


def ask_cloud(cloud: Cloud, query: str) -> Answer:
    """Sends a query to Aetos, which confines it to the project of the token."""
    from keystoneauth1.exceptions import EndpointNotFound

    with translated("Aetos"):
        try:
            url = cloud.endpoint(SERVICE_TYPE).rstrip("/") + PATH
        except EndpointNotFound:
            raise BadRequest(f"The cloud has no {SERVICE_TYPE} service. Give a 'url'.") from None
        options = {"stream": True, "log": False, "raise_exc": False, "redirect": False}
        timeout = cloud.conf.outbound.timeout
        with cloud.session.get(url, params={"query": query}, timeout=timeout, **options) as reply:
            body = b""
            for chunk in reply.iter_content(MAX_REPLY):
                if len(body := body + chunk) > MAX_REPLY:
                    break
    if reply.status_code in (400, 414) and len(reply.url) > LONGEST_GET:
        raise BadRequest("The query is too long for Aetos. Use a label in place of $resource_ids.")
    return _number("Aetos", reply.status_code, None if len(body) > MAX_REPLY else body)


def _number(server: str, status: int, body: bytes | None) -> Answer:
    """Reads a reply, whose body is None if it was too large."""
    if status != 200:
        raise ServiceUnavailable(f"{server} answered {status}. {_complaint(body or b'')}".strip())
    if body is None:
        raise BadRequest(f"The reply has over {MAX_REPLY // 1024} KiB. Use sum() or avg().")
    try:
        reply = orjson.loads(body)
        data = reply["data"]
        partial = any(not str(each).startswith(NOTICES) for each in reply.get("warnings") or ())
        samples = data["result"]
        if data["resultType"] != "scalar":
            samples = _only(samples)["value"]
        value = float(samples[1])
    except (ValueError, LookupError, TypeError, OverflowError):
        raise ServiceUnavailable(f"{server} did not answer as to an instant query.") from None
    if not math.isfinite(value):
        raise BadRequest(f"The query's result is {'NaN' if math.isnan(value) else 'infinite'}.")
    return Answer(value, partial)


def _only(series: list[Any]) -> Any:
    if not isinstance(series, list):
        raise TypeError
    if not series:
        raise NoSeries("The query finds no series.")
    if len(series) > 1:
        raise BadRequest("The query gives several series. Use sum() or avg().")
    return series[0]


def _complaint(body: bytes) -> str:
    """Gives the words of Prometheus or of Aetos. What any other server says is not passed on."""
    try:
        reply = orjson.loads(body)
        words = reply["error"] if "errorType" in reply else reply["error_message"]["faultstring"]
        return f"{words!s:.300}"
    except (ValueError, LookupError, TypeError):
        return ""
