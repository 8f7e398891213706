"""A twin at one size and under one set of stresses, and the portfolios that are drawn from it."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from reservesweep.errors import InputError
from reservesweep.reserving.arrays import Column, Floats, Ints
from reservesweep.reserving.by_cell import ByCell
from reservesweep.reserving.data import Claims, Layout
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.earlier import as_it_stood
from reservesweep.reserving.features import CLAIMS, Features, covariate, covariate_names
from reservesweep.reserving.models.aggregate.trend import calendar_years
from reservesweep.reserving.named_arrays import CLAIM_CASE, CLAIM_COVARIATE, CLAIM_OPEN
from reservesweep.reserving.parameters import Parameter, Params
from reservesweep.reserving.simulators.base import lognormal_factors, rate
from reservesweep.reserving.simulators.twin.drift import year_numbers
from reservesweep.reserving.simulators.twin.original import Original
from reservesweep.reserving.simulators.twin.paths import (
    Calendar,
    NewClaims,
    Twin,
    draw_portfolio,
    first_rows,
)

# A shock or a new speed begins this many years before the valuation date.
_LEAD = 2
# A large loss costs between these multiples of the largest in the file.
_LARGE_LOSS = 1.5, 4.0
# It takes the course of one of this share of the closed claims, the dearest.
_DEAREST = 0.01
# A claim is followed for so many times the file's lags.
_LONGEST_LIFE = 4


PARAMETERS = (
    rate("inflation", 0, "yearly inflation, past and future, on top of the file's own trend"),
    rate("shock", 0, "further yearly inflation, from two years before the valuation date"),
    rate("speed", 0, "how much faster claims settle, from two years before the valuation date"),
    rate("case_drift", 0, "yearly change in the level of case reserves"),
    Parameter("large_losses", 0, "share that claims larger than any seen add to cost", 0, 1, True),
    Parameter("tail", 0, "an older name for large_losses, and added to it", 0, 1, True),
    Parameter("resample", "no", "whether each seed resamples the file", choices=("no", "yes")),
    Parameter(
        "late",
        "left-out",
        "whether payments after the last lag are left out, or are a tail in the outcome",
        choices=("left-out", "tail"),
    ),
    Parameter(
        "back", 0, "periods earlier to value at, as a backtest does", closed=True, whole=True
    ),
)


@lru_cache(maxsize=8)
def layout_for(original: Original, back: int, late: str) -> Layout:
    """What the models see, and which cells they are asked for."""
    layout = original.layout
    if back:
        earlier = as_it_stood(Dataset("", original.data.triangle), back)
        if earlier is None or not earlier.testable.layout.future.any():
            raise InputError(f"back={back} leaves nothing to predict; go back less far")
        return earlier.testable.layout
    if late == "tail":
        later = (_LONGEST_LIFE - 1.0) * len(layout.lags)
        return replace(layout, tail_lags=np.full(len(layout.origins), later))
    return layout


class TwinWorld:
    """`trend` is the log rate a year at which its costs grow, before any stress."""

    def __init__(
        self, original: Original, twin: Twin, trend: float, layout: Layout, params: Params
    ) -> None:
        self.original = original
        self.twin = twin
        self.layout = layout
        self.params = params
        origins, lags = layout.shape
        self.expected = params["theta"] * original.volumes.claims[:origins]

        file_lags = len(original.layout.lags)
        # Where the file has no tail, claims that would have one settle in the last lag.
        is_cut_off = original.has_tail and layout.tail_lags is None
        followed = file_lags if is_cut_off else _LONGEST_LIFE * file_lags
        is_outcome = np.zeros((origins, followed), bool)
        is_outcome[:, :lags] = layout.future
        is_outcome[:, lags:] = layout.tail_lags is not None
        start = calendar_years(original.layout)[:origins, :1]
        years = start + np.arange(followed) / layout.periods_per_year
        self.calendar_year = year_numbers(years)
        steady = np.exp(trend * years) * (1.0 + params["inflation"]) ** years

        def shocked(time: Floats) -> Floats:
            index: Floats = steady * (1.0 + params["shock"]) ** (time + _LEAD).clip(min=0)
            return index

        # Payments fall in the middle of a lag, and case reserves are set at its end.
        self.calendar = Calendar(
            cell=np.array(layout.cell_number),
            ages=np.array(layout.ages),
            valued_at=np.array(layout.ages),
            last_lag=(followed if original.has_tail else file_lags) - 1,
            is_outcome=is_outcome,
            prices=shocked(years - 0.5 / layout.periods_per_year),
            case_prices=shocked(years) * (1.0 + params["case_drift"]) ** years,
            pace=1.0 + params["speed"],
            pace_from=1 - (start[:, 0] + _LEAD) * layout.periods_per_year,
        )

    def draw(self, generator: Generator, needs: Features) -> tuple[ByCell, float]:
        """A portfolio's past, and its outcome."""
        layout = self.layout
        calendar = self._with_noise(generator)
        new = self._claims(generator)
        drawn = draw_portfolio(self.twin, calendar, new, generator)
        if CLAIMS not in needs and not covariate_names(needs):
            return ByCell(drawn.counts, drawn.amount), drawn.outcome

        reported = self.twin.panel.lag[new.first_row].astype(np.int64)
        is_known = reported < layout.ages[new.origin]
        known = np.flatnonzero(is_known)
        payer = (np.cumsum(is_known) - 1)[drawn.payer]
        claims = Claims(new.origin, reported, drawn.closed).take(known)
        of_payments, arrays = self._covariates(drawn.like[known], payer, needs)
        if CLAIM_OPEN in needs:
            arrays[CLAIM_OPEN] = drawn.is_open.take(known, axis=0)
        if CLAIM_CASE in needs:
            arrays[CLAIM_CASE] = np.where(layout.observed, 0.0, np.nan).take(claims.origin, axis=0)
            arrays[CLAIM_CASE] += drawn.case.take(known, axis=0)
        return ByCell(drawn.counts, drawn.amount, payer, claims, of_payments, arrays), drawn.outcome

    def _with_noise(self, generator: Generator) -> Calendar:
        """Each origin year has a level of costs, and each calendar year one of payments."""
        drift = self.original.drift
        year = self.calendar_year
        levels = generator.standard_normal(year[-1, 0] + 1)[year[:, :1]]
        swings = generator.standard_normal(year[-1, -1] + 1)[year]
        by_origin = lognormal_factors(levels, drift.origin_noise)
        by_year = lognormal_factors(swings, drift.calendar_noise)
        calendar = self.calendar
        return calendar._replace(
            prices=calendar.prices * by_origin * by_year,
            case_prices=calendar.case_prices * by_origin,
        )

    def _claims(self, generator: Generator) -> NewClaims:
        origin = _poisson_origins(generator, self.expected)
        first_row = first_rows(self.twin, generator.random(len(origin)))
        ordinary = NewClaims(origin, first_row, np.zeros(len(origin)))
        if not (share := self.params["large_losses"] + self.params["tail"]):
            return ordinary
        large = self._large_losses(generator, share)
        return NewClaims._make(map(np.concatenate, zip(ordinary, large, strict=True)))

    def _large_losses(self, generator: Generator, share: float) -> NewClaims:
        original = self.original
        cost = np.where(original.is_open_now, 0.0, original.incurred)
        dearest = np.argsort(-cost, kind="stable")[: int(np.ceil(_DEAREST * (cost > 0).sum()))]
        total = max(float(original.paid @ original.weight_by_lag[original.panel.lag]), 0.0)
        largest = original.incurred.max()
        chance = share * total / original.volumes.claims.sum() / (largest * np.mean(_LARGE_LOSS))
        origin = _poisson_origins(generator, chance * self.expected)
        source = generator.choice(dearest, len(origin))
        enlargement = largest * generator.uniform(*_LARGE_LOSS, len(origin)) / cost[source]
        return NewClaims(origin, original.panel.first_row[source], enlargement)

    def _covariates(
        self, like: Ints, payer: Ints, needs: Features
    ) -> tuple[dict[str, Column], dict[str, Column]]:
        """Those of the payments, and those of the claims."""
        of_payments = {}
        of_claims = {}
        for name, values in self.original.covariates.items():
            short = name.removeprefix(CLAIM_COVARIATE)
            if covariate(short) in needs:
                of_payments[short] = values[like[payer]]
            if name in needs:
                of_claims[name] = values[like]
                if name in self.original.with_payments:
                    is_unpaid = np.bincount(payer, minlength=len(like)) == 0
                    of_claims[name][is_unpaid] = np.nan if values.dtype.kind == "f" else ""
        return of_payments, of_claims


def _poisson_origins(generator: Generator, expected: Floats) -> Ints:
    return np.arange(len(expected)).repeat(generator.poisson(expected))
