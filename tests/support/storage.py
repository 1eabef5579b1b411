"""Volumes for tests on real Cinder."""

from tests.support.cloud import IMAGE, server_profile
from tests.support.waiting import until

PATIENCE = 120


def disk(source, uuid=None, **more):
    """An entry of ``block_device_mapping_v2``. Unless told otherwise, it goes with its server."""
    usual = {"destination_type": "volume", "volume_size": 1, "delete_on_termination": True}
    return usual | {"source_type": source, "uuid": uuid} | more


def from_volume(api, *disks, **more):
    """A profile without an image, which boots from the first of the disks."""
    first, *rest = disks or [disk("image", IMAGE)]
    mapping = [first | {"boot_index": 0}, *rest]
    return server_profile(api, **{"image": None, "block_device_mapping_v2": mapping} | more)


class Storage:
    """What the user's project has in Cinder."""

    def __init__(self, sdk):
        self.sdk, self.cinder = sdk, sdk.block_storage

    def volume(self, bootable=False):
        image = self.sdk.image.find_image(IMAGE).id if bootable else None
        made = self.cinder.create_volume(size=1, image_id=image)
        return self.cinder.wait_for_status(made, "available", interval=0.2, wait=PATIENCE).id

    def snapshot(self):
        made = self.cinder.create_snapshot(volume_id=self.volume())
        return self.cinder.wait_for_status(made, "available", interval=0.2, wait=PATIENCE)

    def on(self, node):
        """The volumes that are attached to its server, in the order of their devices."""
        found = [
            (attachment["device"], volume)
            for volume in self.cinder.volumes()
            for attachment in volume.attachments
            if attachment["server_id"] == node["physical_id"]
        ]
        return [volume for _, volume in sorted(found, key=lambda pair: pair[0])]

    def holds(self, *, attached=(), free=()):
        """Checks that it has just these volumes, once Cinder has finished deleting."""

        def settled():
            found = {volume.id: volume.status for volume in self.cinder.volumes()}
            return "deleting" not in found.values() and [found]

        expected = dict.fromkeys(attached, "in-use") | dict.fromkeys(free, "available")
        assert until(settled, PATIENCE) == [expected]

    def clear(self):
        for image in self.sdk.image.images(owner=self.sdk.current_project_id):
            if "block_device_mapping" in image.properties:
                self.sdk.image.delete_image(image)
        for volume in self.cinder.volumes():
            if volume.status != "deleting":
                self.cinder.delete_volume(volume, cascade=True)
        until(lambda: not list(self.cinder.volumes()), PATIENCE)


def ids(volumes):
    return [volume.id for volume in volumes]
