import hashlib
from itertools import combinations

import numpy as np
from scipy import stats

from reservesweep.reserving.streams import Streams


def first_draws(streams, purpose="a"):
    return [generator.random() for generator in streams.generators(purpose)]


def test_a_replicates_stream_does_not_depend_on_its_batch():
    whole, part = Streams.of(1, "s", range(50)), Streams.of(1, "s", range(17, 20))
    assert first_draws(whole)[17:20] == first_draws(part)
    assert (whole.uniforms("a", 7)[17:20] == part.uniforms("a", 7)).all()


def test_what_one_replicate_draws_leaves_nothing_behind_for_the_next():
    streams = Streams.of(1, "s", range(2))
    generators = streams.generators("a")
    next(generators).integers(10, dtype=np.uint32)
    fresh = next(streams[1:].generators("a"))
    assert next(generators).integers(2**32, dtype=np.uint32) == fresh.integers(
        2**32, dtype=np.uint32
    )


def test_seeds_scenarios_purposes_and_neighbours_are_independent():
    n = 4000
    base = Streams.of(1, "s", range(n))
    others = [Streams.of(2, "s", range(n)), Streams.of(1, "t", range(n)), base.child("a")]
    columns = [first_draws(x) for x in (base, *others, Streams.of(1, "s", range(1, n + 1)))]
    correlations = np.corrcoef([*columns, first_draws(base, "b")]) - np.eye(6)
    assert np.abs(correlations).max() < 4 / np.sqrt(n)
    assert stats.kstest(columns[0], "uniform").pvalue > 0.001


def test_joined_streams_are_those_of_their_parts_however_they_are_cut():
    parts = [
        Streams.of(1, "s", range(3, 6)),
        Streams.of(2, "t", range(1)),
        Streams.of(1, "u", range(2)),
    ]
    joined = Streams.concatenate(parts).child("model")
    expected = [draw for part in parts for draw in first_draws(part.child("model"))]
    for start, stop in combinations(range(7), 2):
        assert first_draws(joined[start:stop]) == expected[start:stop]


def test_the_words_are_those_of_a_new_philox_generator():
    key = hashlib.sha256(hashlib.sha256(b"7/s").digest() + b"a").digest()
    for count, blocks in (3, 1), (5, 2):
        philox = np.random.Philox(key=int.from_bytes(key[:16], "little"), counter=10 * blocks)
        expected = np.random.Generator(philox).random((2, 4 * blocks))[:, :count]
        assert (Streams.of(7, "s", range(10, 12)).uniforms("a", count) == expected).all()


def test_what_a_replicates_generator_spawns_is_its_own_too():
    def spawned(streams):
        return [x.spawn(1)[0].random() for x in streams.generators("plugin") for _ in range(2)]

    whole = spawned(Streams.of(1, "s", range(3)))
    assert whole[4:] == spawned(Streams.of(1, "s", range(2, 3)))
    assert len({*whole, *spawned(Streams.of(1, "t", range(3)))}) == 12
