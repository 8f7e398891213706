"""Results in words."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from reservesweep.analysis.numbers import amount, rounded
from reservesweep.reserving.superseded import simulator_label
from reservesweep.store.later_parameters import LATER_PARAMETERS

Row = dict[str, Any]
"""A row of a view, by its columns' names."""
Rows = list[Row]

ERRORS = {"claimed": "claimed MSEP", "realised": "real error"}


class CurveKey(NamedTuple):
    """What the rows of one θ-curve share, in `summary` and in `crossovers`."""

    study: str
    dataset: str
    simulator: str
    params: str


def answer(crossover: Row) -> str:
    """A row of `crossovers` as a sentence."""
    return " ".join(filter(None, finding_and_interval(crossover)))


def finding_and_interval(crossover: Row) -> tuple[str, str]:
    """The two parts of that sentence. Only a crossover that was found has the second."""
    micro = crossover["micro"]
    macro = crossover["macro"]
    error = ERRORS[crossover["measure"]]
    if crossover["status"] != "found":
        verdict = {
            "none_in_range": "No crossover",
            "several": "Several crossovers",
            "unresolved": "No resolved crossover",
        }[crossover["status"]]
        return f"{verdict} of {micro} and {macro} in {error}: {crossover['message']}.", ""
    winner = crossover["better_when_large"]
    loser = macro if winner == micro else micro
    estimate, low, high = payments_interval(crossover)
    return (
        f"{winner}'s {error} drops below {loser}'s at {estimate} payments",
        f"(95% interval {low} to {high}; θ = {rounded_theta(crossover)}).",
    )


def rounded_theta(crossover: Row) -> str:
    return rounded(crossover["theta"], (crossover["theta_high"] - crossover["theta_low"]) / 4)


def reach(crossovers: Sequence[Row]) -> str | None:
    """How far the found crossovers were looked for. Curves may cross again beyond that."""
    found = [row for row in crossovers if row["status"] == "found"]
    if not found:
        return None
    low = min(x["theta_from"] for x in found)
    high = max(x["theta_to"] for x in found)
    is_alike = all((x["theta_from"], x["theta_to"]) == (low, high) for x in found)
    left_out = max(row["unstable_sizes"] for row in found)
    return (
        f"Only sizes {'from' if is_alike else 'within'} θ = {low:,.8g} to {high:,.8g} were tried; "
        "the curves may cross again outside them."
    ) + (
        f" The means are unstable at {left_out:,} of them, which are left out." if left_out else ""
    )


def payments_interval(crossover: Row) -> list[str]:
    """The estimate and its interval's ends, all rounded alike."""
    values = [crossover[name] for name in ("payments", "payments_low", "payments_high")]
    error = None if None in values else (values[0] - values[1]) / 2
    return [rounded(value, error) for value in values]


def curve_key(row: Row) -> CurveKey:
    params = json.dumps(parameters(row), sort_keys=True)
    return CurveKey(row["study"], row["dataset"] or "", simulator_of(row), params)


def simulator_of(row: Row) -> str:
    """With its version, if that is superseded."""
    return simulator_label(row["simulator"], row.get("simulator_version"))


def curve_order(row: Row) -> tuple[Any, ...]:
    """The views sort parameters as text, which puts alpha=10 before alpha=2."""
    values = sorted(parameters(row).items())
    return curve_key(row)[:3], [(name, isinstance(x, str), x) for name, x in values]


def parameters(row: Row) -> dict[str, Any]:
    """The parameters other than θ that have a value."""
    params = json.loads(row["params"])
    later = LATER_PARAMETERS.get(row["simulator"], {})
    params |= {name: x for name, x in later.items() if name not in (*params, row.get("along"))}
    return {name: x for name, x in params.items() if name != "theta" and x is not None}


def curve_titles(rows: Sequence[Row]) -> dict[CurveKey, str]:
    """A title for each curve, with its study and parameters only where those differ."""
    return {key: ", ".join(parts) for key, parts in title_parts(rows).items()}


def title_parts(rows: Sequence[Row]) -> dict[CurveKey, list[str]]:
    curves = {curve_key(row): parameters(row) for row in rows}
    several_studies = len({key.study for key in curves}) > 1
    n_curves = Counter(key.simulator for key in curves)
    n_alike = Counter((key.simulator, *pair) for key in curves for pair in curves[key].items())
    titles = {}
    for key, params in curves.items():
        swept = [
            f"{name}={value}"
            for name, value in params.items()
            if n_alike[key.simulator, name, value] < n_curves[key.simulator]
        ]
        first, *others = filter(None, [key.dataset, key.simulator, *swept])
        titles[key] = [f"{key.study}: {first}" if several_studies else first, *others]
    return titles


def threshold_verdict(details: Row) -> str | None:
    """Model D's details from `fit`, as a sentence on the paper's Ψ threshold."""
    if "threshold" not in details:
        return None
    above = details["payments"] > details["threshold"]
    return (
        f"With {details['payments']:,.0f} payments this portfolio is "
        f"{'above' if above else 'below'} the paper's threshold of {amount(details['threshold'])} "
        f"(Ψ = {amount(details['psi'])}), so D claims a {'lower' if above else 'higher'} MSEP "
        "than B for the same reserve."
    )
