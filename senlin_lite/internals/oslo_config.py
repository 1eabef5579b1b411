"""oslo.config has no public way to take settings from memory, such as Senlin's once translated."""

from typing import Any

from oslo_config import cfg

Sections = dict[str, dict[str, list[str]]]


class PreloadedOpts(cfg.ConfigOpts):
    """Takes its settings from ``preloaded`` as though they had been read from a file."""

    def preloaded(self) -> tuple[str, Sections]:
        """Gives a name for the settings' origin, and their values by section and option."""
        raise NotImplementedError

    def count_open_sources(self) -> int:
        """Counts the sources named in ``config_source`` that could be opened."""
        return len(self._sources)

    def _parse_config_files(self) -> Any:
        origin, sections = self.preloaded()
        namespace = super()._parse_config_files()
        namespace._add_parsed_config_file(origin, sections, sections)
        return namespace
