"""Cinder's own fake driver, able to make a volume from an image.

The stock one would copy the image over iSCSI, to a target that does not exist.
"""

from cinder.tests import fake_driver


class Driver(fake_driver.FakeLoggingVolumeDriver):
    def clone_image(self, context, volume, image_location, image_meta, image_service):
        return None, True
