"""What each client host is given to do."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from msgspec.structs import replace

from cachebed.scenario.plan import Plan, ReleasePlan
from cachebed.scenario.site import ORIGIN_PORT, Site
from cachebed.scenario.system import Deployment
from cachebed.scenario.tunnels import routed_tunnels
from cachebed.workloads.habits import MAX_SLOW_S
from cachebed.workloads.schedule import Schedule
from nodes.client.browsing import NOTICING_S
from nodes.client.records import MAX_BACKOFF_S, PLAIN, Assignment, Browser, Errand, Page, Tunnel, User
from nodes.origin.objects import site_of


def assignments(plan: Plan, site: Site, deployment: Deployment) -> Iterator[Assignment]:
    schedule = site.schedule
    addresses = {name: site.address(origin, ORIGIN_PORT) for name, origin in site.origins.items()}
    left = {
        index: Errand(
            index,
            round(at_s, 6),
            wanted,
            addresses[site_of(wanted.url)],
            schedule.manners.get(index, PLAIN),
            page,
            schedule.classes[traffic].name,
        )
        for index, (at_s, _, wanted, page, traffic) in enumerate(schedule.requests)
    }
    users: dict[str, list[User]] = defaultdict(list)
    for user, pages in sorted(schedule.users, key=lambda each: each.user.at_s):
        filled = [Page([left.pop(each) for each in ids], think_s) for ids, think_s in pages]
        users[site.sender_of(schedule.requests[pages[0][0][0]])].append(replace(user, pages=filled))
    errands: dict[str, list[Errand]] = defaultdict(list)
    for index, errand in left.items():
        errands[site.sender_of(schedule.requests[index])].append(errand)
    tunnels: dict[str, list[Tunnel]] = defaultdict(list)
    for number, (origin, client, flow) in enumerate(routed_tunnels(site)):
        address, deadline_s = (
            site.address(origin, ORIGIN_PORT),
            flow.at_s + flow.seconds + plan.browser.timeout,
        )
        tunnels[client].append(Tunnel(number, flow.at_s, flow.seconds, flow.size, address, deadline_s))
    for name in site.hosts("client"):
        routes = list(deployment.routes[name])
        yield Assignment(
            name, routes, plan.browser, errands[name], tunnels[name], users[name], plan.classes, plan.seed
        )


def longest_wait_s(schedule: Schedule, browsers: Mapping[str, Browser]) -> float:
    """How long a page that began in time can keep its client busy. Only a hang goes past it."""
    request_s = max(
        (each.timeout + MAX_SLOW_S) * (each.retries + 1) + MAX_BACKOFF_S * each.retries
        for each in browsers.values()
    )
    pages_s = (
        (user.reloads + 1) * (len(ids) * request_s + NOTICING_S)
        for user, pages in schedule.users
        for ids, _ in pages
    )
    return max(pages_s, default=request_s)


def release_in(schedule: Schedule) -> ReleasePlan | None:
    for place, (name, _, _, at_s) in enumerate(schedule.classes):
        if at_s is not None:
            clients = [
                ids for _, ((ids, _), *_) in schedule.users if schedule.requests[ids[0]].traffic == place
            ]
            parts = ((schedule.requests[n].wanted.url, schedule.manners.get(n, PLAIN)) for n in clients[0])
            spans = sorted((url, manner.start, manner.stop) for url, manner in parts)
            size, reached = 0, Counter[str]()
            for url, start, stop in spans:  # a log's ranges may overlap
                size += max(0, stop - max(start, reached[url]))
                reached[url] = max(reached[url], stop)
            return ReleasePlan(name, at_s, max(1, size), len(clients[0]), sorted(ids[0] for ids in clients))
    return None
