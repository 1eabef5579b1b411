"""Checks a user's PromQL, and fills its placeholders in as quoted text."""

import difflib
import functools
import re
from collections.abc import Sequence

from senlin_lite.internals import re as regular_expressions

MAX_LENGTH, MAX_OPERATORS = 2048, 200
CLUSTER_ID, RESOURCE_IDS = NAMES = ("cluster_id", "resource_ids")

PLACEHOLDER = re.compile(r"\$(?:\{(\w+)\}|(\w+))")
STRING = r""""(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|`[^`]*`"""
TOKEN = re.compile(rf"(?P<string>{STRING})|(?P<comment>#[^\n]*)|{PLACEHOLDER.pattern}")
# These three are for a query in which every placeholder is within a string, and has braces.
SERIES_NAME = r"(?<![\w:])(?!(?i:and|or|unless|bool|atan2|group_left|group_right)[\s{])[\w:]+"
SELECTOR = re.compile(
    rf"""{STRING}|(?P<series>(?:{SERIES_NAME}\s*)?\{{(?:{STRING}|[^{{}}"'`])*\}})"""
    r"(?P<range>\s*\[[^]:]*\])?"
)
MATCHER = re.compile(rf"\b(?P<label>\w+)\s*(?P<operator>=~|!~|!=|=)\s*(?P<text>{STRING})")
# The parser knows only Prometheus 3's name for it. The server gets the query as it was written.
OLD_FUNCTION, NEW_FUNCTION = re.compile(r"\bholt_winters(?=\s*\()"), "double_exponential_smoothing"
# What is wrong with a regular expression in RE2 as well as in Python.
BROKEN_PATTERN = ("missing )", "unbalanced", "unterminated character set", "nothing to repeat")


def fill(query: str, cluster_id: str, resource_ids: Sequence[str]) -> str:
    """Puts the cluster's id, and a pattern that matches the resources' ids, into a query."""
    # In a group, or what stands beside the placeholder would apply only to the first or last id.
    pattern = f"(?:{'|'.join(map(_as_pattern, resource_ids))})"
    return _substitute(query, {CLUSTER_ID: cluster_id, RESOURCE_IDS: pattern})


@functools.lru_cache(maxsize=256)
def census(query: str) -> str:
    """Gives a query that counts the resources which have any of this one's series, or ""."""
    chosen = [each for each in _over_resources(query) if each[1]["operator"] == "=~"]
    if not chosen:
        return ""
    label = chosen[0][1]["label"]
    selectors = dict.fromkeys(
        f"last_over_time({selector[0]})" if selector["range"] else selector[0]
        for selector, matcher in chosen
        if matcher["label"] == label
    )
    return f"count(count by ({label}) ({' or '.join(selectors)})) or vector(0)"


def _over_resources(query: str) -> list[tuple[re.Match[str], re.Match[str]]]:
    """Gives each selector that has ``$resource_ids``, with the matcher in which that is."""
    plain = _substitute(query, {name: f"${{{name}}}" for name in NAMES})
    return [
        (selector, matcher)
        for selector in SELECTOR.finditer(plain)
        for matcher in MATCHER.finditer(selector["series"] or "")
        if f"${{{RESOURCE_IDS}}}" in matcher["text"]
    ]


def _substitute(query: str, values: dict[str, str]) -> str:
    def within(string: str) -> str:
        def value(found: re.Match[str]) -> str:
            if (text := values.get(found[1] or found[2])) is None:
                return found[0]
            return text if string[0] == "`" else text.replace("\\", "\\\\")

        return PLACEHOLDER.sub(value, string)

    def token(found: re.Match[str]) -> str:
        if found["comment"]:
            return ""
        if found["string"]:
            return within(found[0])
        return within(f'"{found[0]}"') if found[0].strip("${}") in values else found[0]

    return TOKEN.sub(token, query)


@functools.lru_cache(maxsize=256)
def names_resources(query: str) -> bool:
    """Tells whether a query has ``$resource_ids``."""
    return RESOURCE_IDS in query and fill(query, "", ["a"]) != fill(query, "", [])


def validate(query: str) -> None:
    """Raises ``ValueError``, whose text completes the sentence "The query ..."."""
    import promql_parser

    if not 0 < len(query) <= MAX_LENGTH:
        raise ValueError(f"must be PromQL of 1 to {MAX_LENGTH} characters")
    filled = fill(query, "id", ["id"])
    for found in PLACEHOLDER.finditer(filled):
        if meant := difflib.get_close_matches(found[1] or found[2], NAMES, n=1, cutoff=0.8):
            raise ValueError(f"has {found[0]}, which is not filled in: write ${meant[0]}")
    if any(matcher["operator"] in ("=", "!=") for _, matcher in _over_resources(query)):
        raise ValueError(f"must match ${RESOURCE_IDS} with =~, since it is a pattern")
    # The parser compiles every pattern, which can take it many seconds, so it gets none.
    outline = TOKEN.sub(lambda found: _blank(filled, found), filled)
    if variable := PLACEHOLDER.search(outline):
        raise ValueError(f"is not PromQL: {variable[0]:.80} is not filled in, so write its value")
    if len(re.findall(r"[-+*/%^(<>]", outline)) > MAX_OPERATORS:
        raise ValueError(f"must have at most {MAX_OPERATORS} operators and parentheses")
    try:
        parsed = promql_parser.parse(OLD_FUNCTION.sub(NEW_FUNCTION, outline))
    except ValueError as error:
        raise ValueError(f"is not PromQL: {error!s:.200}") from None
    except BaseException as error:  # the parser is in Rust, and its panic is no Exception
        if type(error).__name__ != "PanicException":
            raise
        raise ValueError("is not PromQL: a duration or a number is out of range") from None
    while isinstance(parsed, promql_parser.ParenExpr):
        parsed = parsed.expr
    ranges = promql_parser.MatrixSelector, promql_parser.SubqueryExpr
    if isinstance(parsed, (*ranges, promql_parser.StringLiteral)):
        raise ValueError("must give one number, and not a range or a text")


def _as_pattern(text: str) -> str:
    """Gives an RE2 pattern for exactly this text, which has no quote and no line break."""
    return re.sub(r"[^A-Za-z0-9_-]", lambda found: f"\\x{{{ord(found[0]):x}}}", text)


def _blank(query: str, found: re.Match[str]) -> str:
    """Gives a plain string in place of one in the query, which is checked if it is a pattern."""
    if not found["string"]:
        return found[0]
    text = found[0][1:-1]
    if found[0][0] != "`":
        if re.search(r"\\[^abfnrtv\\'\"0-7xuU]", text.replace("\\\\", "")):
            raise ValueError("has an unknown escape in a string: write a backslash twice")
        text = text.replace("\\\\", "\\")
    if query[: found.start()].rstrip().endswith("~") and "\\Q" not in text:
        try:
            regular_expressions.expansion(text)
        except RecursionError:
            raise ValueError("has a pattern that is nested too deeply") from None
        except (re.error, OverflowError) as error:
            if str(error).startswith(BROKEN_PATTERN):
                raise ValueError(f"has a bad pattern: {error}") from None
    return '"a"' if text else '""'
