"""Models E, F and `glm:…`: Model D with covariates on each payment.

    log E[Y] = origin effect + lag effect + z'b − log n_g,   Var Y = φ·E[Y]

E and F predict the future at the mean of z, and `glm` at the mean of exp(z'b).
"""

from dataclasses import replace
from functools import partial

from reservesweep.reserving import features
from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.cells import fit_cells
from reservesweep.reserving.models.reference import one_by_one
from reservesweep.reserving.models.regression.fit import Regression
from reservesweep.reserving.models.regression.reference import reference_regression
from reservesweep.reserving.models.regression.terms import Formula, is_categorical
from reservesweep.reserving.parameters import Names
from reservesweep.reserving.sample import Sample


def regression(sample: Sample, request: Request, *, formula: Formula) -> Estimates:
    for name in formula.covariates:
        if name not in sample.covariates:
            return Estimates.failed(len(sample), f'the payments have no covariate "{name}"')
    if len(sample) > 1 and any(is_categorical(sample.covariates[x]) for x in formula.covariates):
        # Replicates may differ in their levels, and so in their parameters.
        alone = (sample.only(r) for r in range(len(sample)))
        return Estimates.concatenate([regression(one, request, formula=formula) for one in alone])

    fit = Regression(sample, formula)
    pearson, dispersion = fit.pearson_and_dispersion()
    details = fit.slopes() | {"psi": sample.shared(fit_cells).psi(pearson)}
    return fit.projection().estimates(request, fit.remarks, dispersion=dispersion, details=details)


def _model(name: str, summary: str, formula: Formula) -> Model:
    return Model(
        name,
        "micro",
        summary,
        partial(regression, formula=formula),
        uses="claims",
        needs=frozenset({features.PAYMENTS, *map(features.covariate, formula.covariates)}),
        reference=one_by_one(partial(reference_regression, formula=formula)),
    )


def _with_covariates(glm: Model) -> Model:
    """The covariates go into the formula, so that this is no longer a model with options."""
    names = glm.chosen["covariates"].split("+")
    return _model(glm.name, f"Model D plus {', '.join(names)}", Formula(tuple(names)))


WEAK_COVARIATE = _model(
    "E", "Model D plus the weak covariate, predicted at its mean", Formula(("weak",), at_mean=True)
)
STRONG_COVARIATE = _model(
    "F",
    "Model D plus the strong covariate, predicted at its mean",
    Formula(("strong",), at_mean=True),
)
NAMED_COVARIATES = replace(
    _model("glm", "Model D plus numeric or categorical covariates", Formula(())),
    options=(
        Names("covariates", None, "columns of the payments", required=True, example="strong"),
    ),
    adapt=_with_covariates,
)
