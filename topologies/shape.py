"""What one direction of a link does to packets."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec

from nodes.errors import UsageError, unknown
from nodes.units import format_duration, format_rate, parse_duration, parse_rate, parse_share
from topologies.rate_schedule import FRAME_BYTES as FRAME_BYTES
from topologies.rate_schedule import Capacity, RateSchedule, read_rate_file

MIN_RATE, MAX_RATE, UNLIMITED_RATE = 8e3, 10e9, 100e9
MAX_DELAY_S = 60.0
MAX_JITTER_S = 2.0  # netem would cut anything over 2**31 ns without a word
MAX_QUEUE = 1_000_000
MAX_LOSS_BURST = 100_000
AQMS = ("fifo", "codel", "fq_codel")
SLOW_RATE = 10e6  # from here on a frame takes 1.2 ms or less, which is seldom worth a wire's CPU
_BURST_S = 0.001  # lets a token bucket make up for a late timer


class LossChain(NamedTuple):
    """Gilbert and Elliott's two states. Each figure is a chance for one packet."""

    to_bad: float
    to_good: float
    bad_loss: float
    good_loss: float


class Shape(msgspec.Struct, frozen=True):
    """The options of a link, as keywords of `addLink` or in a dictionary. They apply to each direction.

    - `rate`: 8 kbit/s to 10 Gbit/s, counting Ethernet frames. By default it is unlimited.
    - `delay`: one way, up to 60 s.
    - `jitter`: each packet's delay varies evenly by up to this much, at most 2 s. Packets stay in order.
    - `loss`: the share of packets that are lost at random.
    - `queue`: how many packets may wait for the rate. The default is 1,000.
    - `aqm`: how the queue drops. `"fifo"`, the default, drops when it is full. `"codel"` begins once packets
      have waited over 5 ms for 100 ms (RFC 8289). `"fq_codel"` has a CoDel queue for each flow.
    - `loss_burst`: makes losses come in bursts, by the Gilbert-Elliott model. The link is in a good state or
      a bad one, and this is its mean stay in the bad one, in packets. `loss` is then the mean over both.
    - `bad_loss`, `good_loss`: the loss in each state, by default 100% and 0. For netem's `gemodel p r 1-h
      1-k`, `loss_burst` is 1/r, these two are 1-h and 1-k, and `loss` is their mean, weighted by p and r.
    - `rate_file`: in place of `rate`, a file that the rate follows from the start of the load. Until then the
      link has the file's mean rate. It may have 16 MiB and 200,000 rates. A Mahimahi trace is followed in
      steps of 10 ms, and begins again at its end. A CSV file has rows of time and rate, such as `10,500kbit`.
      Each rate holds until the next row, and only the last must be above 0. Half a second under 8 kbit/s has
      no rate or queue delay in the results, and the run then has no mean utilisation.
    - `transmission`: with `True`, a packet takes its transmission time even on an idle link of 10 Mbit/s or
      more.
    - `back`: options that differ from the second node to the first.
    - `name`: a named link is sampled and plotted. Any other is called after its ends, as in `c1-lan`.
    """

    rate: float | None = None
    delay: float = 0.0
    jitter: float = 0.0
    loss: float = 0.0
    queue: int = 1000
    aqm: str = "fifo"
    loss_burst: float | None = None
    bad_loss: float = 1.0
    good_loss: float = 0.0
    schedule: RateSchedule | None = None  # `rate` is then its mean
    transmission: bool = False

    @property
    def serialised(self) -> bool:
        """Whether a packet waits for its last bit to be sent. A token bucket passes it with its first."""
        asked = self.transmission or self.aqm != "fifo" or self.schedule is not None
        return self.rate is not None and (asked or self.rate < SLOW_RATE)

    @property
    def impaired(self) -> bool:
        """Whether a token bucket alone cannot emulate it."""
        return bool(self.delay or self.jitter or self.loss or self.serialised)

    @property
    def bucket_bytes(self) -> int:
        """What a token bucket passes at once. Those bytes are past the reach of an AQM, so it gets fewer."""
        slack = round((self.rate or UNLIMITED_RATE) / 8 * _BURST_S)
        return max(2 * FRAME_BYTES, slack) if self.aqm == "fifo" else FRAME_BYTES + slack

    @property
    def loss_chain(self) -> LossChain | None:
        """The chain whose mean loss is `loss`."""
        if not self.loss or self.loss_burst is None:
            return None
        bad_over_good = (self.loss - self.good_loss) / (self.bad_loss - self.loss)
        return LossChain(bad_over_good / self.loss_burst, 1 / self.loss_burst, self.bad_loss, self.good_loss)

    def transmission_s(self, frame_bytes: int) -> float:
        return 8 * frame_bytes / self.rate if self.rate and self.serialised else 0.0

    def changed(self, options: Mapping[str, Any]) -> "Shape":
        """This shape with options as users write them, such as {"rate": "10Mbit"}."""
        fields: dict[str, Any] = {}
        for key, written in options.items():
            if key not in _PARSERS:
                raise unknown("link option", key, _PARSERS)
            value = _PARSERS[key](written)
            if key == "rate_file":
                fields |= {"rate": Capacity(value).mean_rate, "schedule": value}
            else:
                fields |= {key: value} | ({"schedule": None} if key == "rate" else {})
        shape = msgspec.structs.replace(self, **fields)
        if shape.delay > MAX_DELAY_S:
            raise UsageError(
                f"a delay of {shape.delay:g} s is over {MAX_DELAY_S:g} s; add a unit, as in 20ms"
            )
        if shape.jitter > shape.delay:
            raise UsageError("a link's jitter cannot be more than its delay")
        if shape.jitter > MAX_JITTER_S:
            raise UsageError(f"a link's jitter may be at most {MAX_JITTER_S:g} s, not {shape.jitter:g} s")
        shape._check_loss()
        if shape.schedule and shape.aqm == "fq_codel":
            raise UsageError(
                "a link with a rate_file is carried by the delay line, which has codel but no fq_codel"
            )
        return shape

    def _check_loss(self) -> None:
        if self.loss_burst is None:
            if self.bad_loss < 1 or self.good_loss:
                raise UsageError("bad_loss and good_loss need loss_burst, the mean packets in a bad state")
        elif self.loss:
            most = (self.loss_burst * self.bad_loss + self.good_loss) / (self.loss_burst + 1)
            if not self.good_loss < self.loss <= most or self.loss >= self.bad_loss:
                raise UsageError(
                    f"with this loss_burst, bad_loss and good_loss, the mean loss must be over "
                    f"{self.good_loss * 100:g}% and at most {most * 100:.4g}%, not {self.loss * 100:g}%"
                )

    def down(self) -> "Shape":
        """A queue of 0 stands for a dead link: it drops everything, and the sender is not told."""
        return msgspec.structs.replace(self, queue=0)

    def __str__(self) -> str:
        parts = [] if self.rate is None else [format_rate(self.rate), f"queue {self.queue}"]
        if self.schedule:
            parts[0] = f"{self.schedule.name} (mean {parts[0]})"
        if self.aqm != "fifo":
            parts.append(self.aqm)
        if self.delay:
            jitter = f" ± {format_duration(self.jitter)}" if self.jitter else ""
            parts.append(format_duration(self.delay) + jitter)
        if self.loss:
            bursts = f" in bursts of {self.loss_burst:g}" if self.loss_burst else ""
            parts.append(f"{self.loss * 100:g}% loss{bursts}")
        return ", ".join(parts) or "unshaped"


