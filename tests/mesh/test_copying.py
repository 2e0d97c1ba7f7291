from functools import partial
from random import Random
from statistics import fmean

from nodes.mesh.copying import Offer, Worth
from tests.mesh.world import World


def full_cache(*savings):
    rule = Worth()
    for key, saved in enumerate(savings):
        rule.stored(key, b"%d" % key, 10, distance=3)
        rule.could_save(key, saved)
    return rule


def test_a_copy_is_kept_while_there_is_room():
    assert full_cache(50).room_for(Offer(9, size=10, replicas=5, free=10)) == []


def test_a_copy_must_save_more_than_the_one_it_displaces():
    rule = full_cache(8, 2)
    rule.could_save(9, 5)
    assert rule.room_for(Offer(9, 10, 0, free=0)) is None
    assert rule.room_for(Offer(9, 10, 0, free=0)) == [b"1"]  # the winner went to the back


def test_savings_are_weighed_by_the_byte():
    rule = full_cache(4, 4)
    rule.could_save(9, 7)
    assert rule.room_for(Offer(9, 20, 0, free=0)) is None
    rule.could_save(9, 2)
    assert sorted(rule.room_for(Offer(9, 20, 0, free=0))) == [b"0", b"1"]


def test_old_popularity_fades():
    rule = full_cache(1000)
    for number in range(12_000):
        rule.could_save(100 + number, 1)
    rule.could_save(9, 1)
    assert rule.room_for(Offer(9, 10, 0, free=0)) == [b"0"]
    assert len(rule._savings) < 2000


def test_weighing_copies_beats_keeping_them_all():
    def mean_wait_s(copy):
        world, random, waits = World(capacity=10, copy=copy).add_grid(5), Random(1), []
        proxies, ranks = list(world.proxies.values()), range(1, 401)
        for rank in random.choices(ranks, [rank**-0.7 for rank in ranks], k=3000):
            request = partial(random.choice(proxies).request, b"%d" % rank)
            world.after(0, partial(request, origin_s=2.8, done=lambda hops, took_s: waits.append(took_s)))
            world.run(random.expovariate(100))
        return fmean(waits[750:])

    assert mean_wait_s("worth") < 0.97 * mean_wait_s("requester")
