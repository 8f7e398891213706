"""The words that the report opens with."""

import json
from collections.abc import Sequence
from dataclasses import replace

from reservesweep.analysis import along, answers, caveats, tables
from reservesweep.analysis.answers import Row, simulator_of
from reservesweep.analysis.numbers import amount, percent
from reservesweep.analysis.report import appendix, backtests
from reservesweep.analysis.report.page import Verdict
from reservesweep.analysis.report.source import AND, MainPair, Source, Study
from reservesweep.analysis.surfaces.space import in_words
from reservesweep.notes import counted

_MOST_SEARCHES = 8
_SAME_RESERVE = 1e-3
_ONLY_A_CLAIM = (
    "The answer compares the errors that the models claim for themselves, which need not be the "
    "errors that they make."
)
_ONE_SIZE = "The study has a single size, θ, and it takes two to locate a crossover."


def verdict(source: Source, study: Study) -> Verdict:
    return replace(_answer(source, study), subject=f"Study {study.name}")


def caveats_of(source: Source, study: Study) -> list[str]:
    query = f"SELECT theta, model, unstable FROM summary WHERE {study.scope} AND unstable"
    return caveats.of_study(source.reader, source.reader.rows(query), study.name)


def with_crossovers(verdict: Verdict, source: Source, study: Study, simulator: str) -> Verdict:
    """An answer over all worlds, after what `find --along` found or before a grid's crossovers."""
    searched = [row for row in source.searched_along(study.name) if simulator_of(row) == simulator]
    if len(searched) == 1:
        remarks = [verdict.answer, *verdict.remarks]
        return replace(verdict, answer=along.sentence(searched[0]), remarks=remarks)
    remarks = [
        f"At {_what_differs(row, searched)}: {along.sentence(row)}"
        for row in searched[:_MOST_SEARCHES]
    ]
    if len(searched) > _MOST_SEARCHES:
        remarks.append(f"`crossover --along` gives all {len(searched):,} of the searches.")
    contest = study.contest
    rows = [
        row
        for row in study.crossovers()
        if contest and contest.is_between(row) and row["measure"] == contest.measure
        if simulator_of(row) == simulator
    ]
    if any(row["status"] == "found" for row in rows):
        remarks.append(_sentence(rows))
    return replace(verdict, remarks=[*verdict.remarks, *remarks])


def _what_differs(row: Row, rows: Sequence[Row]) -> str:
    own, *every = (json.loads(x["params"]) | {"dataset": x["dataset"]} for x in (row, *rows))
    return in_words({k: x for k, x in own.items() if any(each.get(k) != x for each in every)})


def _answer(source: Source, study: Study) -> Verdict:
    contest = study.contest
    rows = [row for row in study.crossovers() if contest and contest.is_between(row)]
    by_measure = {x: [row for row in rows if row["measure"] == x] for x in answers.ERRORS}
    tested = [backtests.sentence(source, study)] if study.backtest.rows else []
    if tested and not study.curves:
        return Verdict(study.name, tested[0], [backtests.meaning(study)])
    if study.has_one_size and not _hopeless(source, study):
        first, *others = [*(_leaders(source, study) or _lowest_claim(source, study)), _ONE_SIZE]
        return Verdict(study.name, first, [*others, *tested])
    if contest is None or not by_measure[contest.measure] or _hopeless(source, study):
        first, *others = [*_leaders(source, study), _why_no_answer(source, study)]
        return Verdict(study.name, first, [*others, *tested])

    claimed, realised = by_measure.values()
    reality = _reality(source, study, contest)
    if contest.measure == "realised":
        caveat = f"The answer compares real errors, against a true future. {_sentence(claimed)}"
    elif realised:
        caveat = f"{_ONLY_A_CLAIM} A true future tests the claims. {_sentence(realised)}"
    else:
        caveat = f"{_ONLY_A_CLAIM} This study has no true future to test the claims against."
    remarks = [_introductions(source, study, contest), " ".join([caveat, *reality])]
    remarks += [
        *_leaders(source, study),
        *filter(None, [answers.reach(by_measure[contest.measure])]),
    ]
    if any(row["coarse"] for row in rows):
        remarks.append("The grid is coarse near the crossover; more sizes there would sharpen it.")
    finding, interval = _finding_and_interval(by_measure[contest.measure])
    return Verdict(study.name, finding, [*remarks, *tested], interval=interval)


def notices(source: Source) -> list[str]:
    """What a reader must not miss about the results as a whole."""
    rows = source.models.rows
    found = []
    planned, stored, failed = (
        sum(x[name] for x in rows) for name in ("planned", "stored", "failed")
    )
    if not rows:
        found.append("This database holds no study yet.")
    if stored < planned:
        found.append(
            f"Unfinished: {stored:,} of {counted(planned, 'planned estimate')} are stored, "
            "so these figures will still move."
        )
    if failed:
        found.append(
            f"{failed:,} of {counted(stored, 'estimate')} failed, and are left out of every mean. "
            "See Failures."
        )
    return found


def _sentence(rows: list[Row]) -> str:
    return " ".join(filter(None, _finding_and_interval(rows)))


