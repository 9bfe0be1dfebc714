"""The server's socket, bound before the model loads so that a mistake shows at once."""

import ipaddress
import socket

from gccp.errors import GccpError
from gccp.server.settings import Settings


def bound_socket(settings: Settings) -> socket.socket:
    """It does not listen yet, so a health check fails until the model has loaded."""
    host = settings.host
    port = settings.port
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, kind, protocol, _, address = min(
            found, key=lambda candidate: candidate[0] != socket.AF_INET
        )
        is_loopback = ipaddress.ip_address(address[0]).is_loopback
        if not (is_loopback or settings.key or settings.allow_no_key):
            raise GccpError(
                f"Other machines could reach {host}, and no key is set. Export one as "
                f"{settings.api_key_env}, or set server.allow_no_key=true."
            )
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise GccpError(
            f"Cannot listen on {host}:{port}: {cause}. Change server.host or server.port."
        ) from error
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
