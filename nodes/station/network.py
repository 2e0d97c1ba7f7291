"""The transport that Stations and their proxy speak on."""

from pathlib import Path

from nodes.http.message import Address
from nodes.peer import TcpTransport
from nodes.peer.secret import load_secret
from nodes.station.objects.messages import PROTOCOL, AnyMessage
from nodes.station.pastry.messages import Message
from nodes.station.settings import MAX_MESSAGE


async def open_transport(address: Address, secret_file: Path | None) -> tuple[TcpTransport[Message], bytes]:
    """Bound but not started, with the secret."""
    secret = load_secret(secret_file, address[0])
    transport = TcpTransport[Message](PROTOCOL, AnyMessage, secret, MAX_MESSAGE)
    await transport.bind(*address)
    return transport, secret