def _rate(value: str | float | None) -> float | None:
    if value is None:
        return None
    rate = parse_rate(value)
    if not MIN_RATE <= rate <= MAX_RATE:
        raise UsageError(
            f"a link's rate must be from {format_rate(MIN_RATE)} to {format_rate(MAX_RATE)}, "
            f"not {format_rate(rate)}; write it like 10Mbit"
        )
    return rate


def _queue(value: object) -> int:
    if not isinstance(value, int) or not 1 <= value <= MAX_QUEUE:
        raise UsageError(f"a link's queue is a number of packets from 1 to {MAX_QUEUE:,}, not {value!r}")
    return value


def _schedule(path: object) -> RateSchedule:
    schedule = read_rate_file(path)
    mean, highest = Capacity(schedule).mean_rate, max(schedule.rates)
    if mean < MIN_RATE or highest > MAX_RATE:
        raise UsageError(
            f"rate file {path}: its mean must be {format_rate(MIN_RATE)} or more and no rate over "
            f"{format_rate(MAX_RATE)}, but they are {format_rate(mean)} and {format_rate(highest)}; "
            "give the unit, as in 10Mbit or under the title rate_Mbit"
        )
    return schedule


def _aqm(value: object) -> str:
    if (name := str(value or "fifo")) not in AQMS:
        raise unknown("aqm", name, AQMS)
    return name


def _loss_burst(value: str | float | None) -> float | None:
    if value in (None, 0, "0"):
        return None
    with suppress(TypeError, ValueError):
        if 1 <= (packets := float(value or "")) <= MAX_LOSS_BURST:
            return packets
    raise UsageError(f"loss_burst is a number of packets from 1 to {MAX_LOSS_BURST:,}, not {value!r}")


def _transmission(value: object) -> bool:
    if (word := str(value).lower()) not in ("true", "false"):
        raise UsageError(f"transmission is True or False, not {value!r}")
    return word == "true"


_PARSERS: dict[str, Any] = {
    "rate": _rate,
    "delay": parse_duration,
    "jitter": parse_duration,
    "loss": parse_share,
    "queue": _queue,
    "aqm": _aqm,
    "loss_burst": _loss_burst,
    "bad_loss": parse_share,
    "good_loss": parse_share,
    "rate_file": _schedule,
    "transmission": _transmission,
}
