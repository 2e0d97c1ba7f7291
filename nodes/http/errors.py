"""The ways a peer can fail an exchange."""

import copy
from typing import TypeVar

_Error = TypeVar("_Error", bound=Exception)


def detached(error: _Error) -> _Error:
    """A copy without the traceback, for an error that is kept.

    A traceback holds its frames, and so their buffers and files, until the cycle collector next runs.
    """
    return copy.copy(error)


class HttpError(Exception):
    """The peer, or the network to it, failed."""


class ConnectFailed(HttpError):
    """No connection was made, so nothing was sent."""


class AddressRefused(ConnectFailed):
    """The name leads only to addresses that the caller does not permit."""


class StaleConnection(HttpError):
    """A kept-alive connection closed before the first byte of the reply."""


class TimedOut(HttpError):
    """The peer was silent for too long."""


class ConnectTimedOut(ConnectFailed, TimedOut):
    """No connection was made in time."""


class CutOff(HttpError):
    """The connection ended before the message did."""


class BadMessage(HttpError):
    """The peer sent something that is not HTTP, or is over a limit."""

    def __init__(self, text: str, status: int = 400) -> None:
        super().__init__(text)
        self.status = status
