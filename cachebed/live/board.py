"""What the page shows and what it asks for. The lab's thread writes here, and the server's reads."""

from collections.abc import Sequence
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, Literal, NamedTuple

from cachebed.faults.controls import Controls
from cachebed.report.network_map.frames import Frame
from cachebed.report.network_map.marks import marks_of
from topologies.shape import Shape

CHARTED_S = 60
Stage = Literal["starting", "running", "stopping", "ended"]


class Wish(NamedTuple):
    words: list[str]
    refusal: Future[str]  # empty if it was granted


class Board:
    """Values are replaced whole and never changed, so the threads need no lock."""

    def __init__(self, title: str, arms: Sequence[str]) -> None:
        self.wishes: SimpleQueue[Wish] = SimpleQueue()
        self._setup: dict[str, Any] = {"version": 0, "take": 0, "title": title, "arms": arms}
        self._status: dict[str, Any] = {"stage": "starting", "status": "Starting"}
        self._latest: tuple[Frame | None, list[dict[str, Any]]] = None, []

    def view(self, version: int, after_s: float) -> dict[str, Any]:
        """Less what a page has already, if it has this version of the setup and the points up to then."""
        setup, (frame, points) = self._setup, self._latest
        if version != setup["version"]:
            return self._status | {"setup": setup, "frame": frame, "points": points}
        points = [point for point in points if point["at_s"] > after_s]
        return self._status | {"frame": frame if points else None, "points": points}

    def tell(self, stage: Stage, status: str = "", files: Sequence[str] = ()) -> None:
        self._status = {"stage": stage, "status": status, "files": files}

    def begin(self, scene: dict[str, Any], controls: Controls) -> None:
        """The last minute of the arm before stays, to compare with."""
        points, self._latest = self._latest[1], (None, [])
        before = (
            {"arm": self._setup["scene"]["arm"], "points": points} if points else self._setup.get("before")
        )
        self._change(take=self._setup["take"] + 1, scene=scene, before=before, **_settings(controls))

    def show_controls(self, controls: Controls) -> None:
        self._change(**_settings(controls))

    def show(self, frame: Frame) -> None:
        kept = [point for point in self._latest[1] if point["at_s"] >= frame.at_s - CHARTED_S]
        self._latest = frame, [*kept, {"at_s": frame.at_s, "values": frame.values}]

    def _change(self, **changes: object) -> None:
        self._setup = self._setup | changes | {"version": self._setup["version"] + 1}


def _settings(controls: Controls) -> dict[str, Any]:
    return {
        "factor": controls.demand.factor,
        "downloads": controls.demand.download_count,
        "links": {
            name: _form(controls.shapes_of(name)[0], controls.is_down(name)) for name in controls.layout.links
        },
        "marks": [
            mark
            for mark in marks_of(controls.timeline, controls.layout)
            if mark[0] >= controls.latest_s - CHARTED_S
        ],
    }


def _form(shape: Shape, is_down: bool) -> dict[str, Any]:
    """In the units of the page's fields."""
    return {
        "rate": shape.rate and round(shape.rate / 1e6, 4),
        "delay": round(shape.delay * 1000, 3),
        "loss": round(shape.loss * 100, 4),
        "queue": shape.queue,
        "codel": shape.aqm != "fifo",
        "down": is_down,
    }
