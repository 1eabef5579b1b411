"""oslo.config has no public way to take settings from memory, such as Senlin's once translated."""

from typing import Any

from oslo_config import cfg


class PreloadedOpts(cfg.ConfigOpts):
    """Takes values, by section and option, as though it had read them from the file ``origin``."""

    def __init__(self, origin: str, sections: dict[str, dict[str, list[str]]]) -> None:
        super().__init__()
        self._preloaded = origin, sections

    def count_open_sources(self) -> int:
        """Counts the sources named in ``config_source`` that could be opened."""
        return len(self._sources)

    def _parse_config_files(self) -> Any:
        origin, sections = self._preloaded
        namespace = super()._parse_config_files()
        namespace._add_parsed_config_file(origin, sections, sections)
        return namespace
