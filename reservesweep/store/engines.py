"""The engine that really fitted a stored model, as SQL.

Up to format 2, `--engine statsmodels` was stored for every model, also for plugins and for the
models below, which have no reference fit.
"""

_FAST_ONLY = (
    *("mack", "additive", "cape-cod", "bf", "ppci", "ppcf", "incurred"),
    *("claim-states", "claim-regression", "claim-boosting"),
    *("bootstrap", "csr", "paid-incurred", "blend"),
)
_ENGINE = (
    f"if(m.plugin IS NOT NULL OR split_part(m.model, ':', 1) IN {_FAST_ONLY}, 'fast', m.engine)"
)


def with_engine(query: str) -> str:
    """Fill in `$ENGINE`, for a query that reads `study_models AS m`."""
    return query.replace("$ENGINE", _ENGINE)
