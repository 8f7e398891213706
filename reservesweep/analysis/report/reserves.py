"""`fit -o`: fitted reserves with all that a reviewer needs to check them."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from reservesweep.analysis import reserves
from reservesweep.analysis.answers import Row
from reservesweep.analysis.caveats import sentence
from reservesweep.analysis.display.blocks import Column, Table, Text, caveat, prose, words
from reservesweep.analysis.figures import reserves as figures
from reservesweep.analysis.numbers import in_short
from reservesweep.analysis.report.page import Chart, Charts, Page, PageBlock, Section, Verdict
from reservesweep.analysis.reserves import TOTAL
from reservesweep.notes import counted, first_few
from reservesweep.reserving.arrays import Bools, Floats
from reservesweep.reserving.data import Layout
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.development import Development
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.named_arrays import CASE

_MOST_IN_FULL = 12
_MOST_PERIODS = 20
_PERIODS = {1: "year", 2: "half-year", 4: "quarter", 12: "month"}
_TAIL_METHODS = {
    "curve": "a line through log(factor − 1), carried on for 100 years",
    "cases": "the case reserves that are expected to be left at the last lag",
}


@dataclass(frozen=True)
class Review:
    """What was fitted. `rows` hold every model's origins and total, for each dataset in turn.

    A total that has cash flows holds their rows as `periods`. `reading` and `warnings` are the
    reader's.
    """

    datasets: Sequence[Dataset]
    models: Sequence[Model]
    rows: Sequence[Row]
    reading: Sequence[str]
    warnings: Sequence[str]
    rates: Sequence[float]
    seed: int


@dataclass(frozen=True)
class _Portfolio:
    """One dataset's rows by model. The `lead` is the first model that could fit it."""

    dataset: Dataset
    rows: Mapping[str, Sequence[Row]]
    lead: Model

    @classmethod
    def of(cls, dataset: Dataset, review: Review) -> "_Portfolio":
        own = [row for row in review.rows if row["dataset"] == dataset.name]
        rows = {x.name: [row for row in own if row["model"] == x.name] for x in review.models}
        fitted = (model for model in review.models if rows[model.name][-1]["status"] == "ok")
        return cls(dataset, rows, next(fitted, review.models[0]))

    @property
    def total(self) -> Row:
        return self.rows[self.lead.name][-1]


def page_of(review: Review) -> Page:
    totals = [row for row in review.rows if row["origin"] == TOTAL]
    first = review.datasets[0]
    portfolios = [_Portfolio.of(dataset, review) for dataset in review.datasets[:_MOST_IN_FULL]]
    notices = []
    if first.key:
        verdict = _verdict_on_all(review, totals)
        sections = [Section("All datasets", list(_all_datasets(review, totals)))]
        if len(portfolios) < len(review.datasets):
            notices.append(
                f"The first {len(portfolios)} of the {len(review.datasets):,} datasets are shown "
                "in full. Choose others with --where."
            )
    else:
        verdict = _verdict(portfolios[0], review)
        sections = []
    for portfolio in portfolios:
        subject = "/".join(portfolio.dataset.key)
        sections += [replace(part, subject=subject) for part in _sections(portfolio, review)]
    sections.append(Section("Data and models", list(_data_and_models(review))))
    source = first.name.removesuffix("/" + "/".join(first.key))
    origins = first.data.layout.origins
    when = first.valuation or "the end of the data"
    extent = f"origins {origins[0]} to {origins[-1]}, valued at {when}"
    return Page(f"The reserve of {source}", source, extent, [verdict], notices, sections)


def _verdict(portfolio: _Portfolio, review: Review) -> Verdict:
    total = reserves.as_shown(portfolio.total)
    caveats = [*map(sentence, review.warnings), *_caveats(portfolio)]
    if total["status"] != "ok":
        return Verdict("", "No model could fit this data.", caveats=caveats)
    answer = f"The {'median ' * total['unstable']}reserve is {in_short(total['reserve'])}"
    interval = ""
    if total["lower95"] is not None:
        interval = (
            f"with a 95% range of {in_short(total['lower95'])} to {in_short(total['upper95'])}."
        )
    remark = " ".join([f"That is by the model {portfolio.lead.name}.", *_parts(total)])
    return Verdict("", answer + ("," if interval else "."), [remark], caveats, interval=interval)


