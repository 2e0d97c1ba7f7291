from cachebed import Campus, ClientCluster, Load, Web, Workload
from cachebed.scenario.site import Site
from nodes.station.pastry.keys import node_id
from topologies.layout import layout_of


def flags_of(cluster, seed, name):
    schedule = Workload(Web(pages=3), Load.steady(5, 1)).schedule(seed)
    services = cluster.deploy(Site(layout_of(Campus(8), {}), schedule, seed)).services
    words = ((service.host, word.partition("=")) for service in services for word in service.command)
    return {host: value for host, (flag, _, value) in words if flag == name}


def test_each_seed_has_a_ring_of_its_own():
    def ring(seed):
        peers = flags_of(ClientCluster(), seed, "--peer")
        return tuple(sorted(peers, key=lambda host: node_id(peers[host])))

    assert len({ring(seed) for seed in (0, 1, 2, 3, 2**62)}) == 5
    assert ring(2) == ring(2)


def test_stations_join_through_the_proxys_address_of_that_seed():
    joins, entry = (flags_of(ClientCluster(), 7, name) for name in ("--join", "--cluster"))
    assert set(joins.values()) == {entry["proxy"]}
