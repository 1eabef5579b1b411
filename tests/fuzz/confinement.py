"""Keeps a fuzzed service from connecting anywhere but the test's own sink.

This is decided on the generated data, before it is sent. The service's own guard is not counted on.
"""

import json
import re

import requests

# The properties that the service connects to: url, poll_url, template_url and their like.
URL_KEY = re.compile(r"ur[il]\s*$", re.IGNORECASE)


def confined(value, sink_url):
    """The value, with the sink's URL for whatever is a URL or stands where one is read."""
    if isinstance(value, dict):
        return {
            key: sink_url if URL_KEY.search(str(key)) else confined(each, sink_url)
            for key, each in value.items()
        }
    if isinstance(value, list):
        return [confined(each, sink_url) for each in value]
    return sink_url if isinstance(value, str) and "//" in value else value


class Session(requests.Session):
    """Looks at each request as it leaves, and sends none that has escaped."""

    def __init__(self, service_url, sink_url):
        super().__init__()
        self.trust_env, self._service_url, self._sink_url = False, service_url, sink_url

    def send(self, request, **options):
        assert request.url.startswith(f"{self._service_url}/"), request.url
        body = json.loads(request.body) if request.body else None
        assert confined(body, self._sink_url) == body, body
        return super().send(request, **options | {"allow_redirects": False})
