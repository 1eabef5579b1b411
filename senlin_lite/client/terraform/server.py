"""Serves the provider to the Terraform that has started this process.

The library's own runner exits at once on Ctrl-C. A cluster that was being created would then be
missing from the state. This one lets each call return what it has done so far.
"""

import base64
import os
import signal
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from typing import Any

import grpc
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from tf.gen import (
    grpc_controller_pb2,
    grpc_controller_pb2_grpc,
    grpc_stdio_pb2_grpc,
    tfplugin_pb2_grpc,
)

from senlin_lite.client.terraform.provider import Provider, Servicer

THREADS = 1000  # more than Terraform's -parallelism, so that a request to stop always finds one
MAX_MESSAGE = 256 << 20  # as in Terraform; one call carries a spec three times


class _Process:
    """Answers the calls that are about the plugin's process."""

    def __init__(self) -> None:
        self.ended = threading.Event()

    def Shutdown(self, request: Any, context: Any) -> Any:
        self.ended.set()
        return grpc_controller_pb2.Empty()

    def StreamStdio(self, request: Any, context: Any) -> Iterator[Any]:
        return iter(())


def serve() -> None:
    """Serves until Terraform ends the plugin, or has itself ended."""
    # Terraform gets these too, as the whole process group does, and then asks the provider to stop.
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, signal.SIG_IGN)
    provider, process, parent = Provider(), _Process(), os.getppid()
    options = [("grpc.max_receive_message_length", MAX_MESSAGE)]
    server = grpc.server(ThreadPoolExecutor(THREADS), options=options)
    tfplugin_pb2_grpc.add_ProviderServicer_to_server(Servicer(provider), server)
    grpc_controller_pb2_grpc.add_GRPCControllerServicer_to_server(process, server)
    grpc_stdio_pb2_grpc.add_GRPCStdioServicer_to_server(process, server)
    certificate, credentials = _identity()
    with tempfile.TemporaryDirectory() as private:  # so only this user can connect
        server.add_secure_port(f"unix:{private}/socket", credentials)
        server.start()
        shown = base64.b64encode(certificate).decode().rstrip("=")
        print(f"1|6|unix|{private}/socket|grpc|{shown}", flush=True)
        while not process.ended.wait(1) and os.getppid() == parent:
            pass
        provider.stopping.set()
        server.stop(grace=0.1).wait()


def _identity() -> tuple[bytes, Any]:
    """Makes a certificate for this one process, and gives it with the server's credentials."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "localhost")])
    certificate = (
        x509.CertificateBuilder()
        .subject_name(name)
        .issuer_name(name)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + timedelta(days=365))
        .add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
        .sign(key, hashes.SHA256())
    )
    secret = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    pair = secret, certificate.public_bytes(Encoding.PEM)
    return certificate.public_bytes(Encoding.DER), grpc.ssl_server_credentials([pair])
