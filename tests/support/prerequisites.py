import os

import pytest


def require(present, reason):
    """Skips on a developer's machine; in CI, a missing prerequisite fails."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
