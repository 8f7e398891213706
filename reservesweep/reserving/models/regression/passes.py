"""The passes over the payments, for any covariates.

They go one replicate at a time, whose payments stay in the processor's cache as a batch's do not.
`rates` are `(rows, cells)`: the mean of a payment whose covariate columns are all zero.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, Ints, any_along, given, ratio
from reservesweep.reserving.estimates import Diagnostics
from reservesweep.reserving.models.loglink import unfailed
from reservesweep.reserving.models.regression.terms import (
    CovariateTerm,
    Runs,
    UnusableCovariateError,
    cross,
    term_of,
)
from reservesweep.reserving.sample import Sample


class Replicate:
    """`amount` is zero in the cells that have left the fit."""

    def __init__(self, amount: Floats, runs: Runs, terms: Sequence[CovariateTerm]) -> None:
        self.amount = amount
        self.runs = runs
        self.terms = terms

    def totals(self, weights: Floats) -> Floats:
        """Z'w, `(columns,)`."""
        parts = [term.totals(weights) for term in self.terms]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def columns(self) -> Iterator[tuple[CovariateTerm, slice]]:
        end = 0
        for term in self.terms:
            start = end
            end = end + len(term.levels)
            yield term, slice(start, end)

    def factors(self, slopes: Floats) -> Floats:
        """exp(z'b), `(payments,)`."""
        linear = np.zeros(len(self.amount))
        for term, columns in self.columns():
            linear += term.effect(slopes[columns])
        return np.exp(linear, out=linear)


class Moments(NamedTuple):
    """Σμ and Z'μ by cell, `(rows, 1 + columns, cells)`; Z'diag(μ)Z, `(rows, columns, columns)`."""

    by_cell: Floats
    products: Floats


class Passes:
    """A replicate whose covariates cannot be used is failed in `diagnostics`.

    `columns` gives the covariate and level of each column of Z, and `centre` its mean. `paid`,
    which is Z'y, and the `units` that the columns were divided by are `(replicates, columns)`.
    """

    def __init__(
        self, sample: Sample, names: Sequence[str], live: Bools, diagnostics: Diagnostics
    ) -> None:
        self.replicates = _read(sample, names, live, diagnostics)
        terms = next((replicate.terms for replicate in self.replicates.values()), [])
        self.columns = [(term.name, level) for term in terms for level in term.levels]
        self.centre = np.concatenate([np.zeros(0), *(term.means for term in terms)])
        self.paid = np.zeros((len(sample), len(self.columns)))
        self.units = np.ones_like(self.paid)
        for r, replicate in self.replicates.items():
            self.paid[r] = replicate.totals(replicate.amount)
            self.units[r] = [term.unit for term in replicate.terms for _ in term.levels]

    def guess(self, rows: Ints, totals: Floats) -> Floats:
        """Slopes to start from, given the cell totals.

        Anything but zeros is a promise that no column is redundant.
        """
        return np.zeros((len(rows), len(self.columns)))

    def moments(self, rows: Ints, rates: Floats, slopes: Floats) -> Moments:
        width = slopes.shape[1]
        by_cell = np.zeros((len(rows), 1 + width, rates.shape[1]))
        products = np.zeros((len(rows), width, width))
        for k, r in enumerate(rows.tolist()):
            replicate = self.replicates[r]
            runs = self.replicates[r].runs
            means = rates[k].repeat(runs.counts) * replicate.factors(slopes[k])
            by_cell[k, 0, runs.filled] = np.add.reduceat(means, runs.starts)
            terms = list(replicate.columns())
            for index, (term, columns) in enumerate(terms):
                weighed = term.weigh(means)
                by_cell[k, 1:][columns, runs.filled] = term.cell_sums(weighed, runs)
                for other, others in terms[: index + 1]:
                    products[k, columns, others] = block = cross(term, weighed, other)
                    products[k, others, columns] = block.T
        return Moments(by_cell, products)

    def pearson(self, rows: Ints, rates: Floats, slopes: Floats, paid: Floats) -> Floats:
        """Σ(y − μ)²/μ at the fit, whose means sum to `paid`."""
        pearson = np.zeros(len(rows))
        for k, r in enumerate(rows.tolist()):
            replicate = self.replicates[r]
            amount = replicate.amount
            runs = replicate.runs
            means = rates[k].repeat(runs.counts) * replicate.factors(slopes[k])
            pearson[k] = ratio(np.square(amount - means), means).sum()
            # A payment of zero, which stands for a cell without any, adds just its mean.
            centre = np.concatenate([term.means for term in replicate.terms])
            pearson[k] += rates[k, runs.counts == 0].sum() * np.exp((centre * slopes[k]).sum())
        return pearson

    def average_factors(self, rows: Ints, slopes: Floats) -> tuple[Floats, Floats]:
        """The mean of exp(z'b) over each replicate's payments, and its logarithm's derivatives."""
        average = np.zeros(len(rows))
        derivatives = np.zeros_like(slopes)
        for k, r in enumerate(rows.tolist()):
            factors = self.replicates[r].factors(slopes[k])
            total = factors.sum()
            average[k] = total / len(factors)
            derivatives[k] = self.replicates[r].totals(factors) / total
        return average, derivatives


def _read(
    sample: Sample, names: Sequence[str], live: Bools, diagnostics: Diagnostics
) -> dict[int, Replicate]:
    counts = given(sample.counts)
    bounds = sample.payment_starts.tolist()
    starts = np.cumsum(counts, axis=1) - counts
    has_empty = any_along(counts == 0, 1)
    has_dead = any_along(~live, 1)
    replicates = {}
    for r in unfailed(diagnostics.failures, len(sample)).tolist():
        span = slice(bounds[r], bounds[r + 1])
        amount = given(sample.amount)[span]
        if has_dead[r]:
            amount = amount * live[r].repeat(counts[r])
        try:
            terms = [term_of(x, sample.covariates[x][span], amount) for x in names]
        except UnusableCovariateError as error:
            diagnostics.failures[r] = str(error)
            continue
        replicates[r] = Replicate(amount, Runs(counts[r], starts[r], has_empty[r]), terms)
        for term in terms:
            if "" in term.levels:
                words = f'the blanks in covariate "{term.name}" are a level of their own'
                diagnostics.note(np.arange(len(sample)) == r, words)
    return replicates
