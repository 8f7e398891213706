"""An assessment as one page: the answer on the first screen, and its evidence below."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from reservesweep.analysis import reserves
from reservesweep.analysis.answers import Row
from reservesweep.analysis.assessment import judging, words
from reservesweep.analysis.assessment.findings import AS_IT_IS, Findings, OnTwins
from reservesweep.analysis.assessment.words import LAYERS, PROFILE_PARTS, STRESSES, signed
from reservesweep.analysis.display.blocks import Column, Table, Text
from reservesweep.analysis.figures import assessment as figures
from reservesweep.analysis.figures import backtests as backtest_figures
from reservesweep.analysis.figures import reserves as reserve_figures
from reservesweep.analysis.figures.style import Palette
from reservesweep.analysis.numbers import MISSING, in_short, percent
from reservesweep.analysis.report.page import Chart, Charts, PageBlock, Section, Verdict
from reservesweep.analysis.tables import two_decimals
from reservesweep.notes import counted
from reservesweep.reserving.simulators.twin import SIZE_LEVELS

_MOST_DRAWN = 4
_AXES = {
    "paid_share": ("Lag", "Paid so far, %"),
    "closure_rate": ("Lag", "Open claims that close, %"),
    "claim_size": ("Percentile of closed claims", "Cost"),
    "calendar_residual": ("Calendar period", "Paid over expected, %"),
}


def verdict(findings: Findings) -> Verdict:
    return Verdict(
        findings.dataset,
        words.headline(findings),
        words.remarks(findings),
        findings.warnings if words.caveats_on_advice(findings) is None else [],
        points=words.answers(findings),
        chart=_ladder(findings),
    )


def sections(findings: Findings) -> list[Section]:
    twins = findings.twins
    parts: dict[str, list[PageBlock]] = {
        "The reserve by origin": list(_by_origin(findings)),
        "The grounds": list(_grounds(findings)),
        "The file": list(_file(findings)),
        "Leaderboard by stress": list(_leaderboard(findings, twins)) if twins else [],
        "Backtests": list(_backtests(findings)),
        "Every model's reserve": list(_reserves(findings)),
        "The file beside its twins": list(_likeness(twins)) if twins else [],
    }
    return [Section(title, blocks) for title, blocks in parts.items() if blocks]


def _ladder(findings: Findings) -> Chart | None:
    if not (findings.twins and (best := findings.twins.ladder)):
        return None
    steps = {
        ("" if rung == "paid" else "+ ") + label: best[rung][1] if rung in best else None
        for rung, label in LAYERS.items()
        if rung in best or rung not in findings.layers
    }
    caption = "What each further layer of data buys, on portfolios like this one."
    return Chart("layers", caption, partial(figures.ladder, steps))


def _by_origin(findings: Findings) -> Iterator[PageBlock]:
    advice = findings.advice
    if advice is None or len(rows := advice.by_origin) < 2:
        return
    yield reserves.review_table(f"{advice.name}, with its own ranges", rows, "origin")
    yield from reserves.key_to_marks(rows)
    draw = partial(reserve_figures.by_origin, list(map(reserves.as_shown, rows[:-1])))
    yield Charts([Chart("reserve-by-origin", "The advised reserve by origin.", draw)])


def _grounds(findings: Findings) -> Iterator[PageBlock]:
    yield from (Text(f"{heading}. {text}") for heading, text in words.grounds(findings))
    if findings.twins and (best := findings.twins.ladder):
        columns = [
            Column("data", LAYERS.__getitem__, "words"),
            Column("real error", lambda rung: percent(best[rung][1])),
            Column("best, in round weights", lambda rung: findings.title(best[rung][0]), "prose"),
        ]
        yield Table("The lowest error with each further layer of data", columns, list(best))


def _file(findings: Findings) -> Iterator[PageBlock]:
    yield Text("Check these figures against your ledger before you rely on anything above.")
    yield Table("What was read", [Column("summary", str, "prose")], findings.reading)
    if findings.caveats:
        has_advice = words.caveats_on_advice(findings) is not None
        caption = f"What qualifies the {'simulations' if has_advice else 'results'}"
        yield Table(caption, [Column("caveat", str, "prose")], findings.caveats)


def _leaderboard(findings: Findings, twins: OnTwins) -> Iterator[PageBlock]:
    yield Text(
        f"A twin is a simulated world made from this file's claims, so its future is known. "
        f"There are {twins.n_twins} twins, with {twins.replicates:,} portfolios drawn from them in "
        "all. The real error is the root mean square distance of a model's reserve from what was "
        "then paid up to the last lag, as a share of that amount."
    )
    yield _errors_by_stress(findings, twins)
    meanings = "; ".join(f"{x.replace('_', ' ')} is {STRESSES[x]}" for x in list(twins.errors)[1:])
    yield Text(
        f"The stresses: {meanings}. Each has a sixth of the portfolios of the first column, so "
        "small differences there are chance."
    )
    if findings.is_outdated:
        yield from _of_method_1(findings, twins)


def _errors_by_stress(findings: Findings, twins: OnTwins) -> Table:
    def under(world: str) -> Column:
        errors = twins.errors[world]

        def error(model: str) -> str:
            if model not in errors:
                return "unstable" if model in twins.unstable[world] else "failed"
            return percent(errors[model]) + " *" * (errors[model] == min(errors.values()))

        return Column(world.replace("_", " "), error)

    def uses(model: str) -> str:
        return LAYERS.get(findings.contenders.get(model, {}).get("uses", ""), "")

    base = twins.errors[AS_IT_IS]
    others = (model for each in twins.errors.values() for model in each)
    models = dict.fromkeys(
        [*sorted(base, key=base.__getitem__), *others, *twins.unstable[AS_IT_IS]]
    )
    columns = [_model(findings), Column("uses", uses, "words"), *map(under, twins.errors)]
    if twins.coverage:
        columns.append(Column("coverage", lambda model: percent(twins.coverage.get(model))))
    return Table("Real errors; * marks each column's lowest", columns, list(models))


def _of_method_1(findings: Findings, twins: OnTwins) -> Iterator[PageBlock]:
    gains = {f"with {STRESSES[stress]}": gain for stress, gain in twins.by_stress.items()}
    gains |= {f"at {theta:g} times the file's size": gain for theta, gain in twins.by_size}
    columns = [
        Column("scenario", str, "prose"),
        Column("gain", lambda x: signed(gains[x].value)),
        Column("interval", lambda x: f"{signed(gains[x].low)} to {signed(gains[x].high)}"),
    ]
    if gains:
        yield Table("Other gains, which rest on few portfolios", columns, list(gains), folded=True)
    if dropped := sorted(twins.dropped, key=twins.dropped.__getitem__):
        columns = [_model(findings), Column("real error", lambda x: percent(twins.dropped[x]))]
        caption = "Models that were beaten in the first round, and their real error there"
        yield Table(caption, columns, dropped, folded=True)


def _model(findings: Findings) -> Column:
    """For a table whose rows are the models' names."""
    return Column("model", partial(_label, findings), "words")


