"""Goes through the settings: keeps those that work, and says what is wrong with the others."""

import contextlib
import dataclasses
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence

from oslo_config import cfg

from senlin_lite.conf import senlin, unused, values
from senlin_lite.conf.base import Conf, Remarks
from senlin_lite.conf.known import Known
from senlin_lite.conf.masking import SECRET_NAME, Mask
from senlin_lite.files.ini import ENVIRONMENT, Key, Setting


class Review:
    """Checks all the settings when it is constructed.

    Afterwards ``accepted`` holds the usable settings under their present names, ``remarks`` says
    what is wrong with the others, and ``mask`` hides their secrets.
    """

    def __init__(self, written: Sequence[Setting], api: bool) -> None:
        self.remarks = Remarks({}, [], [])
        settings = senlin.translate(written, self.remarks.warnings)
        self._known = Known(settings, api)
        self._ignored: dict[tuple[str, str], list[Setting]] = defaultdict(list)
        self._unknown: dict[str, Setting] = {}
        # A section that 'config_source' names is read by a driver, whose options we cannot list.
        self._sources = {
            name.strip().lower()
            for each in settings
            if each.key == ("DEFAULT", "config_source")
            for name in each.value.split(",")
        }
        for each in self._known.bad_logins:
            self._refuse(each, "No such type is installed. The usual one is 'password'.")
        tidied = [found for each in settings if (found := self._tidy(each))]
        self.mask = Mask(each.value for each in [*written, *tidied] if self._is_secret(each))
        bad = set(self._bad_values(tidied))
        self.accepted = [each for each in tidied if each.key not in bad]
        self.remarks.unknown.extend(f"{s.place}: {text}" for text, s in self._unknown.items())
        for (path, reason), group in self._ignored.items():
            names = ", ".join(dict.fromkeys(f"[{s.section}] {s.name}" for s in group))
            self.remarks.warnings.append(f"{path}:{group[0].line}: No effect: {names}. {reason}")

    def _tidy(self, setting: Setting) -> Setting | None:
        """Returns the setting as oslo.config should get it, or None to leave it out.

        A setting that is refused, has no effect or is unknown is noted for the remarks.
        """
        if cause := unused.refusal(setting):
            self._refuse(setting, cause)
            return None
        key = setting.key
        reason = unused.SENLINS.reason(key) or unused.LIBRARIES.reason(key)
        retired = unused.RETIRED.reason(key)
        everywhere = not (retired or setting.section in self._known.skipped)
        if not reason and (present := self._known.find(key, everywhere)):
            value = values.tidy(self._known.opts[present], setting.value)
            if value is None:
                return None
            section, name = present
            alias = setting.alias or key
            return dataclasses.replace(
                setting, section=section, name=name, value=value, alias=alias
            )
        if reason := reason or retired:
            if setting.path != ENVIRONMENT:
                self._ignored[setting.path, reason].append(setting)
            return None
        failed_logins = {each.section for each in self._known.bad_logins}
        unlisted = self._sources | failed_logins | self._known.skipped
        excused = setting.section in unlisted or unused.REFUSED.reason(key)
        if not excused and setting.path != ENVIRONMENT:
            self._unknown.setdefault(self._known.explain(setting), setting)
        return setting  # a plugin may register it

    def _is_secret(self, setting: Setting) -> bool:
        opt = self._known.opts.get(setting.key)
        return values.is_secret(opt) if opt else bool(SECRET_NAME.search(setting.name))

    def _bad_values(self, settings: list[Setting]) -> Iterator[Key]:
        """Yields the keys of the options with bad values, and notes an error for each.

        Every value is read now, since oslo.config would parse it only at the first request.
        """
        last = {each.key: each for each in settings if each.key in self._known.opts}
        if not last:
            return
        # The trial uses a separate Conf, so that the libraries can still register their options on
        # the real one as they like.
        trial = Conf([each for each in settings if each.name != "config_source"])
        trial.parse()
        for (section, _), opt in self._known.opts.items():
            with contextlib.suppress(cfg.DuplicateOptError):
                trial.register_opt(opt, None if section == "DEFAULT" else section)
        for key, setting in last.items():
            opt = self._known.opts[key]
            with silenced("oslo_config.cfg"):
                cause = values.problem(trial, key[0], opt)
            if cause:
                yield key
                self._refuse(setting, self.mask(cause))
            elif (
                values.is_text(opt)
                and " # " in setting.value
                and (opt.dest.endswith(("connection", "_url")) or not values.is_secret(opt))
            ):
                self.remarks.warnings.append(
                    f"{setting}: The '#' and what follows it are part of the value. A comment "
                    "after text needs a line of its own."
                )

    def _refuse(self, setting: Setting, cause: str) -> None:
        self.remarks.errors.setdefault(f"{setting}: {cause}", set()).add(setting.section)


@contextlib.contextmanager
def silenced(name: str) -> Iterator[None]:
    """Keeps a library's logger quiet while we try something whose outcome we report ourselves."""
    logger = logging.getLogger(name)
    earlier, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = earlier
