"""The proxy of the scenario congestion, on three networks that the model of TCP was not written against."""

from dataclasses import replace

from cachebed import Arm, Campus, Scenario
from scenarios import congestion

UPLINKS = {"long-path": {"delay": "100ms"}, "short-queue": {"queue": 10}, "lossy": {"loss": "1%"}}


def scenario(settings: congestion.Congestion) -> Scenario:
    base = congestion.scenario(settings)
    proxy = next(arm.system for arm in base.arms if arm.name == "proxy")
    arms = [Arm(name, proxy, topology=Campus(settings.clients, uplink)) for name, uplink in UPLINKS.items()]
    return replace(base, arms=arms, claims=[])
