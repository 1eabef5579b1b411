"""JSONPath with a bound on its cost: a path as short as ``*..*..*..*`` can take hours."""

from typing import Any

from senlin_lite.model.errors import HTTPBadRequest, RequestLimitExceeded
from senlin_lite.model.records import Json

MAX_LENGTH = 255
FIRST_STEPS, STEPS_PER_DOCUMENT = 20_000, 100


class Path:
    """A parsed JSONPath, with a budget of steps that grows with each document that it searches."""

    def __init__(self, text: str) -> None:
        import jsonpath_ng

        if len(text) > MAX_LENGTH:
            raise RequestLimitExceeded(f"The path must not be longer than {MAX_LENGTH}.")
        self._steps_left = FIRST_STEPS
        try:
            self._expression = _Metered(jsonpath_ng.parser.parse(text), self)
        except jsonpath_ng.exceptions.JSONPathError as error:
            raise HTTPBadRequest(f"The path is not valid JSONPath: {error}") from None

    def first(self, document: Json) -> list[Any]:
        """Gives the first match in the document as a list of one item, or else an empty list."""
        self._steps_left += STEPS_PER_DOCUMENT
        try:
            return [match.value for match in self._expression.find(document)[:1]]
        except (AttributeError, LookupError, TypeError, NotImplementedError, RecursionError):
            raise HTTPBadRequest("The path cannot be applied to a node.") from None

    def spend(self, steps: int) -> None:
        """Takes steps from the budget, and raises ``RequestLimitExceeded`` once it is overdrawn."""
        self._steps_left -= steps
        if self._steps_left < 0:
            raise RequestLimitExceeded("The path visits too many values. Use fewer '..' and '*'.")


class _Metered:
    """Wraps one part of an expression, and charges the path's budget for what that part finds."""

    def __init__(self, part: Any, path: Path) -> None:
        self._part, self._path = part, path
        for side in "left", "right":
            if hasattr(part, side):
                setattr(part, side, _Metered(getattr(part, side), path))

    def find(self, datum: Any) -> list[Any]:
        found: list[Any] = self._part.find(datum)
        self._path.spend(1 + len(found))
        return found
