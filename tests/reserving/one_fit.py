"""Fitting one portfolio as a sample of one replicate, with no other import."""

from reservesweep.reserving.fitting import fit_sample
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.streams import Streams


def fit_data(data, model, engine="fast", *, seed=1, by_origin=False):
    streams = Streams.of(seed, "fit", range(1))
    return fit_sample(Sample.of(data), model, streams, engine, by_origin=by_origin)
