"""An assessment in plain words, for the terminal and for the first screen of its page."""

from collections.abc import Iterator
from typing import NamedTuple

from reservesweep.analysis.assessment import judging
from reservesweep.analysis.assessment.findings import (
    AS_IT_IS,
    Advice,
    BacktestScore,
    Findings,
    Gain,
    OnTwins,
)
from reservesweep.analysis.assessment.judging import LARGE_GAIN, LEAST_GAIN
from reservesweep.analysis.assessment.trials import CONFIDENCE
from reservesweep.analysis.numbers import in_short
from reservesweep.notes import counted

LAYERS = {
    "paid": "paid triangle",
    "exposure": "exposure",
    "counts": "claim counts",
    "cases": "case reserves",
    "claims": "individual claims",
}
STRESSES = {
    "inflation": "4% more inflation a year",
    "shock": "a jump of 8% in inflation two years ago",
    "speed": "claims settling a quarter faster of late",
    "case_drift": "case reserves set 5% lower each year",
    "tail": "rare claims larger than any in the file",
}
PROFILE_PARTS = {
    "paid_share": "the share paid by each lag",
    "closure_rate": "the rates of closure",
    "claim_size": "the sizes of claims",
    "calendar_residual": "the swings between calendar periods",
}
RULE = (
    f'It is "worth it" if the gain is at least {LEAST_GAIN:.0%} and the interval lies above 0, and '
    f'"not worth it" if the gain is less and the interval lies below {LARGE_GAIN:.0%}.'
)
QUALIFICATIONS = "What qualifies that reserve"
_HEADLINES = {
    "worth_it": "Claim-level reserving is worth it for this portfolio.",
    "not_worth_it": "Claim-level reserving is not worth it for this portfolio.",
    "cannot_tell": "The data cannot tell whether claim-level reserving is worth it.",
}


class Paragraph(NamedTuple):
    heading: str
    text: str


def headline(findings: Findings) -> str:
    if findings.gain is None:
        return "There is no verdict on claim-level reserving from this data."
    return _HEADLINES[findings.verdict]


def grounds(findings: Findings) -> str:
    """What the verdict rests on."""
    reason = [f"{_capital(findings.reason)}."] if findings.reason else []
    if (gain := findings.gain) is None:
        return " ".join(reason)
    size = f"{abs(gain.value):.0%} {'lower' if gain.value >= 0 else 'higher'}"
    measured = (
        "On twins, which are simulated copies of the file, the best claim-level model "
        f"({findings.title(gain.best_claims)}) has a real error {size} than the best aggregate one "
        f"({findings.title(gain.best_aggregate)}). The {CONFIDENCE:.0%} interval for this gain is "
        f"{signed(gain.low)} to {signed(gain.high)}; it allows for twins that understate it."
    )
    return " ".join([measured, *reason, RULE])


def points(findings: Findings) -> list[Paragraph]:
    parts = {
        "What to use": _what_to_use(findings),
        QUALIFICATIONS: iter(caveats_on_advice(findings) or ()),
        "What more data buys": _what_data_buys(findings),
        "What would overturn it" if findings.gain else "What to know": _doubts(findings),
    }
    texts = {heading: " ".join(sentences) for heading, sentences in parts.items()}
    return [Paragraph(heading, text) for heading, text in texts.items() if text]


def caveats_on_advice(findings: Findings) -> list[str] | None:
    """None if there is no advice, or it was stored with its caveats among all the others."""
    advice = findings.advice
    if advice is None or advice.caveats is None:
        return None
    return [*_backtests_against(advice.model, findings), *advice.caveats]


def signed(share: float) -> str:
    return "0%" if abs(share) < 0.005 else f"{share:+.0%}".replace("-", "−")


def _what_to_use(findings: Findings) -> Iterator[str]:
    if (advice := findings.advice) is None:
        yield "No model could fit this data."
        return
    why = "it has the lowest errors once the stresses are counted in"
    if findings.verdict != "worth_it" and findings.twins:
        is_claim_level = findings.contenders[advice.model]["uses"] == "claims"
        why = (
            f"with the stresses counted in, it leads every aggregate model by over {LEAST_GAIN:.0%}"
            if is_claim_level
            else "it is the best aggregate model once the stresses are counted in"
        )
    if findings.twins is None:
        dates = len({row["valuation"] for row in findings.backtests})
        why = (
            f"it did best in {counted(dates, 'backtest')}" if dates else "no backtest was possible"
        )
    if advice.by_record:
        why = (
            "it did best on hundreds of real triangles, which outweigh a few backtests on this one"
        )
    yield f"Use {findings.title(advice.model)} (`{advice.name or advice.model}`): {why}."
    yield from _reserve(advice)
    yield from _tail(advice)
    if findings.followed is not None:
        until = " up to the last lag" * bool(advice.tail)
        paid = in_short(findings.followed)
        yield f"What was really paid later{until}, and played no part here: {paid}."


