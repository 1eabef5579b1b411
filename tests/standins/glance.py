"""Glance: public images, to look up."""

import time

from tests.standins.http import on
from tests.standins.service import Service, new_id, refusal

PAGE_SIZE = 25


class Glance(Service):
    root, version = "/v2", {"id": "v2.16"}

    def __init__(self, region):
        super().__init__(region)
        self.images = {}
        for name in ("cirros-0.4.0-x86_64-disk", "new_image"):
            self.add(name)

    def add(self, name, **fields):
        image = {"id": new_id(), "name": name, "status": "active", "visibility": "public"}
        image["created_at"] = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
        self.images[image["id"]] = image | fields
        return image["id"]

    def id_of(self, name):
        return next(each["id"] for each in self.images.values() if each["name"] == name)

    @on("GET", "/images")
    def index(self, call):
        wanted = {k: _operand(v) for k, v in call.query.items() if k in ("id", "name")}.items()
        found = [
            image
            for image_id, image in sorted(self.images.items())
            if wanted <= image.items() and image_id > call.query.get("marker", "")
        ][:PAGE_SIZE]
        more = {"next": f"/v2/images?marker={found[-1]['id']}"} if len(found) == PAGE_SIZE else {}
        return 200, {"images": found} | more

    @on("GET", "/images/([^/]+)")
    def show(self, call, image_id):
        if image_id not in self.images:
            raise refusal(404, f"No image found with ID {image_id}")
        return 200, self.images[image_id]


def _operand(expression):
    operator, colon, operand = expression.partition(":")
    if colon and operator != "eq":
        raise refusal(400, f"Unable to filter by unknown operator '{operator}'.")
    return operand if colon else expression
