"""A paper's reproduction as plain data, so that a stored result can be judged again without this release.

Claims, charts and tables may draw on several runs, so their figures name an arm as "run/arm".
"""

from collections.abc import Iterator

import msgspec

from cachebed.results.records import FORMAT
from cachebed.scenario.claims import LEAST_SEEDS, Claim, Measure, figure, figures_in


class _Run(msgspec.Struct, frozen=True, kw_only=True, tag=True):
    name: str  # also its folder's
    seeds: int = LEAST_SEEDS

    def arm(self, name: str) -> str:
        return f"{self.name}/{name}"

    def figure(self, arm: str, path: str) -> Measure:
        return figure(self.arm(arm), path)


class LabRun(_Run, frozen=True, kw_only=True):
    """Some arms of a bundled scenario, in virtual time."""

    scenario: str
    arms: tuple[str, ...]
    settings: dict[str, str] = {}  # changes to the scenario's settings at `--scale paper`
    half: dict[str, str] = {}  # further changes that halve its size; none if it has the paper's size
    requests_per_s: int = 600  # that one core gets through, for the forecast


class SimulatorRun(_Run, frozen=True, kw_only=True):
    """Needs no network, and no more than minutes."""

    # "module:function", called as (seed, traces, **settings). It returns the figures of each arm.
    function: str
    settings: dict[str, str] = {}
    needs_trace: bool = False  # it is left out unless the user gives one


class Curve(msgspec.Struct, frozen=True):
    """Drawn as bars if its x values are words."""

    label: str
    points: tuple[tuple[float | str | Measure, Measure], ...]
    paper: tuple[tuple[float | str, float], ...] = ()  # the paper's own values, where its text gives them


class Panel(msgspec.Struct, frozen=True):
    x_label: str
    y_label: str
    unit: str  # of y, as a claim has it
    curves: tuple[Curve, ...]
    x_unit: str = ""
    log_x: bool = False
    log_y: bool = False
    title: str = ""
    level: float | None = None  # the paper's value, where it gives no x for it


class Drawing(msgspec.Struct, frozen=True, tag=True):
    title: str  # such as "Figure 5"
    caption: str  # what is drawn, and not how it comes out
    panels: tuple[Panel, ...]


class Quantity(msgspec.Struct, frozen=True, tag=True):
    measure: Measure
    unit: str = ""
    paper: float | None = None


class Trial(msgspec.Struct, frozen=True, tag=True):
    """A claim at one point of a sweep. It shows where the claim holds, and is in no count."""

    claim: Claim


class Listing(msgspec.Struct, frozen=True, tag=True):
    title: str
    caption: str
    header: tuple[str, ...]
    rows: tuple[tuple[str | Quantity | Trial, ...], ...]


class Headline(msgspec.Struct, frozen=True):
    """A paper's result in short. Each text may have placeholders, as a claim's reason does."""

    text: str  # what we measure. It must be true of any result.
    figures: dict[str, Measure]
    claim: str = ""  # the paper's main claim, in plain words
    parts: tuple[Claim, ...] = ()  # the claims that make it up. It gets the worst of their labels.
    chart: Drawing | None = None


class Paper(msgspec.Struct, frozen=True, kw_only=True):
    name: str  # also its folder's
    title: str
    about: str  # what the paper proposes, for a reader who has not seen it
    size: str  # how large the runs are beside the paper's
    conditions: tuple[tuple[str, str, str], ...]  # a condition, the paper's, and ours
    runs: tuple[LabRun | SimulatorRun, ...]
    confirmation: LabRun  # run on both engines, with one seed
    claims: tuple[Claim, ...]
    exhibits: tuple[Drawing | Listing, ...]
    headline: Headline

    def figures(self) -> Iterator[Measure]:
        """Each figure that any part of it uses."""
        return figures_in((self.claims, self.exhibits, self.headline))


class Made(msgspec.Struct, frozen=True):
    """What had been settled when a run began."""

    command: str
    fixed: tuple[str, ...] = ()  # the fingerprints of the claims that rest on it


class Planned(msgspec.Struct, frozen=True, kw_only=True):
    """As a result folder stores it."""

    format: int = FORMAT
    command: str
    paper: Paper
    made: dict[str, Made] = {}  # by run, for those that were asked for. Earlier releases ran all.
