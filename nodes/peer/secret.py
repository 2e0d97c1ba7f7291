"""The secret that peers share, as users give it."""

import argparse
import ipaddress
import os
from pathlib import Path

from nodes.errors import UsageError
from nodes.files import as_utf8

SECRET_VARIABLE = "CACHEBED_SECRET"
MIN_SECRET, MAX_SECRET = 16, 4096


def add_secret_argument(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--secret-file",
        type=Path,
        metavar="FILE",
        help=f"file with the secret that all peers share (or set {SECRET_VARIABLE}); required off loopback",
    )


def load_secret(file: Path | None, host: str) -> bytes:
    """The secret for a peer that listens on `host`. It is never an argument, which `ps` would show."""
    try:
        address = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
    except ValueError:
        raise UsageError(
            f"peers know this node by its address, so give an IP address, not {host!r}"
        ) from None
    if address.is_unspecified:
        raise UsageError(f"peers know this node by its address, so give one they can reach, not {host}")
    secret = _read(file) if file else os.fsencode(os.environ.get(SECRET_VARIABLE, "")).strip()
    if not secret and not file:
        if address.is_loopback:
            return b""
        raise UsageError(
            f"peers on {host} need a shared secret: give --secret-file or set {SECRET_VARIABLE} "
            "(make one with `openssl rand -hex 32`)"
        )
    if not MIN_SECRET <= len(secret) <= MAX_SECRET:
        source = file or SECRET_VARIABLE
        raise UsageError(f"the secret in {source} must be {MIN_SECRET} to {MAX_SECRET} bytes long")
    return secret


def _read(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            return as_utf8(stream.read(4 * MAX_SECRET)).strip()  # the same, whichever editor saved it
    except OSError as error:
        raise UsageError(f"cannot read the secret in {file}: {error.strerror}") from None
    except UnicodeError as error:
        raise UsageError(f"cannot read the secret in {file}: {error}") from None
