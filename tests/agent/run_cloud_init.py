"""Does to a file of user data what cloud-init does at a first boot, with cloud-init's own code.

It leaves out the search for a data source, which would call the metadata service.
"""

import sys
from pathlib import Path
from types import SimpleNamespace

from cloudinit import handlers, helpers, subp
from cloudinit.handlers.cloud_config import CloudConfigPartHandler
from cloudinit.handlers.shell_script import ShellScriptPartHandler
from cloudinit.settings import PER_INSTANCE
from cloudinit.user_data import UserDataProcessor

source = SimpleNamespace(get_instance_id=lambda: "this")
paths = helpers.Paths({"cloud_dir": "/var/lib/cloud"}, source)
message = UserDataProcessor(paths).process(Path(sys.argv[1]).read_bytes())
known, kinds = helpers.ContentHandlers(), [CloudConfigPartHandler, ShellScriptPartHandler]
walkers, cloud = [kind(paths) for kind in kinds], SimpleNamespace()
for each in walkers:
    known.register(each)
    handlers.call_begin(each, cloud, PER_INSTANCE)
state = {"handlers": known, "data": cloud, "frequency": PER_INSTANCE, "excluded": []}
handlers.walk(message, handlers.walker_callback, state)
for each in walkers:
    handlers.call_end(each, cloud, PER_INSTANCE)
subp.runparts(paths.get_ipath_cur("scripts"))
