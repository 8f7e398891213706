"""`fit`: models on the user's own data, with no simulation and no store."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from reservesweep.commands import reserve_rows
from reservesweep.commands.output import cash_flows, reserves
from reservesweep.commands.output.answer import Answer, Audience
from reservesweep.commands.reserve_rows import TOTAL, ReserveRow
from reservesweep.errors import InputError
from reservesweep.inputs import ReadOptions
from reservesweep.notes import note, warn
from reservesweep.plugins.loading import PluginCatalogue, catalogue_for
from reservesweep.reserving import features
from reservesweep.reserving.covariates import payment_times
from reservesweep.reserving.data import Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import Features
from reservesweep.reserving.models.base import Model
from reservesweep.settings.commands import FitSettings
from reservesweep.store.files import output_file, why_no_file
from reservesweep.sweep.planning.portfolios import Portfolios, read_portfolios
from reservesweep.sweep.progress import progress

_USUAL = ("mack", "A", "B", "C", "D", "E", "F", "G", "G-cond", "compound", "open-claims")


def fit(settings: FitSettings, audience: Audience) -> Answer:
    """People see one dataset's first model by origin, even if they did not ask."""
    if settings.output:
        _check_output(settings.output)
        refuse_to_replace_data(settings.output, settings.data, settings.reading)
    catalogue = catalogue_for(settings.plugin, settings.models or ())
    named = None if settings.models is None else catalogue.models(settings.models)
    portfolios = read_portfolios(settings.data, settings.reading)
    models = _models(named, catalogue, portfolios.datasets)
    is_table_of_one = audience == "people" and not (settings.reading.by or settings.cash_flows)
    shows_origins = settings.by_origin or is_table_of_one
    rows = _fitted(portfolios, models, settings, shows_origins or settings.output is not None)
    if settings.cash_flows or settings.discount:
        cash_flows.warn_of_totals(rows)
    if settings.discount:
        rows = [cash_flows.with_present_value(row, settings.discount) for row in rows]
    if settings.output:
        _write_review(settings.output, portfolios, models, rows, settings)

    rows = [row for row in rows if shows_origins or row["origin"] == TOTAL]
    caveats = reserves.missing_tails(rows) + reserves.short_tails(rows)
    if settings.cash_flows:
        return cash_flows.of_rows(rows, settings.discount, caveats)
    advice = _advice(portfolios.datasets[0]) if named is None and audience == "people" else None
    table = pa.Table.from_pylist(rows, _schema(settings))
    return reserves.of_fit(table, caveats, settings.by_origin, advice)


def _models(
    named: Sequence[Model] | None, catalogue: PluginCatalogue, datasets: Sequence[Dataset]
) -> Sequence[Model]:
    available = frozenset().union(*(features.features_of(x.data) for x in datasets))
    available = features.derivable(available)
    offered = _covariates_to_offer(datasets)
    models = named or catalogue.models(_default_models(catalogue, available, offered))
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
    return models


def _fitted(
    portfolios: Portfolios, models: Sequence[Model], settings: FitSettings, by_origin: bool
) -> list[ReserveRow]:
    rows: list[ReserveRow] = []
    with progress(len(portfolios.datasets), "datasets") as advance:
        for dataset in portfolios.datasets:
            rows += reserve_rows.fitted_rows(
                replace(dataset, future=None),
                models,
                settings.engine,
                settings.seed,
                by_origin=by_origin,
                quantiles=settings.quantiles,
            )
            advance(1)
    for name, valuation, reason in portfolios.rejected:
        rows += [reserve_rows.failed_row(name, valuation, x.name, reason) for x in models]
    return rows


def _schema(settings: FitSettings) -> pa.Schema:
    quantiles = [(reserve_rows.quantile_column(x), pa.float64()) for x in settings.quantiles]
    added = [*reserve_rows.TAIL_SCHEMA, *reserve_rows.MEDIAN_SCHEMA]
    discounted = [("discounted", pa.float64())] if settings.discount else []
    return pa.schema([*reserve_rows.SCHEMA, *quantiles, *added, *discounted])


def _advice(dataset: Dataset) -> str:
    text = "The recommended model is blend, whose range held on real triangles: add --models blend"
    text += ", or blend:tail to include the tail."
    if features.CLAIMS in features.features_of(dataset.data):
        text += " To choose among the models of individual claims too, run assess."
    return text


def _check_output(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm", ".xlsx"):
        raise InputError(
            f"fit writes a page or a workbook: end {path} in .html or .xlsx. For the rows alone, "
            "use --format csv"
        )
    if problem := why_no_file(path):
        raise InputError(f"cannot write {path}: it {problem}")


def refuse_to_replace_data(path: Path, data: object, reading: ReadOptions) -> None:
    sources = [data, reading.claims, *reading.with_.values()]
    files = (x for each in sources for x in (each if isinstance(each, list | tuple) else [each]))
    if any(isinstance(x, str | Path) and _is_same_file(x, path) for x in files):
        raise InputError(f"{path} is the data, and is left alone; choose a new name")


def _is_same_file(source: str | Path, path: Path) -> bool:
    try:
        return path.samefile(source)
    except (OSError, ValueError):
        return False


def _write_review(
    path: Path,
    portfolios: Portfolios,
    models: Sequence[Model],
    rows: Sequence[ReserveRow],
    settings: FitSettings,
) -> None:
    from reservesweep.analysis.report.reserves import Review, page_of
    from reservesweep.analysis.report.workbook import write_workbook

    blank = dict.fromkeys(_schema(settings).names)
    complete = [blank | row for row in rows]
    for row in complete:
        if row["origin"] == TOTAL and "cash_flows" in row:
            row["periods"] = list(cash_flows.periods_of(row, settings.discount))
    warnings = portfolios.warnings[portfolios.datasets[0].digest]
    review = Review(
        portfolios.datasets,
        models,
        complete,
        portfolios.notes,
        warnings,
        settings.discount,
        settings.seed,
    )
    page = page_of(review)
    with output_file(path) as scratch:
        if path.suffix.lower() == ".xlsx":
            write_workbook(page, scratch)
        else:
            scratch.write_text(page.html(), encoding="utf-8")
    note(f"Wrote {path}.")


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
