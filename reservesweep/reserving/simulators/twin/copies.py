"""A twin's replicates: blurred copies of its histories, cut at the valuation date."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from reservesweep.reserving.arrays import Column, Floats, Ints, given, run_numbers, starts_of
from reservesweep.reserving.by_cell import ByCell, cell_keys, order_by_cell
from reservesweep.reserving.data import OPEN, Claims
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
from reservesweep.reserving.simulators.twin.fitting import Twin
from reservesweep.reserving.simulators.twin.panel import FilePanel
from reservesweep.reserving.simulators.twin.stresses import (
    Prices,
    SettlementClock,
    draw_large_losses,
)
from reservesweep.reserving.streams import Streams

# Each copy is larger or smaller than its history by up to this share.
_BLUR = 0.3


class TwinWorld:
    """A twin at one size and under one set of stresses."""

    def __init__(self, twin: Twin, params: Params) -> None:
        self.pool = twin.pool
        self.params = params
        self.layout = layout = twin.original.panel.layout
        self.lags = len(layout.lags)
        self.expected = params["theta"] * twin.original.volumes.claims
        self.prices = Prices.of(layout, twin.trend, params)
        # A further lag takes what a slower settlement pushes past the last one, at no price.
        self.index = np.column_stack([self.prices.paid, np.zeros(len(layout.origins))])
        # A twin has no missing cells, so an origin's cells follow on from its first.
        self.first_cell = cell_keys(layout)[:, 0]
        self.cell_index = layout.gather(self.prices.paid)


@dataclass(frozen=True)
class Copies:
    """Every array is `(claims,)`. The first `known` are reported by the valuation date.

    By then a claim has `reached` a lag of its `history`, whose amounts it has times `scale`.
    After it, it has those of the history `lender`, times `later_scale`.
    """

    world: TwinWorld
    origin: Ints
    history: Ints
    scale: Floats
    reached: Ints
    lender: Ints
    later_scale: Floats
    known: int
    clock: SettlementClock | None

    @classmethod
    def draw(cls, generator: np.random.Generator, world: TwinWorld) -> Copies:
        pool = world.pool
        layout = world.layout
        params = world.params
        origin: Ints = np.arange(len(world.expected)).repeat(generator.poisson(world.expected))
        ordinary = len(origin)
        history = pool.sampling_table.take(
            generator.integers(len(pool.sampling_table), size=ordinary)
        )
        scale = generator.uniform(1 - _BLUR, 1 + _BLUR, ordinary)
        drawn: list[Column] = [origin, history.astype(np.int64), scale]
        if params["tail"]:
            large_losses = draw_large_losses(generator, pool, params["tail"], world.expected)
            drawn = [np.concatenate(pair) for pair in zip(drawn, large_losses, strict=True)]
        unreported = pool.reported.take(drawn[1]) >= layout.ages.take(drawn[0])
        order = unreported.argsort(kind="stable")
        origin, history, scale = (x.take(order) for x in drawn)

        reached = (layout.ages - 1).take(origin)
        clock = None
        if params["speed"]:
            phase = generator.random(len(origin))
            clock = SettlementClock.of(
                layout, params["speed"], origin, pool.reported[history], phase
            )
            reached = clock.reached(reached, world.lags)
        lender, factor = pool.futures.draw(generator, history, reached)
        # A large loss is one because of its own future.
        (large_loss,) = (order >= ordinary).nonzero()
        lender[large_loss] = history[large_loss]
        factor[large_loss] = 1
        known = len(origin) - int(np.count_nonzero(unreported))
        return cls(world, origin, history, scale, reached, lender, scale * factor, known, clock)

    @cached_property
    def in_the_file(self) -> Ints:
        """`(known,)`: the file's claim whose covariates each has."""
        return self.world.pool.claim[self.history[: self.known]]

    def past(self) -> ByCell:
        """The observed payments, without the table of their claims."""
        world = self.world
        starts = self.world.pool.starts
        row = self._row(self.history)
        first = starts.take(row)
        end = starts.take(row + self.reached + 1)
        claim, lag, amount = self._payments(first, end, self.scale)
        cell = world.first_cell.take(self.origin).take(claim)
        cell += lag.astype(cell.dtype)
        order, counts = order_by_cell(cell, world.layout)
        amount = amount.take(order)
        amount *= world.cell_index.repeat(counts)
        return ByCell(counts, amount, claim.take(order))

    def future(self) -> tuple[Ints, Floats]:
        """The later payments' claims and amounts."""
        world = self.world
        starts = self.world.pool.starts
        row = self._row(self.lender)
        first = starts.take(row + self.reached + 1)
        end = starts.take(row + world.lags)
        claim, lag, amount = self._payments(first, end, self.later_scale)
        amount *= world.index.take(self._row(self.origin).take(claim) + lag)
        return claim, amount

    def claims(self) -> Claims:
        pool = self.world.pool
        known = slice(self.known)
        history = self.history[known]
        closed = pool.closed.take(history * self.world.lags + self.reached[known]).astype(np.int64)
        if self.clock is not None:
            closed = np.where(closed == OPEN, OPEN, self.clock.moved(known, closed))
        return Claims(self.origin[known], pool.reported.take(history), closed)

    def is_open(self) -> Column:
        """`(known, lags)`"""
        return self._by_lag(self.world.pool.is_open) & self._by_origin(self.world.layout.observed)

    def case(self) -> Column:
        """`(known, lags)`"""
        case = self._by_origin(self.world.prices.case)
        case *= self._by_lag(given(self.world.pool.case))
        case *= self.scale[: self.known, np.newaxis]
        return case

    def _row(self, which: Ints) -> Ints:
        """Where these rows begin in a flattened table with a column more than there are lags."""
        return which * (self.world.lags + 1)

    def _payments(self, first: Column, end: Column, scale: Floats) -> tuple[Ints, Column, Floats]:
        """A run of the pool's payments for each claim: their claims, lags and unpriced amounts."""
        pool = self.world.pool
        begins = starts_of(end - first)
        claim = run_numbers(begins)
        payment = (first - begins[:-1]).take(claim)
        payment += np.arange(len(claim))
        lag: Column = pool.lag.take(payment)
        if self.clock is not None:
            lag = self.clock.moved(claim, lag).clip(max=self.world.lags)
        amount = pool.amount.take(payment)
        amount *= scale.take(claim)
        return claim, lag, amount

    def _by_lag(self, table: Column) -> Column:
        rows = table.take(self.history[: self.known], axis=0)
        lags = self.world.lags
        if self.clock is None:
            return rows
        reached = self.clock.reached(np.arange(lags)[:, np.newaxis], lags).T
        return np.take_along_axis(rows, reached[: self.known], axis=1)

    def _by_origin(self, table: Column) -> Column:
        return table.take(self.origin[: self.known], axis=0)


