"""Endpoints and credentials, as OpenStack's tools find them in clouds.yaml and the environment."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import openstack.config
import requests
from keystoneauth1 import exceptions as keystone
from openstack.config.cloud_region import CloudRegion
from openstack.exceptions import SDKException

from senlin_lite.client.http import ApiError, ClientError, Endpoint, unreachable


class KeystoneError(ApiError):
    """Keystone has refused a login."""


class Cloud:
    """A session with one cloud, which finds the endpoints of its services."""

    def __init__(
        self, cloud: str | CloudRegion | None, cacert: str | None = None, region: str | None = None
    ) -> None:
        with _translated():
            if not isinstance(cloud, CloudRegion):
                given: dict[str, Any] = {"cacert": cacert} if cacert else {}
                given |= {"region_name": region} if region else {}
                cloud = openstack.config.OpenStackConfig().get_one(cloud, **given)
            self._region = cloud
            self._session = self._region.get_session()

    def endpoint(self, service_type: str) -> Endpoint:
        """Gives the endpoint of a service, with the cloud's credentials.

        A service that has no URL of its own is assumed to be at ``/<service_type>`` below the
        clustering service.
        """
        root = self._url("clustering")
        if not root:
            raise ClientError("The cloud's catalog has no service of the type 'clustering'.")
        url = root if service_type == "clustering" else self._url(service_type)
        if service_type != "clustering" and url in (None, root):
            url = f"{root}/{service_type}"
        return Endpoint(str(url), self._send)

    def _url(self, service_type: str) -> str | None:
        """Gives a service's URL from the settings or else the catalog, without its version."""
        region = self._region
        url = region.get_endpoint(service_type)
        with _translated(), contextlib.suppress(keystone.EndpointNotFound):
            url = url or self._session.get_endpoint(
                service_type=service_type,
                interface=region.get_interface(service_type),
                region_name=region.get_region_name(service_type),
            )
        return re.sub(r"(/v[12])?/*$", "", url, count=1) if url else None

    def _send(self, url: str, **request: Any) -> requests.Response:
        with _translated(url):
            reply: requests.Response = self._session.request(url, raise_exc=False, **request)
        return reply


@contextlib.contextmanager
def _translated(url: str | None = None) -> Iterator[None]:
    """Turns the errors of keystoneauth and openstacksdk into ``ApiError`` or ``ClientError``."""
    try:
        yield
    except keystone.HttpError as error:
        raise KeystoneError(f"Keystone: {error}", error.http_status) from None
    except (keystone.ConnectionError, keystone.DiscoveryFailure) as error:
        raise (unreachable(url, error) if url else ApiError(f"Keystone: {error}")) from None
    except (keystone.ClientException, SDKException) as error:
        raise ClientError(f"The cloud's settings do not work: {error}") from None
