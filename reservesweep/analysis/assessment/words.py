"""An assessment in plain words, for the terminal and for the first screen of its page."""

from collections.abc import Iterator
from typing import NamedTuple

from reservesweep.analysis.assessment import judging
from reservesweep.analysis.assessment.findings import AS_IT_IS, Advice, BacktestScore, Findings
from reservesweep.analysis.assessment.judging import LEAST_GAIN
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
    "large_losses": "rare claims larger than any in the file",
}
STRESSES["tail"] = STRESSES["large_losses"]  # As release 2 stored it.
PROFILE_PARTS = {
    "paid_share": "the share paid by each lag",
    "closure_rate": "the rates of closure",
    "claim_size": "the sizes of claims",
    "calendar_residual": "the swings between calendar periods",
}
QUALIFICATIONS = "What qualifies that reserve"
# Errors this many times as large are the least that one decimal shows to be larger.
_LARGER = 1.05
_HEADLINES = {
    "worth_it": "Claim-level reserving is worth it for this portfolio",
    "not_worth_it": "Claim-level reserving is not worth it for this portfolio",
    "cannot_tell": "The data cannot tell whether claim-level reserving is worth it",
}
_METHOD = (
    "Models were tried on twins: simulated copies of the file, whose future is known. The "
    "gain compares the best combination of models with individual claims against the best without."
)
_RULE = (
    f'It is "worth it" if the gain is at least {LEAST_GAIN:.0%} and its interval lies above 0, and '
    f'"not worth it" if the whole interval lies below {LEAST_GAIN:.0%}.'
)
_OUTDATED = (
    "An earlier release made this assessment. It compared one model a side, on twins that "
    'understated what claims gain, and said "not worth it" of a gain under 10% whose interval lay '
    "below 20%. Run assess again."
)


class Paragraph(NamedTuple):
    heading: str
    text: str


def headline(findings: Findings) -> str:
    """The verdict, in one sentence."""
    if (gain := findings.gain) is None:
        return "There is no verdict on claim-level reserving from this data."
    effect = f"{'cuts' if gain.value >= 0 else 'raises'} the error by {abs(gain.value):.0%}"
    ends = (f"{x:.0%}".replace("-", "−") for x in (gain.low, gain.high))
    interval = f"{CONFIDENCE:.0%} interval{' of the cut' * (gain.value < 0)} {' to '.join(ends)}"
    return f"{_HEADLINES[findings.verdict]}: it {effect} ({interval})."


def remarks(findings: Findings) -> list[str]:
    """What the headline cannot stand without."""
    reason = [f"{_capital(findings.reason)}."] if findings.reason else []
    return reason + [_OUTDATED] * findings.is_outdated


def answers(findings: Findings) -> list[Paragraph]:
    """For the first screen."""
    return _paragraphs(
        {
            "The reserve": _reserve(findings),
            "What to use": _what_to_use(findings),
            QUALIFICATIONS: iter(caveats_on_advice(findings) or ()),
        }
    )


def grounds(findings: Findings) -> list[Paragraph]:
    """For below it."""
    is_measured = findings.gain is not None and not findings.is_outdated
    return _paragraphs(
        {
            "How the verdict is reached": iter([_METHOD, _RULE] * is_measured),
            "What more data buys": _what_data_buys(findings),
            "How the range is tested": _range(findings),
            "What would overturn it" if findings.gain else "What to know": _doubts(findings),
        }
    )


def caveats_on_advice(findings: Findings) -> list[str] | None:
    """None if there is no advice, or it was stored with its caveats among all the others."""
    advice = findings.advice
    if advice is None or advice.caveats is None:
        return None
    return [*_backtests_against(advice.model, findings), *advice.caveats]


def signed(share: float) -> str:
    return "0%" if abs(share) < 0.005 else f"{share:+.0%}".replace("-", "−")


def _paragraphs(parts: dict[str, Iterator[str]]) -> list[Paragraph]:
    texts = {heading: " ".join(sentences) for heading, sentences in parts.items()}
    return [Paragraph(heading, text) for heading, text in texts.items() if text]


