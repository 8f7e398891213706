"""Models of individual claims' histories.

Each describes an open claim by a few *terms*, in a file of its own. They share the rest:

    experience   which transitions each lag learns from
    chain        the regressions of each lag, and the claims rolled forward through them
    errors       the variances, and the predictive distribution
    covariates   the claims' relativities
    model        the options, and the way from a sample to estimates
"""

BUILT_IN = {
    "claim-states": "states:CLAIM_STATES",
    "claim-regression": "regression:CLAIM_REGRESSION",
    "claim-boosting": "boosting:CLAIM_BOOSTING",
}
