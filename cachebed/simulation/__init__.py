"""One cache and no network: the proxy's own policies, run over a list of requests."""

from cachebed.simulation.replay import Figures, RequestLog, replay
from cachebed.simulation.sweep import Result, sweep

__all__ = ["Figures", "RequestLog", "Result", "replay", "sweep"]
