"""Checks a user's PromQL, and fills its placeholders in as quoted text."""

import difflib
import re
from collections.abc import Sequence

from senlin_lite.internals import re as regular_expressions

MAX_LENGTH, MAX_OPERATORS = 2048, 200
CLUSTER_ID, RESOURCE_IDS = NAMES = ("cluster_id", "resource_ids")

PLACEHOLDER = re.compile(r"\$(?:\{(\w+)\}|(\w+))")
STRING = r""""(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|`[^`]*`"""
TOKEN = re.compile(rf"(?P<string>{STRING})|(?P<comment>#[^\n]*)|{PLACEHOLDER.pattern}")
# What is wrong with a regular expression in RE2 as well as in Python.
BROKEN_PATTERN = ("missing )", "unbalanced", "unterminated character set", "nothing to repeat")


def fill(query: str, cluster_id: str, resource_ids: Sequence[str]) -> str:
    """Puts the cluster's id, and a pattern that matches the resources' ids, into a query."""
    values = {CLUSTER_ID: cluster_id, RESOURCE_IDS: "|".join(map(_as_pattern, resource_ids))}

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
    # The parser compiles every pattern, which can take it many seconds, so it gets none.
    outline = TOKEN.sub(lambda found: _blank(filled, found), filled)
    if len(re.findall(r"[-+*/%^(<>]", outline)) > MAX_OPERATORS:
        raise ValueError(f"must have at most {MAX_OPERATORS} operators and parentheses")
    try:
        parsed = promql_parser.parse(outline)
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
