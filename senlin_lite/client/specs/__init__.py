"""Reads the spec files of profiles and policies, in the forms in which people write them."""

import contextlib
import os
from collections.abc import Iterator, Sequence

from senlin_lite.client.http import ApiError, Json
from senlin_lite.client.specs import heat
from senlin_lite.client.specs.document import Document, Place, SpecError, SpecLoader, as_released

__all__ = ["Spec", "SpecError", "SpecFile", "as_released"]


class Spec:
    """A spec that has been read from a document, where it is the map at ``start``.

    ``spec`` is ready to send: it holds the content of the files that it names. ``warnings`` has a
    line for each property that was left out.
    """

    def __init__(self, document: Document, spec: Json, start: Place = ()) -> None:
        self._document, self._start = document, start
        if missing := [key for key in ("type", "version", "properties") if key not in spec]:
            keys = ", ".join(spec) or "nothing"
            lack = f"A spec needs the key '{missing[0]}'. This one has: {keys}."
            hint = " For the defaults, write 'properties: {}'." if missing == ["properties"] else ""
            raise self.error((), lack + hint)
        properties = {} if spec["properties"] is None else spec["properties"]
        self.warnings: list[str] = []
        if spec["type"] == "os.heat.stack" and isinstance(properties, dict):
            strays = heat.strays(properties)
            for key in strays:
                warning = f"{key!r:.80} is no property of a Heat profile, so it is left out."
                self.warnings.append(str(self.error(("properties", key), warning)))
            known = {key: value for key, value in properties.items() if key not in strays}
            properties = heat.gather(document, known, (*start, "properties"))
        else:
            properties = document.rewrite(properties, (*start, "properties"), document.include)
        version = spec["version"]
        version = str(version) if isinstance(version, int | float) else version
        self.spec: Json = spec | {"version": version, "properties": properties}

    def error(self, place: Sequence[str | int], message: str) -> SpecError:
        """Builds an error that begins with the file and the line of a place within the spec."""
        return self._document.error((*self._start, *place), message)

    @contextlib.contextmanager
    def locating(self) -> Iterator[None]:
        """Adds the file and the line to an error with which the service refuses the spec.

        Wrap the request that sends the spec in it.
        """
        try:
            yield
        except ApiError as error:
            if error.field[1:2] == ("spec",):
                raise self.error(error.field[2:], str(error)) from None
            if not error.condition and error.type in ("InvalidSpec", "ResourceNotFound"):
                raise self.error((), str(error)) from None  # before API 1.17, no field is named
            raise


class SpecFile(Spec):
    """A file that holds one spec and nothing else."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        document = Document(os.fspath(path), SpecLoader)
        super().__init__(document, document.data)
