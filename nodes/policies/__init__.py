"""Replacement policies. The live proxy and the simulator run the same code."""

from nodes.policies.base import Policy
from nodes.policies.ranked import Entry, RankedPolicy
from nodes.policies.registry import NAMES, create, find

__all__ = ["NAMES", "Entry", "Policy", "RankedPolicy", "create", "find"]