def _parts(total: Row) -> Iterator[str]:
    if (case := total.get("case_reserve")) is not None:
        ibnr = total["reserve"] - case
        yield f"Case reserves are {in_short(case)}, and IBNR is {in_short(ibnr)}."
    if total.get("tail"):
        yield f"It includes a tail of {in_short(total['tail'])}."
    if total.get("discounted") and not total.get("unstable"):
        yield f"Discounted, it is {in_short(total['discounted'])}."


def _caveats(portfolio: _Portfolio) -> list[str]:
    total = portfolio.total
    if total["status"] != "ok":
        return [sentence(f"{portfolio.lead.name} failed: {total['message']}")]
    texts = [portfolio.lead.caveat, *reserves.caveats_on_reserve(total)]
    if reserves.is_for_teaching(portfolio.lead.name):
        texts.append(
            "This is one of the paper's teaching models, whose error bars should not be used"
        )
    return [sentence(text) for text in texts if text]


def _verdict_on_all(review: Review, totals: Sequence[Row]) -> Verdict:
    model = review.models[0]
    own = [row for row in totals if row["model"] == model.name]
    (total,) = reserves.sums_by_model(own).rows
    caveats = [*review.warnings, *filter(None, [model.caveat])]
    if failed := [_key(row) for row in own if row["status"] != "ok"]:
        caveats.insert(0, f"The total leaves out {first_few(failed)}, which could not be fitted")
    if total["missing_tail"]:
        caveats.append(f"The total leaves out tails of about {in_short(total['missing_tail'])}")
    answer = f"The total reserve is {in_short(total['reserve'])}."
    remarks = [
        f"That is by the model {model.name}, over {counted(total['fitted'], 'dataset')}.",
        *_parts(total),
        "It has no range, as nothing here tells how the datasets' errors are related.",
    ]
    if not total["fitted"]:
        return Verdict("", f"{model.name} could fit no dataset.", [], list(map(sentence, caveats)))
    return Verdict("", answer, [" ".join(remarks)], list(map(sentence, caveats)))


def _all_datasets(review: Review, totals: Sequence[Row]) -> Iterator[PageBlock]:
    yield reserves.sums_by_model([x for x in totals if _is_shown(x["model"], review)])
    for model in review.models:
        if _is_shown(model.name, review):
            own = [row | {"dataset": _key(row)} for row in totals if row["model"] == model.name]
            is_first = model is review.models[0]
            yield reserves.review_table(f"{model.name} by dataset", own, "dataset", not is_first)
    yield from reserves.key_to_marks(totals)
    noted = [
        x | {"dataset": _key(x)} for x in totals if x["message"] and _is_shown(x["model"], review)
    ]
    if noted:
        columns = [words("dataset"), words("model"), words("status"), prose("note", "message")]
        yield Table("Failures and notes", columns, noted, folded=len(noted) > _MOST_IN_FULL)


def _is_shown(model: str, review: Review) -> bool:
    """A teaching model is shown in full only if it leads."""
    return model == review.models[0].name or not reserves.is_for_teaching(model)


def _key(row: Row) -> str:
    return str(row["dataset"].partition("/")[2])


def _sections(portfolio: _Portfolio, review: Review) -> Iterator[Section]:
    layout = portfolio.dataset.data.layout
    development = Development.of(portfolio.dataset.data.triangle, portfolio.lead.factor_rule)
    parts = {
        "Reserves": _reserves(portfolio, review),
        "Triangle": _triangles(portfolio.dataset),
        "Link ratios and factors": _factors(development, layout, portfolio.lead),
        "Residuals": _residuals(development, layout),
        "Tail": _tail(portfolio, development),
        "Cash flows": _cash_flows(portfolio, review.rates),
    }
    return (Section(title, list(blocks)) for title, blocks in parts.items())