def _label(findings: Findings, model: str) -> str:
    """A combination's title is too long for a table's row or a legend."""
    if model in findings.contenders:
        return findings.title(model)
    if findings.advice and model == findings.advice.model:
        return "the advised combination"
    is_aggregate = findings.gain and model == findings.gain.best_aggregate
    return f"the best combination {'without' if is_aggregate else 'with'} claims"


def _backtests(findings: Findings) -> Iterator[PageBlock]:
    if not (rows := findings.backtests):
        yield Text("The history is too short to fit the models at an earlier date.")
        return
    dates = list(dict.fromkeys(row["valuation"] for row in rows))
    yield Text(
        "Each model was fitted to the file as it stood at an earlier date, and is compared with "
        "what was paid from then until the file's end. The dates share most of their payments, so "
        "together they are little more than one test."
    )
    scores = judging.by_backtests(rows)
    cells = {(x["model"], x["valuation"]): x for x in rows}
    models = list(dict.fromkeys([*scores, *(row["model"] for row in rows)]))

    def at(date: str) -> Column:
        return Column(date, lambda model: _miss(cells.get((model, date))), keeps_case=True)

    score = Column("score", lambda model: two_decimals(scores.get(model)))
    caption = (
        "Reserve over outcome; ! marks an outcome outside the 95% range. The score is the CRPS: "
        "lower is better, and the average model has 1"
    )
    yield Table(caption, [_model(findings), *map(at, dates), score], models)
    shown = _telling(findings, models)
    named = [x | {"model": _label(findings, x["model"])} for x in rows if x["model"] in shown]
    titles = [_label(findings, model) for model in shown]
    draw = partial(backtest_figures.by_date, named, titles, Palette(dict.fromkeys(titles, "")), "")
    yield Charts([Chart("backtests", "Reserves with their own 95% ranges at each date.", draw)])


