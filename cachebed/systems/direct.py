"""The baseline without a cache."""

from dataclasses import dataclass

from cachebed.scenario.site import Site
from cachebed.scenario.system import Deployment


@dataclass(frozen=True)
class Direct:
    """No cache: clients fetch from the origins."""

    def deploy(self, site: Site) -> Deployment:
        routes = site.routes([], fall_back=True)
        return Deployment("no cache: clients fetch from the origins", [], routes)
