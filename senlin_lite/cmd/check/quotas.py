"""Checks that Keystone's unified limits can be read, and reports which are registered."""

from senlin_lite.cloud.limits import Limits
from senlin_lite.cmd.check.finding import Finding, Findings
from senlin_lite.conf import Conf
from senlin_lite.engine.quotas import RESOURCES


def probe(conf: Conf) -> Findings:
    if not conf.use_keystone_limits:
        yield Finding("skip", "[DEFAULT] use_keystone_limits is off.")
        return
    registered = Limits(conf).fetch("-")  # no project has this id, so none overrides a limit
    ours = list(RESOURCES.values())
    for name in sorted(registered.keys() - set(ours)):
        yield Finding("warn", f"The registered limit {name!r} is none of {', '.join(ours)}.")
    if limits := [f"{registered[name]} {name}" for name in ours if name in registered]:
        yield Finding("ok", f"By default a project may have {', '.join(limits)}.")
    else:
        advice = "Use 'openstack registered limit create', with the clustering endpoint's region."
        yield Finding("warn", f"Keystone has no registered limit for this service. {advice}")
