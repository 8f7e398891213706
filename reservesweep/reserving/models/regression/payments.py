"""The passes over the payments, for any covariates.

They go one replicate at a time, whose payments stay in the processor's cache as a batch's do not.
`rates` are `(rows, cells)`: the mean of a payment whose covariate columns are all zero.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from reservesweep.reserving.arrays import Floats, Ints, ratio
from reservesweep.reserving.models.regression.terms import Runs, Term, cross


class Replicate:
    """`amount` is zero in the cells that have left the fit, and `paid` is Z'y."""

    def __init__(self, amount: Floats, runs: Runs, terms: Sequence[Term]) -> None:
        self.amount, self.runs, self.terms = amount, runs, terms
        self.paid = self.totals(amount)

    def totals(self, weights: Floats) -> Floats:
        """Z'w, `(columns,)`."""
        parts = [term.totals(weights) for term in self.terms]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def columns(self) -> Iterator[tuple[Term, slice]]:
        end = 0
        for term in self.terms:
            start, end = end, end + len(term.levels)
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
    def __init__(self, replicates: Mapping[int, Replicate]) -> None:
        self.replicates = replicates

    def guess(self, rows: Ints, totals: Floats, paid: Floats) -> Floats:
        """Slopes to start from, given the cell totals and Z'y.

        Anything but zeros is a promise that no column is redundant.
        """
        return np.zeros_like(paid)

    def moments(self, rows: Ints, rates: Floats, slopes: Floats) -> Moments:
        width = slopes.shape[1]
        by_cell = np.zeros((len(rows), 1 + width, rates.shape[1]))
        products = np.zeros((len(rows), width, width))
        for k, r in enumerate(rows.tolist()):
            replicate, runs = self.replicates[r], self.replicates[r].runs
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
            amount, runs = replicate.amount, replicate.runs
            means = rates[k].repeat(runs.counts) * replicate.factors(slopes[k])
            pearson[k] = ratio(np.square(amount - means), means).sum()
            # A payment of zero, which stands for a cell without any, adds just its mean.
            centre = np.concatenate([term.means for term in replicate.terms])
            pearson[k] += rates[k, runs.counts == 0].sum() * np.exp((centre * slopes[k]).sum())
        return pearson

    def average_factor(self, r: int, slopes: Floats) -> tuple[float, Floats]:
        """The mean of exp(z'b) over one replicate's payments, and its logarithm's derivative."""
        factors = self.replicates[r].factors(slopes)
        total = factors.sum()
        return total / len(factors), self.replicates[r].totals(factors) / total
