"""Models G and G-cond: Model C with a normal intercept for each claim (section 3.2).

    Y | γ ~ Poisson(exp(origin effect + lag effect + γ − log n_g)),   γ ~ N(0, σ²)

They share one fit. G predicts at the mean of e^γ, and G-cond at the fitted intercepts.
"""

from functools import partial

import numpy as np

from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.features import CLAIMS, PAYMENTS
from reservesweep.reserving.models.base import Fit, Model, Request
from reservesweep.reserving.models.cells import fit_cells
from reservesweep.reserving.models.mixed import predict
from reservesweep.reserving.models.mixed.fit import MixedFit
from reservesweep.reserving.models.mixed.predict import CellMeans, cell_means
from reservesweep.reserving.models.mixed.reference import reference_mixed
from reservesweep.reserving.models.mixed.significance import (
    RESAMPLERS,
    likelihood_details,
    with_resampled_p_values,
)
from reservesweep.reserving.models.reference import one_by_one
from reservesweep.reserving.parameters import Parameter
from reservesweep.reserving.sample import Sample

__all__ = ["CONDITIONAL", "UNCONDITIONAL", "CellMeans", "cell_means"]

_MAX_DRAWS = 1_000_000
_WILD_VARIANCE = 10
_FAR = (
    "the claim effects move the reserve more than twofold from the chain ladder's; "
    "backtest it before relying on it"
)
_WILD = (
    f"σ² is above {_WILD_VARIANCE}, so exp(σ²/2) dominates the reserve: "
    "look for claims that paid nothing or very little, and compare with G-cond"
)


def mixed(sample: Sample, request: Request, *, conditional: bool) -> Estimates:
    fit, details = sample.shared(MixedFit), dict(sample.shared(likelihood_details))
    remarks = fit.remarks.copy()
    remarks.note(np.isnan(details["loglik"]), "negative payments are fitted, but have no loglik")
    if not conditional:
        remarks.note(fit.variance > _WILD_VARIANCE, _WILD)
    projection = (predict.conditional if conditional else predict.unconditional)(fit)
    reserve = projection.total.reserve
    chain_ladder = sample.shared(fit_cells).projection.total.reserve
    remarks.note((reserve > 2 * chain_ladder) | (2 * reserve < chain_ladder), _FAR)
    return projection.estimates(request, remarks, dispersion=np.ones(len(sample)), details=details)


def _tested(sample: Sample, request: Request, *, fit: Fit, **draws: int) -> Estimates:
    asked = {test: count for test, count in draws.items() if count}
    return with_resampled_p_values(fit(sample, request), sample, request.streams, asked)


def _model(name: str, summary: str, *, conditional: bool) -> Model:
    reference = one_by_one(partial(reference_mixed, conditional=conditional))
    return Model(
        name,
        "micro",
        summary,
        partial(_tested, fit=partial(mixed, conditional=conditional)),
        uses="claims",
        explains_distance=True,
        teaching=True,
        needs=frozenset({PAYMENTS, CLAIMS}),
        reference=partial(_tested, fit=reference),
        # The reference differentiates numerically.
        reference_tolerance=1e-5,
        options=tuple(
            Parameter(
                test,
                0,
                "draws for this test of σ² = 0",
                1,
                _MAX_DRAWS,
                closed=True,
                whole=True,
                example=199,
            )
            for test in RESAMPLERS
        ),
    )


UNCONDITIONAL = _model("G", "Poisson with a random intercept per claim", conditional=False)
CONDITIONAL = _model(
    "G-cond", "Model G, predicted at the claims' fitted intercepts", conditional=True
)
