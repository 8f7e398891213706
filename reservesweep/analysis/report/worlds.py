"""A study over many parameters: which model is best, where it loses, and what decides that."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from reservesweep.analysis.along import sentence
from reservesweep.analysis.display.blocks import Column, Table, Text
from reservesweep.analysis.figures.comparisons import ErrorRange, errors_by_model
from reservesweep.analysis.figures.worlds import observed, summaries
from reservesweep.analysis.figures.worlds.gains import gain_map
from reservesweep.analysis.numbers import MISSING, amount, percent
from reservesweep.analysis.report.appendix import describe_simulator
from reservesweep.analysis.report.explorer import Explored, explorer
from reservesweep.analysis.report.page import Chart, Charts, PageBlock, Section, Verdict
from reservesweep.analysis.report.source import AND, Source
from reservesweep.analysis.surfaces import tables
from reservesweep.analysis.surfaces.errors import UnsupportedError
from reservesweep.analysis.surfaces.layers import Layers
from reservesweep.analysis.surfaces.observations import Family, Observations, observe
from reservesweep.analysis.surfaces.overview import MEASURES, Overview
from reservesweep.analysis.surfaces.space import Axis, Space, in_words, written
from reservesweep.notes import counted
from reservesweep.reserving.arrays import Floats, Ints, ratio
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.store.sql import literal

_MOST_MODELS = 24
_MOST_MODELS_MARKED = 12
_MOST_PARAMETERS = 8
_MOST_WORLDS_MARKED = 200
_MOST_WORLDS_LISTED = 40
_MOST_TROUBLED_MODELS = 4
_SAME_REGRET = 1 + 1e-6
_LAYER_WORDS = {
    "exposure": "exposures",
    "counts": "claim counts",
    "cases": "case reserves",
    "claims": "individual claims",
}
_ONLY_CLAIMS = (
    "These are the errors that the models claim for themselves. The study has no true future to "
    "test the claims against."
)


class _Claims(NamedTuple):
    """What the page shows of the claimed errors, beside the real ones."""

    overall: Table
    caveats: Sequence[str]
    explored: Explored | None


def answer(source: Source, family: Family) -> tuple[Verdict, list[Section]]:
    # These come first, so that only one fit is in memory at a time.
    claims = _claims(source, family) if family.has_future else None
    try:
        overview = Overview.of(source.reader, family)
    except UnsupportedError as reason:
        observations = observe(source.reader, family, family.leading_measure)
        why = "every fit failed" if (observations.failed == observations.tried).all() else reason
        verdict = Verdict("", f"There is no answer over all worlds: {why}.")
        parts = {
            "World by world": list(_world_by_world(source, observations)),
            "Where fits fail": list(_troubles(observations, None)),
        }
    else:
        verdict = _verdict(source, overview)
        parts = _parts(source, overview, claims)
    return verdict, [Section(title, blocks) for title, blocks in parts.items() if blocks]


def _claims(source: Source, family: Family) -> _Claims | None:
    try:
        overview = Overview.of(source.reader, family, "claimed")
    except UnsupportedError:
        return None
    explored = Explored.of(overview) if overview.has_surfaces else None
    return _Claims(_overall(source, overview), overview.caveats(), explored)


def _verdict(source: Source, overview: Overview) -> Verdict:
    opening, *remarks = overview.headline()
    # The first sentence stands alone. A model's name may hold a full stop, but not this.
    finding, its, figures = opening.partition(" Its ")
    remarks = [*filter(None, [its.lstrip() + figures]), *remarks]
    if not overview.family.has_future:
        remarks.append(_ONLY_CLAIMS)
    rows = overview.overall[:_MOST_MODELS_MARKED]
    chart = None
    if any(row["worst_regret"] > _SAME_REGRET for row in rows):
        title = f"Lowest {MEASURES[overview.measure]}"
        draw = partial(summaries.shares_won, rows, source.palette, title)
        caption = "How often each model is the best, with 95% intervals."
        chart = Chart("shares won", caption, draw, _everywhere(overview.family))
    return Verdict("", finding, remarks, overview.caveats(), chart=chart)


def _parts(
    source: Source, overview: Overview, claims: _Claims | None
) -> dict[str, list[PageBlock]]:
    observations = overview.fitted.observations
    parts: dict[str, list[PageBlock]] = {}
    if overview.has_surfaces:
        title = "Where each model wins" if len(overview.overall) > 1 else "The error in each world"
        parts[title] = [explorer(overview, claims.explored if claims else None, source.palette)]
        parts["What decides it"] = [*_sensitivities(source, overview), *_boundary(source, overview)]
    else:
        parts["World by world"] = list(_world_by_world(source, observations))
    return parts | {
        "What each layer of data gains": list(_layers(source, overview.family)),
        "Over all worlds": [
            _overall(source, overview),
            Text(tables.overall_key(overview)),
            *_design(overview),
        ],
        "Are the error bars honest?": list(_honesty(source, overview, claims)) if claims else [],
        "Where fits fail": list(_troubles(observations, overview)),
    }


def _everywhere(family: Family) -> str:
    return f"all {counted(family.worlds, 'world')}"


def _sql(source: Source, overview: Overview, view: str, *more: str) -> str | None:
    """None while the view lacks these rows, as it does until a run has ended."""
    family = overview.family
    if family.study not in source.answered_studies:
        return None
    labels = family.columns | {"measure": overview.measure}
    conditions = [f"{name} = {literal(value)}" for name, value in labels.items()]
    return f"FROM {view}\nWHERE {AND.join([*conditions, *more])}"


def _overall(source: Source, overview: Overview) -> Table:
    caption = f"Each model's {MEASURES[overview.measure]} over {_everywhere(overview.family)}"
    return tables.overall(caption, overview.overall, _sql(source, overview, "overall_by_measure"))


def _space(observations: Observations, overview: Overview | None) -> Space:
    """Of the parameters. A fit world by world has another."""
    if overview and overview.has_surfaces:
        return overview.fitted.space
    return Space.of(observations.parameters, observations.ranges)


def _design(overview: Overview) -> Iterator[Text]:
    """What the worlds are."""
    family = overview.family
    observations = overview.fitted.observations
    space = _space(observations, overview)

    def extent(axis: Axis) -> str:
        if axis.is_listed and axis.name not in observations.ranges:
            return f"{written(axis.name)} in {{{', '.join(map(written, axis.levels))}}}"
        ends = observations.ranges.get(axis.name, axis.levels)
        return f"{written(axis.name)} from {written(min(ends))} to {written(max(ends))}"

    held = in_words({name: x for name, x in space.fixed.items() if x is not None})
    sentences = [
        f"The worlds have {', '.join(map(extent, space.axes))}." if space.axes else "",
        f"All have {held}." if held else "",
    ]
    yield Text(" ".join(filter(None, sentences)))
    yield Text(f"Simulator {family.label}: {describe_simulator(family.label)}")


def _sensitivities(source: Source, overview: Overview) -> Iterator[PageBlock]:
    best, rival = overview.leading_pair
    deciding = overview.deciding
    measure = MEASURES[overview.measure]
    everywhere = _everywhere(overview.family)
    if len(deciding) == 1:
        return
    is_flat = deciding[0]["total"] is None
    yield Text(overview.explanation(deciding) if is_flat else tables.SENSITIVITY_KEY)
    charts = []
    if not is_flat:
        title = f"{best} against {rival}" if rival else f"{best}: {measure}"
        subject = f"the ratio of {best}'s {measure} to {rival}'s" if rival else f"the {measure}"
        caption = f"What moves {subject}. Lines are 95% intervals of the totals."
        draw = partial(summaries.sensitivities, deciding, title)
        charts.append(Chart("sensitivity", caption, draw, everywhere))
    if rival:
        totals = {
            model: {row["parameter"]: row["total"] for row in overview.sensitivity(model)}
            for model in (row["model"] for row in overview.overall[:_MOST_MODELS])
        }
        names = [row["parameter"] for row in deciding[:_MOST_MODELS_MARKED]]
        caption = f"What moves each model's own {measure}, as total shares of its variance."
        draw = partial(summaries.sensitivities_by_model, totals, names, f"Each model's {measure}")
        charts.append(Chart("sensitivity by model", caption, draw, everywhere))
    yield Charts(charts)
    if not is_flat:
        against = f"against = {literal(rival)}" if rival else "against IS NULL"
        sql = _sql(source, overview, "sensitivity", f"model = {literal(best)}", against)
        yield replace(tables.sensitivity(deciding, sql), folded=True)


def _boundary(source: Source, overview: Overview) -> Iterator[PageBlock]:
    """Of the two leading models, where it was found."""
    best, rival = overview.leading_pair
    space = overview.fitted.space
    numeric = [x["parameter"] for x in overview.deciding if space.axis(x["parameter"]).is_numeric]
    if not rival or not numeric:
        return
    along = "theta" if "theta" in numeric[:2] else numeric[0]
    rows = overview.boundary(along, best, rival, {})
    if not any(row["status"] == "found" for row in rows):
        return
    shared = {k: x for k, x in rows[0]["params"].items() if rows[-1]["params"][k] == x}
    where = f" This is at {in_words(shared)}." if shared else ""
    if len(rows) == 1:
        yield Text(sentence(rows[0]) + where)
    else:
        sql = _sql(source, overview, "boundaries", f"along = {literal(along)}")
        yield replace(tables.boundary(rows), sql=sql)
        yield Text(tables.BOUNDARY_KEY + where)


def _layers(source: Source, family: Family) -> Iterator[PageBlock]:
    """For a sample of worlds whose models use different data."""
    uses = {row["uses"] for row in source.models.rows if row["study"] == family.study}
    if not (family.is_sampled and len(uses) > 1):
        return
    try:
        layers = Layers.of(source.reader, family)
    except UnsupportedError:
        return
    rows = layers.rows({})
    yield tables.layers(f"Each layer of data, over {_everywhere(family)}", rows)
    yield from map(Text, [tables.LAYERS_KEY, *layers.left_out])
    if len(layers.deciding) > 1:
        space = layers.overview.fitted.space
        names = [row["parameter"] for row in layers.deciding[:2]]
        over = sorted(map(space.axis, names), key=lambda axis: axis.name != "theta")
        title = f"What {_LAYER_WORDS[layers.top.name]} gain over the best reserve without them"
        labels = _meanings(family.simulator)
        draw = partial(gain_map, layers.gain_along(names), over, title, labels)
        caption = "Over the two parameters that decide it most, and averaged over any others."
        yield Text(layers.overview.explanation(layers.deciding))
        yield Charts([Chart("gain", caption, draw, _everywhere(family))])
    yield replace(tables.best_combinations(rows), folded=True)


def _meanings(simulator: str) -> dict[str, str]:
    """Each parameter in words, for a built-in simulator."""
    catalogue = Catalogue()
    if simulator not in catalogue.simulator_names:
        return {}
    found = catalogue.simulator(simulator)
    summaries = {each.name: each.summary for each in found.parameters} | {"theta": found.theta}
    return {k: f"{written(k)}: {re.split(r' [(]|;', x)[0]}" for k, x in summaries.items()}


def _honesty(source: Source, real: Overview, claims: _Claims) -> Iterator[PageBlock]:
    yield Text(
        "Each replicate has a true future, which no model sees. An honest model claims the error "
        "that it makes, and its 95% interval holds about 95% of the outcomes."
    )
    models = [row["model"] for row in real.overall[:_MOST_MODELS]]
    ends = ["relative_error", "relative_error_low", "relative_error_high"]
    errors = {
        kind: {row["model"]: ErrorRange(*(row[end] for end in ends)) for row in rows}
        for kind, rows in {"real": real.overall, "claimed": claims.overall.rows}.items()
    }
    everywhere = _everywhere(real.family)
    caption = "The typical error that each model makes, and the one that it claims."
    draw = partial(errors_by_model, models, errors, source.palette, are_relative=True)
    charts = [Chart("claimed and real", caption, draw, everywhere)]
    if rows := [x for x in real.overall[:_MOST_MODELS] if x["coverage95"] is not None]:
        draw = partial(summaries.coverages, rows, source.palette)
        charts.append(Chart("coverage", "Coverage, with 95% intervals.", draw, everywhere))
    yield Charts(charts)
    yield replace(claims.overall, folded=True)
    told = real.caveats()
    yield from (Text(f"Of the claimed errors: {x}") for x in claims.caveats if x not in told)


def _world_by_world(source: Source, observations: Observations) -> Iterator[PageBlock]:
    """What can be shown without a surface."""
    space = Space.of(observations.parameters, observations.ranges)
    errors, are_relative = _raw_errors(observations)
    if not errors:
        return
    measure = MEASURES[observations.measure]
    yield Text(
        f"Each world's {measure} from its own replicates alone, "
        f"{'as a share of the amount to be paid' if are_relative else 'in money'}. "
        "With few replicates, these are noisy."
    )
    marked = {model: own[:_MOST_WORLDS_MARKED] for model, own in errors.items()}
    is_all = space.worlds <= _MOST_WORLDS_MARKED
    which = _everywhere(observations.family)
    which = which if is_all else f"{_MOST_WORLDS_MARKED} of the {space.worlds:,} worlds"
    charts = []
    for axis in space.axes[:_MOST_PARAMETERS]:
        values = space.columns[axis.name][:_MOST_WORLDS_MARKED]
        draw = partial(observed.errors_by_world, axis, values, marked, measure.capitalize())
        draw = partial(draw, source.palette, are_relative=are_relative)
        caption = f"Against {written(axis.name)}, whatever the other parameters are."
        charts.append(Chart(f"errors against {axis.name}", caption, draw, which))
    yield Charts(charts)

    def parameter(name: str) -> Column:
        values = space.columns[name]
        return Column(written(name), lambda world: written(values[world]), keeps_case=True)

    def error(model: str) -> Column:
        own = marked[model]
        write = percent if are_relative else amount
        return Column(model, lambda x: write(own[x]) if own[x] > 0 else MISSING, keeps_case=True)

    worlds = list(range(min(space.worlds, _MOST_WORLDS_LISTED)))
    for axis in reversed(space.axes):
        worlds.sort(key=axis.at(space.columns[axis.name][: len(worlds)])[:, 1].__getitem__)
    caption = f"The {measure} in {len(worlds)} of {counted(space.worlds, 'world')}"
    yield Table(caption, [*map(parameter, space.names), *map(error, marked)], worlds)


def _raw_errors(observations: Observations) -> tuple[dict[str, Floats], bool]:
    """Each model's in each world, NaN where it has none, and whether they are relative."""
    losses, scale = (
        ratio(sums.total.sum(axis=(1, 2)), sums.count.sum(axis=(1, 2)), np.nan)
        for sums in (observations.losses, observations.scale)
    )
    are_relative = not (scale <= 0).any()
    errors = np.sqrt(np.where(losses > 0, losses, np.nan)) / (scale if are_relative else 1)
    known = [x for x in zip(observations.models, errors.T, strict=True) if (x[1] > 0).any()]
    return dict(known[:_MOST_MODELS_MARKED]), are_relative


