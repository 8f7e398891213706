"""`fit`: models on the user's own data, with no simulation and no store."""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa

from reservesweep.commands import reserve_rows
from reservesweep.commands.output import cash_flows, reserves
from reservesweep.commands.output.answer import Answer, Audience
from reservesweep.errors import InputError
from reservesweep.notes import note, warn
from reservesweep.plugins.loading import PluginCatalogue, catalogue_for
from reservesweep.reserving import features
from reservesweep.reserving.covariates import payment_times
from reservesweep.reserving.data import Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import Features
from reservesweep.settings.commands import FitSettings
from reservesweep.sweep.planning.portfolios import read_portfolios
from reservesweep.sweep.progress import progress

_USUAL = ("mack", "A", "B", "C", "D", "E", "F", "G", "G-cond", "compound", "open-claims")


def fit(settings: FitSettings, audience: Audience) -> Answer:
    """People see one dataset's first model by origin, even if they did not ask."""
    by_origin = settings.by_origin or (audience == "people" and not settings.reading.by)
    if settings.cash_flows:
        by_origin = settings.by_origin
    rows = _fitted(replace(settings, by_origin=by_origin))
    caveats = reserves.missing_tails(rows)
    if settings.cash_flows or settings.discount:
        cash_flows.warn_of_totals(rows)
    if settings.cash_flows:
        return cash_flows.of_rows(rows, settings.discount, caveats)
    columns = [reserve_rows.quantile_column(x) for x in settings.quantiles]
    fields = [
        *reserve_rows.SCHEMA,
        *((x, pa.float64()) for x in columns),
        *reserve_rows.TAIL_SCHEMA,
    ]
    if settings.discount:
        rows = [cash_flows.with_present_value(row, settings.discount) for row in rows]
        fields.append(("discounted", pa.float64()))
    table = pa.Table.from_pylist(rows, pa.schema(fields))
    return reserves.of_fit(table, caveats, every_model=settings.by_origin)


def _fitted(settings: FitSettings) -> list[reserve_rows.ReserveRow]:
    catalogue = catalogue_for(settings.plugin, settings.models or ())
    models = None if settings.models is None else catalogue.models(settings.models)
    portfolios = read_portfolios(settings.data, settings.reading)
    datasets = portfolios.datasets
    available = frozenset().union(*(features.features_of(x.data) for x in datasets))
    available = features.derivable(available)
    offered = _covariates_to_offer(datasets)
    models = models or catalogue.models(_default_models(catalogue, available, offered))
    for model in models:
        if lacking := model.needs - available:
            known = ", ".join(offered)
            hint = f" (it has {known})" if known and features.covariate_names(lacking) else ""
            raise InputError(
                f"model {model.name} needs {features.describe(lacking)}, "
                f"which the data does not give{hint}"
            )
    for caveat in dict.fromkeys(model.caveat for model in models if model.caveat):
        warn(caveat)

    rows: list[reserve_rows.ReserveRow] = []
    with progress(len(datasets), "datasets") as advance:
        for dataset in datasets:
            rows += reserve_rows.fitted_rows(
                replace(dataset, future=None),
                models,
                settings.engine,
                settings.seed,
                by_origin=settings.by_origin,
                quantiles=settings.quantiles,
            )
            advance(1)
    for name, valuation, reason in portfolios.rejected:
        rows += [reserve_rows.failed_row(name, valuation, x.name, reason) for x in models]
    return rows


def _covariates_to_offer(datasets: Sequence[Dataset]) -> list[str]:
    payments = [dataset.data for dataset in datasets if isinstance(dataset.data, Payments)]
    names = {name for data in payments for name in data.covariates}
    return sorted(names.difference(*map(payment_times, payments)))


def _default_models(
    catalogue: PluginCatalogue, available: Features, covariates: Sequence[str]
) -> list[str]:
    """Every usual model, and every plugin's, that the data is enough for."""
    if others := [name for name in covariates if name not in ("weak", "strong")]:
        note(f"To use a covariate, name it in a model: --models D,glm:{others[0]}")
    names = [*_USUAL, *catalogue.extra_models]
    return [name for name in names if catalogue.model(name).needs <= available]