def draw_replicates(twin: Twin, params: Params, streams: Streams, needs: Features) -> Draw:
    world = TwinWorld(twin, params)
    needs = with_implied(needs)
    # Step by step, so that each step's part of the pool stays in the processor's cache.
    copies = [Copies.draw(generator, world) for generator in streams.generators("claims")]
    outcomes = [x.future()[1].sum() for x in copies]
    replicates = [x.past() for x in copies]
    if CLAIMS in needs or covariate_names(needs):
        replicates = list(
            map(partial(_with_claims, twin.original.panel, needs), replicates, copies)
        )
    sample = Sample.join(world.layout, replicates)
    if EXPOSURE in needs:
        drawn = map(twin.original.volumes.draw_exposure, streams.generators("exposure"))
        exposure = params["theta"] * np.array(list(drawn))
        sample = replace(sample, arrays={**sample.arrays, EXPOSURE: exposure})
    return Draw(sample, np.array(outcomes))


def _with_claims(panel: FilePanel, needs: Features, past: ByCell, copies: Copies) -> ByCell:
    by_lag = {CLAIM_OPEN: copies.is_open, CLAIM_CASE: copies.case}
    arrays = {name: table() for name, table in by_lag.items() if name in needs}
    claim = given(past.claim)
    of_payments = dict[str, Column]()
    for name, values in panel.covariates.items():
        short = name.removeprefix(CLAIM_COVARIATE)
        if covariate(short) in needs:
            of_payments[short] = values[copies.in_the_file[claim]]
        if name in needs:
            arrays[name] = values[copies.in_the_file]
            if name in panel.with_payments:
                unpaid = np.bincount(claim, minlength=copies.known) == 0
                arrays[name][unpaid] = np.nan if values.dtype.kind == "f" else ""
    return replace(past, claims=copies.claims(), covariates=of_payments, arrays=arrays)