def _troubles(observations: Observations, overview: Overview | None) -> Iterator[PageBlock]:
    """Maps of the failures and the unstable worlds, unless they are everywhere."""
    space = _space(observations, overview)
    if not space.axes:
        return
    everywhere = _everywhere(observations.family)
    charts = []
    for place in _most_troubled(observations.failed, observations.tried):
        model = observations.models[place]
        shares = observed.ShareMap(
            space, observations.failed[:, place], observations.tried[:, place]
        )
        draw = partial(shares.draw, f"{model}: fits that failed", "Reds")
        caption = f"The share of {model}'s fits that failed."
        charts.append(Chart(f"failures of {model}", caption, draw, everywhere))
    if overview:
        fitted = overview.fitted
        erratic = fitted.is_erratic.astype(np.int64)
        known = fitted.has_result.astype(np.int64)
        for place in _most_troubled(erratic, known):
            model = fitted.models[place]
            shares = observed.ShareMap(space, erratic[:, place], known[:, place])
            draw = partial(shares.draw, f"{model}: unstable worlds", "Oranges")
            caption = f"The share of the worlds in which {model} is wildly off."
            charts.append(Chart(f"unstable {model}", caption, draw, everywhere))
    if charts:
        yield Text(
            "These are plain counts, over the parameters that best mark out the trouble and at "
            f"all values of any others, for at most {_MOST_TROUBLED_MODELS} models of each kind."
        )
        yield Charts(charts)


def _most_troubled(happened: Ints, tried: Ints) -> Sequence[int]:
    """Both are `(worlds, models)`. A model that is always in trouble needs no map."""
    shares = ratio(happened.sum(axis=0), tried.sum(axis=0))
    places = [place for place in np.argsort(-shares, kind="stable") if 0 < shares[place] < 1]
    return places[:_MOST_TROUBLED_MODELS]
