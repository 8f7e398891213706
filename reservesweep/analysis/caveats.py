"""What to know before relying on an answer. The terminal, Python and the report all say this."""

import json
from collections.abc import Collection, Iterator, Sequence

from reservesweep.analysis.answers import Row, simulator_of
from reservesweep.analysis.queries import query_named
from reservesweep.notes import counted, first_few
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader

_MOST_FROM_A_SOURCE = 6
# Of a model's estimates. Rarer events are counted in the views, but qualify no answer.
_OFTEN = 0.1


def of_study(reader: Reader, summary: Sequence[Row], study: str | None = None) -> list[str]:
    """For rows of `summary` or `leaderboard`: of this study, or of all that the reader sees."""
    return [*unstable(summary), *stored(reader, study), *of_estimates(reader, study)]


def of_crossovers(reader: Reader, crossovers: Sequence[Row]) -> list[str]:
    """Just those on the curves and models that these rows compare."""
    models = {row[side] for row in crossovers for side in ("micro", "macro")}
    curves = {row["curve_id"] for row in crossovers}
    return [*stored(reader, None, curves, models), *of_estimates(reader, None, models)]


def stored(
    reader: Reader,
    study: str | None = None,
    curves: Collection[int] | None = None,
    models: Collection[str] | None = None,
) -> list[str]:
    """What the data's reader, the simulators and the models said of themselves."""
    by_source: dict[str, dict[str, None]] = {}
    for row in [*reader.rows(query_named("stored_caveats")), *_of_older_curves(reader)]:
        subjects, shown = (row["models"], models) if row["models"] else (row["curves"], curves)
        if study in (None, row["study"]) and (shown is None or any(x in shown for x in subjects)):
            where = f" (for {first_few(row['datasets'])})" if row["datasets"] else ""
            text = sentence(row["caveat"] + where)
            if row.get("superseded"):
                text = f"In {simulator_of(row['superseded'])}: {text}"
            by_source.setdefault(row["source"], {})[text] = None
    caveats = []
    for texts in by_source.values():
        caveats += list(texts)[:_MOST_FROM_A_SOURCE]
        if (more := len(texts) - _MOST_FROM_A_SOURCE) > 0:
            caveats.append(f"The view `caveats` holds {more:,} more like these.")
    return caveats


def of_estimates(
    reader: Reader, study: str | None = None, models: Collection[str] | None = None
) -> Iterator[str]:
    """Withheld intervals, reserves far from the chain ladder's, and the models' usual notes."""
    counts = {
        (row["study"], row["model"]): row
        for row in reader.rows(stored_query("estimate_counts"))
        if study in (None, row["study"]) and (models is None or row["model"] in models)
    }
    gaps = [x for x in counts.values() if 0 < x["intervals"] < x["fitted"]]
    if gaps:
        shares = (f"{x['model']} in {x['intervals']:,} of {x['fitted']:,}" for x in gaps)
        yield (
            f"Some estimates have no interval. There is one for {first_few(shares)}. A model's "
            "coverage and claimed error leave the others out, and those may be the hard cases."
        )
    if far := [x for x in counts.values() if x["far"] > _OFTEN * x["fitted"]]:
        shares = (f"{x['model']} in {x['far']:,} of {x['fitted']:,}" for x in far)
        yield f"The reserve is more than twofold from the chain ladder's for {first_few(shares)}."
    notes: dict[str, list[str]] = {}
    for row in reader.rows(stored_query("model_notes")):
        count = counts.get((row["study"], row["model"]))
        if count and row["estimates"] > _OFTEN * count["fitted"]:
            share = f"{row['model']} in {row['estimates']:,} of {count['fitted']:,}"
            notes.setdefault(row["message"], []).append(share)
    for message, who in list(notes.items())[:_MOST_FROM_A_SOURCE]:
        yield sentence(f"{message} ({first_few(who)})")


def unstable(rows: Sequence[Row]) -> list[str]:
    """For rows of `summary` or of `leaderboard`."""
    marked = [row for row in rows if row["unstable"]]
    if not marked:
        return []
    low, high = (f"{pick(row['theta'] for row in marked):,.8g}" for pick in (min, max))
    sizes = f"θ = {low}" if low == high else f"θ from {low} to {high}"
    models = first_few(dict.fromkeys(row["model"] for row in marked))
    return [
        f"Unstable: a few replicates dominate {counted(len(marked), 'mean')}, of "
        f"{models} at {sizes}. Another seed could "
        "give quite other figures, so these decide no crossover or rank. Go by their medians."
    ]


def _of_older_curves(reader: Reader) -> Iterator[Row]:
    """What a simulator can say without the data, for a study from before caveats were stored."""
    catalogue = Catalogue()
    for row in reader.rows(stored_query("curves_without_caveats")):
        if row["simulator"] in catalogue.simulator_names:
            simulator = catalogue.simulator(row["simulator"])
            defaults = catalogue.defaults(simulator.name)
            about = {"source": "simulator", "curves": [row["curve_id"]], "study": row["study"]}
            for caveat in simulator.caveats(None, defaults | json.loads(row["params"])):
                yield about | {"caveat": caveat, "models": None, "datasets": None}


def sentence(text: str) -> str:
    """Notes start with a small letter and end without a stop. A model's name keeps its case."""
    first = text.partition(" ")[0]
    is_name = first in Catalogue().model_names or not first.isalpha()
    return (text if is_name else text[:1].upper() + text[1:]).removesuffix(".") + "."
