"""Asking an arm's system for its deployment, and checking the answer: the system may be the user's own."""

import re
from dataclasses import replace

import msgspec

from cachebed.scenario.model import Arm
from cachebed.scenario.reach import check_reach
from cachebed.scenario.site import Site
from cachebed.scenario.system import Deployment, Service
from nodes.errors import UsageError
from topologies.layout import Layout

_SERVICE_NAME = re.compile(r"\w[\w.-]{0,99}", re.ASCII)  # it names files


def deployed(arm: Arm, site: Site) -> Deployment:
    if isinstance(arm.system, type) or not hasattr(arm.system, "deploy"):
        raise UsageError(f"arm {arm.name} needs a cache system, such as Proxy(), and not {arm.system!r}")
    deployment = arm.system.deploy(site)
    if not isinstance(deployment, Deployment):
        raise UsageError(f"in arm {arm.name}, deploy() must return a Deployment")
    services = [_checked(service, site.layout) for service in deployment.services]
    check_reach(site, deployment := replace(deployment, services=services))
    return deployment


def _checked(service: Service, layout: Layout) -> Service:
    """As it will be read back from the plan."""
    try:
        service = msgspec.convert(msgspec.to_builtins(service), Service)
    except (msgspec.ValidationError, TypeError) as error:
        raise UsageError(f"{service!r} is not a sound Service: {error}") from None
    if not _SERVICE_NAME.fullmatch(service.name):
        raise UsageError(f"{service.name!r} cannot name a service; use letters, digits and . _ -")
    if not service.command:
        raise UsageError(f"service {service.name} has no command")
    layout.address(service.host)
    return service