def _reserve(findings: Findings) -> Iterator[str]:
    if (advice := findings.advice) is None:
        yield "No model could fit this data."
        return
    spread = ""
    if advice.lower95 is not None and advice.upper95 is not None:
        spread = f", with a 95% range of {in_short(advice.lower95)} to {in_short(advice.upper95)}"
    yield f"{in_short(advice.reserve)}{spread}."
    yield from _tail(advice)
    if (advice.backtest_ratio or 0) >= _LARGER:
        yield (
            f"In backtests the file's errors were {advice.backtest_ratio:.1f} times its twins', so "
            "the range has been widened."
        )
    if advice.name and advice.lower95 == 0 < advice.reserve:
        yield "The range is cut off at zero: the data says little about this reserve."
    if findings.followed is not None:
        until = " up to the last lag" * bool(advice.tail)
        paid = in_short(findings.followed)
        yield f"What was really paid later{until}, and played no part here: {paid}."


def _tail(advice: Advice) -> Iterator[str]:
    if advice.tail:
        error = f" (standard error {in_short(advice.tail_se, 2)})" if advice.tail_se else ""
        yield (
            f"It includes a tail of {in_short(advice.tail)}{error}, which is paid after the last "
            "lag, so nothing in this file can test it."
        )


def _what_to_use(findings: Findings) -> Iterator[str]:
    if (advice := findings.advice) is None:
        return
    dates = len({row["valuation"] for row in findings.backtests})
    if advice.by_record:
        why = (
            "It did best on hundreds of real triangles, which outweigh a few backtests on this one"
        )
    elif findings.twins is None:
        why = (
            f"It did best in {counted(dates, 'backtest')}" if dates else "No backtest was possible"
        )
    else:
        limit = " without claims" * (
            findings.verdict == "not_worth_it" and not findings.is_outdated
        )
        why = f"It holds up best{limit}, on portfolios like this one and under stress"
    yield f"{_capital(findings.title(advice.model))}. {why}."
    yield f"Its name is `{advice.name or advice.model}`."


def _range(findings: Findings) -> Iterator[str]:
    if (advice := findings.advice) is None:
        return
    factors = {"on the twins": advice.twin_factor, "in the backtests": advice.backtest_factor}
    if checks := " and ".join(name for name, factor in factors.items() if factor is not None):
        if advice.factor >= 1.005:
            wider = f"{advice.factor - 1:.0%} wider"
            yield f"It is {wider} than the model's own, to allow for its errors {checks}."
        elif advice.factor < 0.995 and not findings.is_outdated:
            yield (
                f"It is {1 - advice.factor:.0%} narrower than the combination's own, which takes "
                f"its members to err as one. Its errors {checks} allow that much."
            )
        else:
            yield f"It is the model's own range, as its errors {checks} call for no more."
    if advice.backtest_ratio is not None:
        yield (
            "The twins were backtested as the file was, and the file's errors were "
            f"{advice.backtest_ratio:.1f} times theirs."
        )


def _what_data_buys(findings: Findings) -> Iterator[str]:
    if (twins := findings.twins) and twins.ladder:
        steps = [f"{LAYERS[rung]} {error:.1%}" for rung, (_, error) in twins.ladder.items()]
        yield f"The lowest real error, as a share of the outcome: {', with '.join(steps)}."
    if crossover := findings.crossover:
        yield (
            "On the paper's measure, a model of single payments claims a lower error than the "
            f"triangle from about {in_short(crossover['payments'])} payments, if they are as "
            f"uneven as alpha = {crossover['alpha']}. That is only a claim: its reserve is the "
            "same as the chain ladder's."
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
                f"The stress that hurts most is {STRESSES[worst]}: the advice's error goes from "
                f"{base:.0%} to {errors[worst]:.0%}."
            )
    yield from _backtests(findings)
    if twins and twins.misfits:
        parts = " and ".join(PROFILE_PARTS[name] for name in twins.misfits)
        yield f"The twins differ from the file in {parts}."
    if findings.lacks:
        effect = "which could change the answer" if gain else "so no model that uses them took part"
        yield f"The file has no {' and no '.join(findings.lacks)}, {effect}."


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
