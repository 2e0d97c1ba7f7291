"""What `from cachebed import ...` offers. Every release keeps these names and their arguments working."""

from cachebed.faults.kinds import (
    Churn,
    CrossTraffic,
    Degrade,
    DiskFull,
    Join,
    Kill,
    Leave,
    LinkDown,
    Operate,
    Partition,
    Pause,
    Restart,
)
from cachebed.metrics.table import Metric
from cachebed.scenario.claims import Claim, figure
from cachebed.scenario.model import Arm, Scenario
from cachebed.scenario.promise import Lapse, Promise
from cachebed.scenario.settings import Setting, Settings
from cachebed.scenario.site import Site
from cachebed.scenario.study import Study
from cachebed.scenario.system import Deployment, Service
from cachebed.systems.direct import Direct
from cachebed.systems.mesh.deployment import Mesh
from cachebed.systems.outside.command import Command
from cachebed.systems.outside.nginx import Nginx
from cachebed.systems.outside.squid import Squid, SquidCarp
from cachebed.systems.outside.varnish import Varnish
from cachebed.systems.proxy.deployment import Proxy
from cachebed.systems.station.deployment import ClientCluster
from cachebed.systems.tulip.deployment import Tulip
from cachebed.workloads.habits import Habits
from cachebed.workloads.kaist import KaistWeb
from cachebed.workloads.load import Load
from cachebed.workloads.mix import Mix
from cachebed.workloads.release import Release
from cachebed.workloads.replay import Replay
from cachebed.workloads.schedule import Workload
from cachebed.workloads.sizes import EqualSizes, HeavyTailedSizes
from cachebed.workloads.users import Sessions, Users
from cachebed.workloads.web import Web
from nodes.client.records import Browser
from topologies.cache_array import CacheArray
from topologies.campus import Campus
from topologies.graphml import GraphML
from topologies.mesh import Grid, Regions

__all__ = [
    "Arm",
    "Browser",
    "CacheArray",
    "Campus",
    "Churn",
    "Claim",
    "ClientCluster",
    "Command",
    "CrossTraffic",
    "Degrade",
    "Deployment",
    "Direct",
    "DiskFull",
    "EqualSizes",
    "GraphML",
    "Grid",
    "Habits",
    "HeavyTailedSizes",
    "Join",
    "KaistWeb",
    "Kill",
    "Lapse",
    "Leave",
    "LinkDown",
    "Load",
    "Mesh",
    "Metric",
    "Mix",
    "Nginx",
    "Operate",
    "Partition",
    "Pause",
    "Promise",
    "Proxy",
    "Regions",
    "Release",
    "Replay",
    "Restart",
    "Scenario",
    "Service",
    "Sessions",
    "Setting",
    "Settings",
    "Site",
    "Squid",
    "SquidCarp",
    "Study",
    "Tulip",
    "Users",
    "Varnish",
    "Web",
    "Workload",
    "figure",
]
