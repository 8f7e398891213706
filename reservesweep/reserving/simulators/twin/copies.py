"""One replicate's claims: blurred copies of a twin's histories, cut at the valuation date."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reservesweep.reserving.arrays import Column, Floats, Ints, given, run_numbers, starts_of
from reservesweep.reserving.by_cell import ByCell, cell_keys, order_by_cell
from reservesweep.reserving.data import OPEN, Claims
from reservesweep.reserving.parameters import Params
from reservesweep.reserving.simulators.twin.fitting import Twin
from reservesweep.reserving.simulators.twin.stresses import Clock, Prices, draw_giants

# Each copy is larger or smaller than its history by up to this share.
_BLUR = 0.3


class World:
    """A twin at one size and under one set of stresses."""

    def __init__(self, twin: Twin, params: Params) -> None:
        self.pool, self.params = twin.pool, params
        self.layout = layout = twin.original.book.layout
        self.lags = len(layout.lags)
        self.expected = params["theta"] * twin.original.volumes.claims
        self.prices = Prices.of(layout, twin.trend, params)
        # A further lag takes what a slower settlement pushes past the last one, at no price.
        self.index = np.column_stack([self.prices.paid, np.zeros(len(layout.origins))])
        # A twin has no holes, so an origin's cells follow on from its first.
        self.first_cell, self.cell_index = cell_keys(layout)[:, 0], layout.gather(self.prices.paid)


@dataclass(frozen=True)
class Copies:
    """Every array is `(claims,)`. The first `known` are reported by the valuation date.

    By then a claim has `reached` a lag of its `history`, whose amounts it has times `scale`.
    After it, it has those of the history `lender`, times `later_scale`.
    """

    world: World
    origin: Ints
    history: Ints
    scale: Floats
    reached: Ints
    lender: Ints
    later_scale: Floats
    known: int
    clock: Clock | None

    @classmethod
    def draw(cls, generator: np.random.Generator, world: World) -> Copies:
        pool, layout, params = world.pool, world.layout, world.params
        origin: Ints = np.arange(len(world.expected)).repeat(generator.poisson(world.expected))
        ordinary = len(origin)
        history = pool.tickets.take(generator.integers(len(pool.tickets), size=ordinary))
        scale = generator.uniform(1 - _BLUR, 1 + _BLUR, ordinary)
        drawn: list[Column] = [origin, history.astype(np.int64), scale]
        if params["tail"]:
            giants = draw_giants(generator, pool, params["tail"], world.expected)
            drawn = [np.concatenate(pair) for pair in zip(drawn, giants, strict=True)]
        unreported = pool.reported.take(drawn[1]) >= layout.ages.take(drawn[0])
        order = unreported.argsort(kind="stable")
        origin, history, scale = (x.take(order) for x in drawn)

        reached, clock = (layout.ages - 1).take(origin), None
        if params["speed"]:
            phase = generator.random(len(origin))
            clock = Clock.of(layout, params["speed"], origin, pool.reported[history], phase)
            reached = clock.reached(reached, world.lags)
        lender, factor = pool.futures.draw(generator, history, reached)
        # A giant is one because of its own future.
        (giant,) = (order >= ordinary).nonzero()
        lender[giant], factor[giant] = history[giant], 1
        known = len(origin) - int(np.count_nonzero(unreported))
        return cls(world, origin, history, scale, reached, lender, scale * factor, known, clock)

    @cached_property
    def in_the_file(self) -> Ints:
        """`(known,)`: the file's claim whose covariates each has."""
        return self.world.pool.claim[self.history[: self.known]]

    def past(self) -> ByCell:
        """The observed payments, without the table of their claims."""
        world, starts, row = self.world, self.world.pool.starts, self._row(self.history)
        first, end = starts.take(row), starts.take(row + self.reached + 1)
        claim, lag, amount = self._payments(first, end, self.scale)
        cell = world.first_cell.take(self.origin).take(claim)
        cell += lag.astype(cell.dtype)
        order, counts = order_by_cell(cell, world.layout)
        amount = amount.take(order)
        amount *= world.cell_index.repeat(counts)
        return ByCell(counts, amount, claim.take(order))

    def future(self) -> tuple[Ints, Floats]:
        """The later payments' claims and amounts."""
        world, starts, row = self.world, self.world.pool.starts, self._row(self.lender)
        first, end = starts.take(row + self.reached + 1), starts.take(row + world.lags)
        claim, lag, amount = self._payments(first, end, self.later_scale)
        amount *= world.index.take(self._row(self.origin).take(claim) + lag)
        return claim, amount

    def claims(self) -> Claims:
        pool, known = self.world.pool, slice(self.known)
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
        pool, begins = self.world.pool, starts_of(end - first)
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
        rows, lags = table.take(self.history[: self.known], axis=0), self.world.lags
        if self.clock is None:
            return rows
        reached = self.clock.reached(np.arange(lags)[:, np.newaxis], lags).T
        return np.take_along_axis(rows, reached[: self.known], axis=1)

    def _by_origin(self, table: Column) -> Column:
        return table.take(self.origin[: self.known], axis=0)
