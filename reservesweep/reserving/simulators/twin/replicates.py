"""Joining replicates of a twin into a sample, with the parts that the models need."""

from dataclasses import replace
from functools import partial

import numpy as np

from reservesweep.reserving.arrays import Column, given
from reservesweep.reserving.by_cell import ByCell
from reservesweep.reserving.features import (
    CLAIMS,
    Features,
    covariate,
    covariate_names,
    with_implied,
)
from reservesweep.reserving.named_arrays import CLAIM_CASE, CLAIM_COVARIATE, CLAIM_OPEN, EXPOSURE
from reservesweep.reserving.parameters import Params
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.simulators.base import Draw
from reservesweep.reserving.simulators.twin.book import Book
from reservesweep.reserving.simulators.twin.copies import Copies, World
from reservesweep.reserving.simulators.twin.fitting import Twin
from reservesweep.reserving.streams import Streams


def draw_replicates(twin: Twin, params: Params, streams: Streams, needs: Features) -> Draw:
    world, needs = World(twin, params), with_implied(needs)
    # Step by step, so that each step's part of the pool stays in the processor's cache.
    copies = [Copies.draw(generator, world) for generator in streams.generators("claims")]
    outcomes, replicates = [x.future()[1].sum() for x in copies], [x.past() for x in copies]
    if CLAIMS in needs or covariate_names(needs):
        replicates = list(map(partial(_with_claims, twin.original.book, needs), replicates, copies))
    sample = Sample.join(world.layout, replicates)
    if EXPOSURE in needs:
        drawn = map(twin.original.volumes.draw_exposure, streams.generators("exposure"))
        exposure = params["theta"] * np.array(list(drawn))
        sample = replace(sample, arrays={**sample.arrays, EXPOSURE: exposure})
    return Draw(sample, np.array(outcomes))


def _with_claims(book: Book, needs: Features, past: ByCell, copies: Copies) -> ByCell:
    by_lag = {CLAIM_OPEN: copies.is_open, CLAIM_CASE: copies.case}
    arrays = {name: table() for name, table in by_lag.items() if name in needs}
    claim, of_payments = given(past.claim), dict[str, Column]()
    for name, values in book.covariates.items():
        short = name.removeprefix(CLAIM_COVARIATE)
        if covariate(short) in needs:
            of_payments[short] = values[copies.in_the_file[claim]]
        if name in needs:
            arrays[name] = values[copies.in_the_file]
            if name in book.with_payments:
                unpaid = np.bincount(claim, minlength=copies.known) == 0
                arrays[name][unpaid] = np.nan if values.dtype.kind == "f" else ""
    return replace(past, claims=copies.claims(), covariates=of_payments, arrays=arrays)
