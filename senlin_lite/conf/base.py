"""The configuration object, and the error that a bad configuration raises."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from senlin_lite.conf.masking import Mask
from senlin_lite.files.ini import Key, Setting
from senlin_lite.internals.oslo_config import PreloadedOpts


class ConfigError(Exception):
    """The configuration cannot work; the message says what to mend."""


class Remarks(NamedTuple):
    """The problems found in the settings. Each text begins with its file and line."""

    errors: dict[str, set[str]]  # these stop a start; each maps to the sections that it affects
    unknown: list[str]  # unknown options, which 'check' refuses and a start only logs
    warnings: list[str]


class Conf(PreloadedOpts):
    """An oslo.config ``ConfigOpts`` whose settings we have read and checked ourselves."""

    def __init__(self, settings: Sequence[Setting] = (), paths: Sequence[str] = ()) -> None:
        sections: dict[str, dict[str, list[str]]] = {}
        for each in settings:
            sections.setdefault(each.section, {}).setdefault(each.name, []).append(each.value)
        super().__init__(", ".join(paths), sections)
        self.settings, self.paths = settings, paths
        self.remarks, self.mask = Remarks({}, [], []), Mask([])
        self.own_url = ""  # where this machine reaches the API, if that is in the engine's process

    def parse(self) -> None:
        """Makes the values readable. Command-line options must be registered before this."""
        self([], "senlin-lite", default_config_files=[], default_config_dirs=[], use_env=False)
        # Files that an option names, such as policy.yaml, are looked for beside these.
        self.set_override("config_file", [literal(path) for path in self.paths])

    def written(self, section: str, name: str) -> Setting | None:
        """Returns the setting that gives an option its value, or None if the option is not set."""
        return next((s for s in reversed(self.settings) if s.key == (section, name)), None)

    def refuse(self, option: Key, cause: str) -> ConfigError:
        """Returns an error that names the option, and its file and line if it has them."""
        where = self.written(*option) or "[{}] {}".format(*option)
        return ConfigError(f"{where}: {cause}")

    @contextlib.contextmanager
    def blame(self, option: Key | str) -> Iterator[None]:
        """Turns a library's exception inside the block into a one-line ``ConfigError``.

        The message names ``option``, which is an option's key or the name of a section. Our own
        exceptions pass through unchanged.
        """
        try:
            yield
        except Exception as error:
            if type(error).__module__.startswith("senlin_lite."):
                raise
            cause = " ".join(self.mask(str(error) or type(error).__name__).split()).rstrip(".")
            if isinstance(error, ImportError):
                cause = f"It needs a Python package that is not installed ({cause})"
            if isinstance(option, str):
                raise ConfigError(f"[{option}]: {cause}.") from None
            raise self.refuse(option, f"{cause}.") from None


def literal(text: object) -> str:
    """Escapes each ``$`` in a value, so that oslo.config does not expand ``$name`` in it."""
    return str(text).replace("$", "$$")
