"""Who may use the page: what a person says is private."""

import errno
import ipaddress
import re
import secrets
import socket
from dataclasses import dataclass, field

from phonate.errors import PhonateError
from phonate.outputs.web import LOOPBACK, PREFERRED_PORT, USUAL_PORT

TOKEN_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"
"""None can be mistaken for another, as the address may have to be typed on a phone."""
HOST_HEADER = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::[0-9]{1,5})?", re.ASCII)
"""Strict, as the header is repeated in the page's content policy."""


def new_token() -> str:
    return "".join(secrets.choice(TOKEN_LETTERS) for _ in range(20))


@dataclass(frozen=True)
class Access:
    host: str
    """What the user asked to listen on."""
    token: str = field(default_factory=new_token)

    def refusal(self, token: str, host: str, origin: str | None, reached: str) -> str | None:
        """Judge a request by its token, its two headers and the address that it reached."""
        parts = HOST_HEADER.fullmatch(host.lower())
        name = parts and (parts[1] or parts[2])
        # Any other name may be another site's, which its owner has pointed at this computer.
        names = {"localhost", LOOPBACK, "::1", reached, self.host.lower()}
        if not is_loopback(self.host):
            own = socket.gethostname().lower()
            names |= {own, f"{own}.local"}
        if name not in names:
            return "This page is not served under that name."
        if origin is not None and origin.lower() != f"http://{host}".lower():
            return "Another site may not use this page."
        if not secrets.compare_digest(token.encode(errors="replace"), self.token.encode()):
            return "The token is missing, wrong or out of date."
        return None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server(
            (host, PREFERRED_PORT if port == USUAL_PORT else port),
            family=socket.AF_INET6 if ":" in host else socket.AF_INET,
            dualstack_ipv6=host == "::",
        )
    except (OSError, ValueError, TypeError) as error:  # the last two: a name that cannot be encoded
        taken = getattr(error, "errno", None) == errno.EADDRINUSE
        if taken and port == USUAL_PORT:
            return listen(host, 0)
        cause = f"port {port} is in use" if taken else getattr(error, "strerror", error)
        raise PhonateError(
            f"--web cannot listen on {host}: {cause}. Give a free port above 1023, and either no "
            "host or one of this computer's addresses."
        ) from None


def own_hosts(bound: str) -> list[str]:
    """As an address spells them: those by which a socket that is bound so can be reached."""
    if not ipaddress.ip_address(bound).is_unspecified:
        return [f"[{bound}]" if ":" in bound else bound]
    import ifaddr

    found = [str(each.ip) for card in ifaddr.get_adapters() for each in card.ips if each.is_IPv4]
    usable = (host for host in found if not ipaddress.ip_address(host).is_link_local)
    # A home's network is 192.168.x.x more often than a container's or a VPN's is.
    ranked = sorted(usable, key=lambda host: (is_loopback(host), not host.startswith("192.168.")))
    return ranked or [LOOPBACK]
