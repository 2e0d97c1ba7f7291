"""The live lab: one arm at a time under an endless load, watched and changed from a browser.

Only these names are public. The scenario file that a live lab writes uses them.
"""

from cachebed.faults.kinds import Downloads, ScaleLoad
from cachebed.live.takes import Take, replay

__all__ = ["Downloads", "ScaleLoad", "Take", "replay"]