def _reserves(portfolio: _Portfolio, review: Review) -> Iterator[PageBlock]:
    lead = portfolio.lead.name
    if portfolio.dataset.key:
        yield from map(caveat, _caveats(portfolio))
    if len(rows := portfolio.rows[lead]) > 1:
        yield reserves.review_table(f"{lead} by origin", rows, "origin")
        if portfolio.total["case_reserve"] is None:
            yield Text("The data has no case reserves, so IBNR cannot be shown apart.")
        else:
            yield Text("IBNR is the reserve less the case reserves. It includes their development.")
        draw = partial(figures.by_origin, list(map(reserves.as_shown, rows[:-1])))
        yield Charts([Chart("reserve-by-origin", f"The reserve of {lead} by origin.", draw)])
    totals = [own[-1] for own in portfolio.rows.values()]
    usable = [row for row in totals if _is_shown(row["model"], review)]
    if len(usable) > 1 or len(rows) == 1:
        yield reserves.review_table("Each model, for all origins", usable, "model")
    for row in usable:
        if row["model"] != lead and len(own := portfolio.rows[row["model"]]) > 1:
            yield reserves.review_table(f"{row['model']} by origin", own, "origin", folded=True)
    if teaching := [row for row in totals if not _is_shown(row["model"], review)]:
        yield reserves.review_table(reserves.TEACHING, teaching, "model", folded=True)
    yield from reserves.key_to_marks([row for own in portfolio.rows.values() for row in own])
    if noted := [row for row in usable if row["message"] and row["model"] != lead]:
        columns = [words("model"), words("status"), prose("note", "message")]
        yield Table("The other models' failures and notes", columns, noted)


def _triangles(dataset: Dataset) -> Iterator[PageBlock]:
    data = dataset.data
    triangle = data.triangle
    money = reserves.money_format([{"reserve": float(np.abs(triangle.latest).max())}])
    tables = {"Cumulative paid": triangle.cumulative, "Paid in each lag": triangle.increments}
    if data.has(CASE):
        tables["Case reserves"] = data.array(CASE)
        tables["Incurred: paid and case reserves"] = triangle.cumulative + data.array(CASE)
    for place, (caption, values) in enumerate(tables.items()):
        table = _grid(caption, "origin", data.layout.origins, data.layout.lags, values, money)
        yield replace(table, folded=place > 0)


def _factors(development: Development, layout: Layout, lead: Model) -> Iterator[PageBlock]:
    if len(layout.lags) < 2:
        yield Text("With one lag, there are no link ratios.")
        return
    steps = [f"{first}–{second}" for first, second in pairwise(layout.lags)]
    is_left_out = ~development.used & np.isfinite(development.link_ratios)
    text = f"Each factor is the {lead.factor_rule.average} average of the paid link ratios above it"
    text += ", less those in brackets." if is_left_out.any() else "."
    if lead.name.partition(":")[0] != "mack":
        text += f" They describe the triangle, and are not the working of {lead.name}."
    yield Text(text)
    origins = np.flatnonzero(np.isfinite(development.link_ratios).any(axis=1))
    names = [*(layout.origins[x] for x in origins), "Factor", "To the last lag", "Mack's σ"]
    below = development.factors, development.to_last_lag, development.sigmas
    values = np.vstack([development.link_ratios[origins], *below])
    bracketed = np.pad(is_left_out[origins], ((0, len(below)), (0, 0)))
    yield _grid("Link ratios", "origin", names, steps, values, "{:,.4f}".format, bracketed)


def _residuals(development: Development, layout: Layout) -> Iterator[PageBlock]:
    origin, step = np.nonzero(np.isfinite(development.residuals))
    if not len(origin):
        yield Text("There are too few link ratios that vary for residuals.")
        return
    yield Text(
        "Each link ratio's distance from its factor, in standard deviations, with a line through "
        "their means. If the chain ladder suits the data, they scatter evenly about zero, and few "
        "lie beyond ±2. A drift by calendar period points to inflation or a change in settlement."
    )
    values = development.residuals[origin, step]
    ago = development.periods_ago[origin, step]
    calendar = [str(-back) for back in range(ago.max(), -1, -1)]
    views = {
        "lag": (step, layout.lags[1:], "Lag"),
        "origin": (origin, layout.origins, "Origin"),
        "calendar period": (ago.max() - ago, calendar, "Calendar period, where the latest is 0"),
    }
    yield Charts(
        [
            Chart("residuals", f"Residuals by {name}.", partial(figures.residuals, values, *view))
            for name, view in views.items()
        ]
    )