def _reserve(advice: Advice) -> Iterator[str]:
    if advice.lower95 is None or advice.upper95 is None:
        yield f"Its reserve is {in_short(advice.reserve)}."
        return
    low = in_short(advice.lower95)
    high = in_short(advice.upper95)
    yield f"Its reserve is {in_short(advice.reserve)}, with a 95% range of {low} to {high}."
    factors = {"the twins": advice.twin_factor, "the backtests": advice.backtest_factor}
    if checks := {name: factor for name, factor in factors.items() if factor is not None}:
        name, factor = max(checks.items(), key=lambda item: item[1])
        if factor >= 1.005:
            yield f"That is {factor - 1:.0%} wider than the model's own, to hold in {name}."
        else:
            yield f"That is the model's own range, which held in {' and '.join(checks)}."
    if advice.name and advice.lower95 == 0 < advice.reserve:
        yield "The range is cut off at zero: the data says little about this reserve."


def _tail(advice: Advice) -> Iterator[str]:
    if advice.tail:
        error = (
            f", with a standard error of {in_short(advice.tail_se, 2)}" if advice.tail_se else ""
        )
        yield (
            f"The reserve includes a tail of {in_short(advice.tail)}{error}. That is paid after "
            "the last lag, so nothing in this file can test it."
        )


def _what_data_buys(findings: Findings) -> Iterator[str]:
    if (twins := findings.twins) and twins.ladder:
        steps = [f"{LAYERS[rung]} {error:.1%}" for rung, (_, error) in twins.ladder.items()]
        yield f"The lowest real error, as a share of the outcome: {', with '.join(steps)}."
        yield from _sizes(findings, twins)
    if crossover := findings.crossover:
        yield (
            "On the paper's measure, a model of single payments claims a lower error than the "
            f"triangle from about {in_short(crossover['payments'])} payments, if they are as "
            f"uneven as alpha = {crossover['alpha']}. That is only a claim: its reserve is the "
            "same as the chain ladder's."
        )


def _sizes(findings: Findings, twins: OnTwins) -> Iterator[str]:
    if len(twins.by_size) < 2 or not findings.n_claims:
        return
    claims = findings.n_claims
    turn = judging.turning_size(twins.by_size)
    if turn is None:
        small, large = (in_short(twins.by_size[end][0] * claims, 2) for end in (0, -1))
        yield f"No size from {small} to {large} claims clearly changes the answer."
        return
    beyond = next(gain for theta, gain in twins.by_size if theta >= turn)
    yield (
        f"The gain {'rises above' if beyond.value >= LEAST_GAIN else 'falls below'} "
        f"{LEAST_GAIN:.0%} at roughly {in_short(turn * claims, 1)} claims; the file has {claims:,}."
    )


def _doubts(findings: Findings) -> Iterator[str]:
    twins = findings.twins
    advice = findings.advice
    gain = findings.gain
    if twins and advice:
        errors = {x: own[advice.model] for x, own in twins.errors.items() if advice.model in own}
        base = errors.pop(AS_IT_IS)
        if errors and errors[worst := max(errors, key=errors.__getitem__)] > base:
            yield (
                f"The stress that hurts most is {STRESSES[worst]}: that model's error goes from "
                f"{base:.0%} to {errors[worst]:.0%}."
            )
    if twins and gain:
        yield from _turning_stress(gain, twins)
    yield from _backtests(findings)
    if twins and twins.misfits:
        parts = " and ".join(PROFILE_PARTS[name] for name in twins.misfits)
        yield f"The twins differ from the file in {parts}."
    if findings.lacks:
        effect = "which could change the answer" if gain else "so no model that uses them took part"
        yield f"The file has no {' and no '.join(findings.lacks)}, {effect}."


def _turning_stress(gain: Gain, twins: OnTwins) -> Iterator[str]:
    """Only one that clearly points the other way, since each stress has few replicates."""
    other = "not_worth_it" if gain.value >= LEAST_GAIN else "worth_it"
    for stress, under in twins.by_stress.items():
        if judging.verdict_of(under) == other:
            yield f"With {STRESSES[stress]}, the gain would be {signed(under.value)}."
            return


def _backtests(findings: Findings) -> Iterator[str]:
    model = findings.advice.model if findings.advice else ""
    if not (rows := _with_intervals(model, findings)):
        yield "The history is too short for a backtest."
    elif all(row["covered"] for row in rows):
        yield f"The model's own range held in {len(rows)} of {counted(len(rows), 'backtest')}."
    if caveats_on_advice(findings) is None:
        yield from _backtests_against(model, findings)
    gain = findings.gain
    if (
        gain
        and not findings.reason
        and (winner := judging.backtest_winner(gain, findings.backtests))
    ):
        yield f"Of the two best, {findings.title(winner)} was far nearer in every backtest."


def _backtests_against(model: str, findings: Findings) -> Iterator[str]:
    rows = _with_intervals(model, findings)
    if missed := [row["valuation"] for row in rows if not row["covered"]]:
        yield (
            f"The model's own range missed what followed in {len(missed)} of "
            f"{counted(len(rows), 'backtest')} ({', '.join(missed)})."
        )
    if misses := judging.one_sided_misses(model, findings.backtests):
        side = "high" if misses[0] > 0 else "low"
        sizes = sorted(map(abs, misses))
        yield f"Its reserve was too {side} at every date, by {sizes[0]:.0%} to {sizes[-1]:.0%}."


def _with_intervals(model: str, findings: Findings) -> list[BacktestScore]:
    return [x for x in findings.backtests if x["model"] == model and x["covered"] is not None]


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
