"""``senlin.policy.launch``: a new node waits until its application says that it is ready."""

from collections.abc import Mapping

from senlin_lite.model.hook import Result
from senlin_lite.plugin import Catalog, HookSettings, PolicyType, Property, Version
from senlin_lite.policies import hook_properties


class Launch(PolicyType):
    """Holds each new node back, not ACTIVE and in no load balancer, until its hook is completed."""

    versions = {"1.0": Version("2026.12", listed_from=(1, 15))}
    priority = 450

    @classmethod
    def schema(cls, version: str, catalog: Catalog) -> Mapping[str, Property]:
        return {"hooks": hook_properties.schema(catalog, extended=True, launch=True)}

    def validate(self) -> None:
        hook_properties.validate(self.properties["hooks"], self.catalog)

    def launch_hook(self) -> HookSettings | None:
        return hook_properties.settings(self.properties["hooks"], Result.ABANDON)
