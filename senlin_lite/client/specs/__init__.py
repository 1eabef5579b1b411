"""Reads the spec files of profiles and policies, in the forms in which people write them."""

import contextlib
import os
import re
from collections.abc import Iterator

from senlin_lite.client.http import ApiError, Json
from senlin_lite.client.specs import heat
from senlin_lite.client.specs.document import Document, SpecError, SpecLoader

__all__ = ["SpecError", "SpecFile"]


class SpecFile:
    """A spec file that has been read.

    ``spec`` is ready to send: it holds the content of the files that it names. ``warnings`` has a
    line for each property that was left out.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._document = document = Document(os.fspath(path), SpecLoader)
        spec = document.data
        if missing := [key for key in ("type", "version", "properties") if key not in spec]:
            keys = ", ".join(spec) or "nothing"
            raise document.error((), f"A spec needs the key '{missing[0]}'. This one has: {keys}.")
        properties = {} if spec["properties"] is None else spec["properties"]
        self.warnings: list[str] = []
        if spec["type"] == "os.heat.stack" and isinstance(properties, dict):
            strays = heat.strays(properties)
            for key in strays:
                warning = f"{key!r:.80} is no property of a Heat profile, so it is left out."
                self.warnings.append(str(document.error(("properties", key), warning)))
            known = {key: value for key, value in properties.items() if key not in strays}
            properties = heat.gather(document, known)
        else:
            properties = document.rewrite(properties, ("properties",), document.include)
        version = spec["version"]
        version = str(version) if isinstance(version, int | float) else version
        self.spec: Json = spec | {"version": version, "properties": properties}

    @contextlib.contextmanager
    def locating(self) -> Iterator[None]:
        """Adds the file and the line to an error with which the service refuses the spec.

        Wrap the request that sends the spec in it.
        """
        try:
            yield
        except ApiError as error:
            if error.type == "ResourceNotFound":
                # If only the version is wrong, the message names the type twice: it also suggests
                # the same type with a version that exists.
                key = "version" if str(error).count(f"'{self.spec['type']}-") > 1 else "type"
                raise self._document.error((key,), str(error)) from None
            if error.type != "InvalidSpec":
                raise
            quoted = re.search(r"'([^']+)'", str(error))
            keys = re.findall(r"[^.\[\]]+", quoted[1]) if quoted else []
            place = keys[1:] if keys[:1] == ["spec"] else ["properties", *keys]
            raise self._document.error(tuple(place), str(error)) from None
