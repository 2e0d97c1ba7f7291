"""Metrics in Prometheus's text format."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})


class Sample(NamedTuple):
    value: float
    labels: Mapping[str, str] = {}
    suffix: str = ""


class Metric(NamedTuple):
    name: str
    kind: Literal["counter", "gauge", "histogram"]
    help: str
    samples: Sequence[Sample]


def counter(name: str, help: str, value: float | Mapping[str, float], label: str = "") -> Metric:
    """With a mapping for `value`, its keys are the values of `label`."""
    return Metric(name, "counter", help, _samples(value, label))


def gauge(name: str, help: str, value: float | Mapping[str, float], label: str = "") -> Metric:
    return Metric(name, "gauge", help, _samples(value, label))


def _samples(value: float | Mapping[str, float], label: str) -> list[Sample]:
    if isinstance(value, Mapping):
        return [Sample(number, {label: key}) for key, number in sorted(value.items())]
    return [Sample(value)]


def render(metrics: Iterable[Metric]) -> bytes:
    lines = []
    for name, kind, help, samples in metrics:
        lines += [f"# HELP {name} {help}", f"# TYPE {name} {kind}"]
        for value, labels, suffix in samples:
            pairs = ",".join(f'{key}="{text.translate(_ESCAPES)}"' for key, text in labels.items())
            lines.append(f"{name}{suffix}{{{pairs}}} {value}" if pairs else f"{name}{suffix} {value}")
    return "\n".join(lines).encode() + b"\n"
