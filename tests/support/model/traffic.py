"""A load balancer in the model's cloud: who is sent work, and the signals that it offers."""

from dataclasses import replace

from senlin_lite.plugin import Finding
from tests.support import world

MONITOR_SECONDS = 2  # for which a node must have had work before the monitor passes it


class Registry(world.Registry):
    def _set(self, task, method, role):
        cloud, node = self.catalog.world, task.node
        had_work = cloud.registry.get(node.id) == "serving"
        if not (later := super()._set(task, method, role)) and role == "serving":
            if not had_work:
                cloud.works_since[node.id] = cloud.clock()
            if server := cloud.servers.get(node.physical_id):
                cloud.work.append(replace(server))
        return later


class Doorman(world.Doorman):
    """Its ``page`` passes once the application is up, and its ``monitor`` once that has work."""

    def probe(self, task):
        cloud, signal = self.catalog.world, self.signal(task.binding)
        cloud.meet("probe", task)

        def passes(node):
            if signal.needs_work and not self._has_worked(node):
                return False
            return cloud.probe(cloud.servers.get(node.physical_id), signal.name)

        failure = Finding(reason=f"Its {signal.name} fails.")
        return {node.id: failure for node in task.nodes if not passes(node)}

    def _has_worked(self, node):
        cloud = self.catalog.world
        since = cloud.works_since.get(node.id, 0)
        return cloud.registry.get(node.id) == "serving" and cloud.clock() >= since + MONITOR_SECONDS