def _finding_and_interval(rows: list[Row]) -> tuple[str, str]:
    """One contest and measure, on one curve or on several."""
    outcomes = {(row["status"], row["message"]) for row in rows}
    found = sorted((x for x in rows if x["status"] == "found"), key=lambda x: x["payments"])
    if len(rows) == 1 or (len(outcomes) == 1 and not found):
        return answers.finding_and_interval(rows[0])
    micro = rows[0]["micro"]
    macro = rows[0]["macro"]
    error = answers.ERRORS[rows[0]["measure"]]
    if not found:
        return f"No curve has one clear crossover of {micro} and {macro} in {error}.", ""
    where = "each" if len(found) == len(rows) else f"{len(found):,}"
    low, high = (answers.payments_interval(found[end])[0] for end in (0, -1))
    at = low if low == high else f"between {low} and {high}"
    winners = {row["better_when_large"] for row in found}
    if len(winners) > 1:
        event = f"{micro} and {macro} cross in {error}"
    else:
        winner, loser = (micro, macro) if micro in winners else (macro, micro)
        event = f"{winner}'s {error} drops below {loser}'s"
    return f"{event} on {where} of the {len(rows):,} curves, at {at} payments.", ""


def _leaders(source: Source, study: Study) -> list[str]:
    """Who leads the first curve at its largest size, unless no model can be told from another."""
    rows = source.run("leaderboard", scope=study.curves[0].scope).rows if study.curves else []
    ranked = [row for row in rows if row["rank"] and row["theta"] == rows[-1]["theta"]]
    tied = [row["model"] for row in ranked if row["tied_with_best"]]
    if len(tied) == len(ranked):
        return []
    rivals = f"; paired tests cannot tell {', '.join(tied[1:])} from it" if tied[1:] else ""
    return [
        f"{_at_the_largest_size(study)}, {tied[0]} has the lowest real error, "
        f"{percent(ranked[0]['relative_error'])} of the mean outcome{rivals}."
    ]


def _lowest_claim(source: Source, study: Study) -> list[str]:
    """On the first curve, for a study of one size."""
    rows = source.run("summary", scope=study.curves[0].scope).rows
    claims = [row for row in rows if row["rmsep"] and not row["unstable"]]
    if len(claims) < 2:
        return []
    lowest, following = (
        f"{row['model']}'s, {tables.claimed_error(row)}"
        for row in sorted(claims, key=lambda row: row["rmsep"])[:2]
    )
    is_tested = any(row["bias"] is not None for row in claims)
    return [
        f"{_at_the_largest_size(study)}, the lowest claimed √MSEP is {lowest}, and the next is "
        f"{following}.",
        _ONLY_A_CLAIM + " No model's real error can be told from the others'." * is_tested,
    ]


def _at_the_largest_size(study: Study) -> str:
    where = f" of {study.curves[0].title}" if len(study.curves) > 1 else ""
    return f"At the {'one' if study.has_one_size else 'largest'} size{where}"


def _introductions(source: Source, study: Study, contest: MainPair) -> str:
    rows = {row["model"]: row for row in source.models_of(study.name)}
    return " ".join(
        f"Model {name} ({rows[name]['level']}): {appendix.describe(rows[name])}."
        for name in (contest.micro, contest.macro)
    )


def _reality(source: Source, study: Study, contest: MainPair) -> list[str]:
    """How the two models really do, at the largest size of the first curve."""
    curve = study.curves[0]
    scope = AND.join([curve.scope, "mean_reserve IS NOT NULL", "NOT unstable"])
    largest = {row["model"]: row for row in source.run("summary", scope=scope).rows}
    micro = largest.get(contest.micro)
    macro = largest.get(contest.macro)
    if not micro or not macro or micro["theta"] != macro["theta"]:
        return []
    where = f"{_at_the_largest_size(study)},"
    if micro["intervals"] == macro["intervals"] and None not in (
        micro["coverage95"],
        macro["coverage95"],
    ):
        return [
            f"{where} {contest.micro}'s 95% interval held the outcome in "
            f"{percent(micro['coverage95'])} of replicates, and {contest.macro}'s in "
            f"{percent(macro['coverage95'])}."
        ]
    if abs(micro["mean_reserve"] - macro["mean_reserve"]) > _SAME_RESERVE * abs(
        macro["mean_reserve"]
    ):
        return [
            f"{where} {contest.micro}'s mean reserve is {amount(micro['mean_reserve'])} and "
            f"{contest.macro}'s is {amount(macro['mean_reserve'])}."
        ]
    if (contest.micro, contest.macro) == ("D", "B"):
        return [
            "D and B give the same reserve, so neither is really the more accurate at any size."
        ]
    return []


def _hopeless(source: Source, study: Study) -> list[str]:
    """The models that the answer rests on, and that never gave an estimate."""
    needed = study.contest[:2] if study.contest else study.models
    rows = (row for row in source.models_of(study.name) if row["model"] in needed)
    return [row["model"] for row in rows if 0 < row["stored"] == row["failed"]]


def _why_no_answer(source: Source, study: Study) -> str:
    if hopeless := _hopeless(source, study):
        return f"There is no answer: every fit of {' and '.join(hopeless)} failed."
    if study.contest is None and study.curves:
        return "There is no crossover to look for: that takes a micro and a macro model."
    return "There is no answer yet: too few results are stored."
