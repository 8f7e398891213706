"""The user's own claims at another portfolio size: each is taken Poisson(θ) times, whole.

The file is the population here, so a model's error on the file itself, luck included, is a bias
in every replicate: the realised MSEP is about θ·(sampling variance) + θ²·(backtest error)².
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from reservesweep.errors import InputError
from reservesweep.reserving.arrays import Floats, Ints, run_sums, starts_of
from reservesweep.reserving.data import Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import SUMS, Features, covariate, features_of
from reservesweep.reserving.named_arrays import declared, of_claims
from reservesweep.reserving.parameters import Params
from reservesweep.reserving.sample import Sample, given
from reservesweep.reserving.simulators.actual import partly_scored
from reservesweep.reserving.simulators.base import Draw, Simulator
from reservesweep.reserving.streams import Streams


class Resample(Simulator):
    name = "resample"
    summary = "Resamples whole claims from a payment file; what follows --valuation is the future"
    theta = "portfolio size, as a multiple of the file's"
    default_thetas = (0.125, 0.25, 0.5, 1, 2)

    def gives(self, dataset: Dataset | None, params: Params) -> Features:
        # A total by cell cannot be shared out among the claims that are taken.
        data = given(dataset).data
        return features_of(data) - {x for x in data.arrays if declared(x).axis == "cell"}

    def caveats(self, dataset: Dataset | None, params: Params) -> list[str]:
        return [
            "Resampling repeats the file's own backtest error in every replicate, where it shows "
            "as bias, and triangle models claim too much error. "
            "See docs/simulators.md#resample.",
            *partly_scored(dataset),
        ]

    def check(self, dataset: Dataset | None) -> None:
        dataset = given(dataset)
        data = dataset.data
        future = dataset.future
        if not isinstance(data, Payments):
            raise InputError(
                "resample draws whole claims, but the data is a triangle; give a payment "
                "file with claim ids (--columns claim=HEADER) and a --valuation, "
                "or use --simulator compound"
            )
        if data.claims is None:
            raise InputError(
                "resample draws whole claims, but the data has no claim ids; "
                "name their column with --columns claim=HEADER"
            )
        if future is None or future.by_claim is None or np.isnan(future.increments).all():
            raise InputError(
                "resample needs a true future, but the data has none; give a --valuation "
                "that leaves at least one whole period of the file's payments after it"
            )

    def expected_payments(self, dataset: Dataset | None, params: Params) -> float:
        return params["theta"] * len(given(_portfolio(given(dataset)).amount))

    def size(self, dataset: Dataset | None, params: Params) -> float:
        # However few claims are taken, all of them are gone through.
        portfolio = _portfolio(given(dataset))
        rows = max(len(given(portfolio.amount)), len(given(portfolio.claims)))
        return max(params["theta"], 1) * rows

    def draw(
        self, dataset: Dataset | None, params: Params, streams: Streams, needs: Features
    ) -> Draw:
        dataset = given(dataset)
        theta = params["theta"]
        portfolio = _portfolio(dataset)
        future = given(dataset.future)
        copies = _copies(theta, len(given(portfolio.claims)), streams, "known claims")
        outcome = _totals(copies, given(future.by_claim))
        if future.unreported is not None:
            # A stream of their own, so that the future has no hold on any observed draw.
            late = _copies(theta, len(future.unreported), streams, "unreported claims")
            outcome += _totals(late, future.unreported)
        sample = _cell_sums(portfolio, copies)
        by_origin = {
            name: np.repeat(theta * values, len(streams), axis=0)
            for name, values in portfolio.arrays.items()
            if declared(name).axis == "origin"
        }
        sample = replace(sample, arrays=by_origin)
        if needs - {SUMS, *by_origin}:
            sample = _with_payments(sample, portfolio, copies, needs)
        return Draw(sample, outcome)


@lru_cache(maxsize=1)
def _portfolio(dataset: Dataset) -> Sample:
    """The file's observed payments, sorted by cell once for all batches."""
    return Sample.of(dataset.testable)


def _copies(theta: float, claims: int, streams: Streams, purpose: str) -> Ints:
    """`(replicates, claims)`: how many times each claim is taken."""
    return np.array([generator.poisson(theta, claims) for generator in streams.generators(purpose)])


def _totals(copies: Ints, amounts: Floats) -> Floats:
    return np.array([(row * amounts).sum() for row in copies])


def _cell_sums(portfolio: Sample, copies: Ints) -> Sample:
    """Σy, n and Σy² by weighting the file's payments, with no need to copy them."""
    amount = given(portfolio.amount)
    claim = given(portfolio.claim)
    lengths = given(portfolio.counts)
    counts, totals, squares = np.empty((3, len(copies), portfolio.layout.n_cells))
    for replicate, row in enumerate(copies):
        terms = row.astype(float)[claim]
        for sums in counts, totals, squares:
            sums[replicate] = run_sums(terms, lengths[0])
            terms *= amount
    return Sample(portfolio.layout, totals, counts.astype(np.int64), squares)


def _with_payments(sample: Sample, portfolio: Sample, copies: Ints, needs: Features) -> Sample:
    """Write out every copy of a claim as a claim of its own, with its payments."""
    claim = given(portfolio.claim)
    claims = given(portfolio.claims)
    repeats = copies[:, claim].ravel()
    source = np.repeat(np.tile(np.arange(len(claim)), len(copies)), repeats)
    # The k-th copy of a payment belongs to the k-th copy of its claim.
    first_copy = starts_of(copies)[:-1].reshape(copies.shape)[:, claim].ravel()
    new_claim = np.repeat(first_copy - starts_of(repeats)[:-1], repeats) + np.arange(len(source))
    taken = np.repeat(np.tile(np.arange(len(claims)), len(copies)), copies.ravel())
    return replace(
        sample,
        amount=given(portfolio.amount)[source],
        covariates={
            name: values[source]
            for name, values in portfolio.covariates.items()
            if covariate(name) in needs
        },
        claim=new_claim,
        claims=claims.take(taken),
        claim_counts=copies.sum(axis=1),
        arrays={**sample.arrays, **of_claims(portfolio.arrays, taken)},
    )


RESAMPLE = Resample()
