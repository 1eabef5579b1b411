"""An ML2 driver that binds every port.

Without agents no stock driver does, and Nova fails a server whose port is unbound.
"""

from neutron_lib.plugins.ml2 import api


class Driver(api.MechanismDriver):
    def initialize(self):
        pass

    def bind_port(self, context):
        context.set_binding(context.segments_to_bind[0]["id"], "other", {}, status="ACTIVE")