def _tail(portfolio: _Portfolio, development: Development) -> Iterator[PageBlock]:
    total = portfolio.total
    after = f"after the last lag, {portfolio.dataset.data.layout.lags[-1]}"
    if total["status"] != "ok":
        yield Text("No model could be fitted, so there is no tail.")
    elif tail := total["tail"]:
        method = _TAIL_METHODS.get(total["tail_method"], "the factor that was given")
        error = f" Its standard error is {in_short(total['tail_se'])}." if total["tail_se"] else ""
        factor = json.loads(total["details"]).get("tail_factor")
        size = f", a factor of {factor:.4f}" if factor else ""
        yield Text(
            f"The reserve includes {in_short(tail)} to be paid {after}{size}. It comes from "
            f"{method}.{error} The data cannot test it."
        )
    elif missing := total["missing_tail"]:
        remedy = f" The model {name} adds it." if (name := total.get("model_with_tail")) else ""
        yield Text(
            f"The reserve includes nothing {after}. About {in_short(missing)} is missing, by "
            f"{_TAIL_METHODS[total['tail_method']]}.{remedy}"
        )
    else:
        yield Text(f"The reserve includes nothing {after}.")
    if (development.factors > 1).sum() > 1:
        draw = partial(figures.factors, development.factors, development.later_factors)
        caption = "How the paid factors fall off, and the curve that tail=curve follows."
        yield Charts([Chart("factors", caption, draw)])


def _cash_flows(portfolio: _Portfolio, rates: Sequence[float]) -> Iterator[PageBlock]:
    lead = portfolio.lead.name
    if not (periods := portfolio.total.get("periods")):
        yield Text(f"{lead} gives no expected payments, so it has no cash flows.")
        return
    period = _PERIODS.get(portfolio.dataset.data.layout.periods_per_year, "period")
    text = f"The expected payments sum to the mean reserve. Each {period} pays in its middle."
    if rates:
        spot = ", ".join(f"{100 * rate:.4g}%" for rate in rates)
        text += f" They are discounted at {spot} a year"
        text += ": the spot rates for 1, 2 and more years." if len(rates) > 1 else "."
    yield Text(text)
    shown = _with_the_last_together(periods)
    yield reserves.cash_flow_table(f"{lead} by future {period}", shown)
    if len(shown) < len(periods):
        yield replace(reserves.cash_flow_table(f"Every {period}", periods), folded=True)
    draw = partial(figures.cash_flows, shown, period)
    yield Charts([Chart("cash-flows", f"When the reserve of {lead} is expected to be paid.", draw)])


def _with_the_last_together(periods: Sequence[Row]) -> Sequence[Row]:
    if len(periods) <= _MOST_PERIODS + 1:
        return periods
    late = periods[_MOST_PERIODS:]
    amounts = {"payment", "tail", "discounted"} & late[0].keys()
    sums = {name: sum(row[name] for row in late) for name in amounts}
    return [*periods[:_MOST_PERIODS], sums | {"period": "later", "years": None}]


def _data_and_models(review: Review) -> Iterator[PageBlock]:
    yield Text("Check these figures against the ledger before you rely on the reserve.")
    yield Table("What was read", [Column("summary", str, "prose")], review.reading)
    rows = [
        {"model": model.name, "method": f"{sentence(model.summary)} {model.caveat or ''}".strip()}
        for model in review.models
    ]
    yield Table("The models", [words("model"), prose("method")], rows)
    yield Text(f"Models that draw random numbers used the seed {review.seed}.")


def _grid(
    caption: str,
    key: str,
    names: Sequence[str],
    headings: Sequence[str],
    values: Floats,
    write: Callable[[float], str],
    bracketed: Bools | None = None,
) -> Table:
    """A cell that is NaN stays empty."""

    def cell(place: int, row: int) -> str:
        if not np.isfinite(value := values[row, place]):
            return ""
        return (
            f"[{write(value)}]" if bracketed is not None and bracketed[row, place] else write(value)
        )

    columns = [
        Column(heading, partial(cell, place), keeps_case=True, value=values[:, place].item)
        for place, heading in enumerate(headings)
    ]
    return Table(caption, [Column(key, names.__getitem__, "words"), *columns], range(len(names)))
