"""The figures that a member or a node reports."""

from senlin_lite.api.schemas.common import END, strict
from senlin_lite.model import reports
from senlin_lite.model.fields import mapping

REPORT = strict(
    "metrics",
    metrics=mapping(
        f"Up to {reports.MAX_FIGURES} numbers of 0 or more, each under its name.",
        minProperties=1,
        maxProperties=reports.MAX_FIGURES,
        title=f"a map of at most {reports.MAX_FIGURES} numbers",
        propertyNames={
            "pattern": f"^{reports.NAME.pattern}{END}",
            "title": f"a map whose names are {reports.NAME_RULE}",
        },
        additionalProperties={"type": "number", "minimum": 0, "maximum": reports.MAX_VALUE},
    ),
)