def _miss(row: dict[str, float] | None) -> str:
    if row is None or row["reserve"] is None:
        return "failed"
    if not row["outcome"]:
        return MISSING
    return signed(row["reserve"] / row["outcome"] - 1) + " !" * (row["covered"] is False)


def _telling(findings: Findings, ranked: Sequence[str]) -> list[str]:
    gain = findings.gain
    advice = findings.advice
    named = [
        advice and advice.model,
        gain and gain.best_claims,
        gain and gain.best_aggregate,
        "mack",
    ]
    chosen = [x for x in dict.fromkeys([*named, *(ranked if gain is None else ())]) if x in ranked]
    return [str(model) for model in chosen[:_MOST_DRAWN]]


def _reserves(findings: Findings) -> Iterator[PageBlock]:
    fits = findings.contenders
    columns = [
        Column("model", lambda model: fits[model]["title"], "words"),
        Column("name", str, "words"),
        Column("reserve", lambda model: _reserve(fits[model])),
        Column("its own 95% range", lambda model: _range(fits[model])),
    ]
    caption = "Fitted to the whole file"
    if any(fit.get("missing_tail") for fit in fits.values()):
        caption += ", up to the last lag"
        columns.append(Column("missing tail", lambda x: in_short(fits[x]["missing_tail"])))
    yield Table(caption, columns, list(fits))
    yield from reserves.key_to_marks(list(fits.values()))
    notes: dict[str, list[str]] = {}
    for about in findings.contenders.values():
        if about["message"]:
            notes.setdefault(about["message"], []).append(about["title"])
    if notes:
        titles = Column("models", lambda note: "; ".join(notes[note]), "prose")
        yield Table("The models' notes", [titles, Column("note", str, "prose")], list(notes))


def _reserve(fit: Row) -> str:
    return f"{in_short(fit['median'])}*" if fit.get("unstable") else in_short(fit["reserve"])


def _range(fit: Row) -> str:
    if fit["lower95"] is None:
        return MISSING
    return f"{in_short(fit['lower95'])} to {in_short(fit['upper95'])}"


def _likeness(twins: OnTwins) -> Iterator[PageBlock]:
    misfits = " and ".join(PROFILE_PARTS[name] for name in twins.misfits)
    yield Text(
        "A twin knows only the drifts that it is given. The bands span the middle 95% of "
        f"{counted(twins.n_twins, 'twin')}' portfolios. "
        + (
            f"The file lies well outside them in {misfits}, so trust the verdict less."
            if misfits
            else "The file lies nowhere far outside them."
        )
    )
    charts = []
    for name, part in twins.likeness.items():
        x = (
            [100 * x for x in SIZE_LEVELS]
            if name == "claim_size"
            else range(1, len(part["file"]) + 1)
        )
        if any(value is not None and math.isfinite(value) for value in part["file"]):
            draw = partial(figures.beside_its_twins, part, list(x), _AXES[name])
            charts.append(
                Chart(name.replace("_", "-"), f"{PROFILE_PARTS[name].capitalize()}.", draw)
            )
    yield Charts(charts)
