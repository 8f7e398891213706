"""A weighted mean of models, which is itself a model: `0.6xincurred:tail=no+0.4xppcf`.

    reserve = Σ weight·(member's reserve)
    S.E.    = Σ weight·(member's S.E.)

Members forecast one outcome from the same data, so their errors move together. That S.E. is exact
if they move as one, and too large otherwise (Minkowski's inequality). Quantiles are averaged in the
same way. If a member has no interval there is no such bound, and the combination has none.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial
from statistics import NormalDist

import numpy as np

from reservesweep.errors import InputError
from reservesweep.reserving.arrays import Floats, given
from reservesweep.reserving.estimates import Diagnostics, DrawSets, Estimates, Prediction
from reservesweep.reserving.models.base import Member, Model
from reservesweep.reserving.named_arrays import LADDER

EXAMPLE = "0.6xincurred+0.4xppcf"
PART_OF_A_TAIL = "only some of its members have a tail, so it holds only a part of one"

_NUMBER = r"-?(?:\d+\.?\d*|\.\d+)"
_WEIGHT = re.compile(rf"\s*({_NUMBER})\s*[x*]")
# Options are joined by a plus sign too, but none starts with a weight.
_SEPARATOR = re.compile(rf"\+(?=\s*{_NUMBER}\s*[x*])")
_DECIMALS = 9
_SUM_TOLERANCE = 1e-6


def combination_name(weights: Mapping[str, float]) -> str:
    """The name of the combination of these models, heaviest first. A lone member keeps its own."""
    rounded = {name: round(weight, _DECIMALS) for name, weight in weights.items()}
    names = sorted(filter(rounded.get, rounded), key=lambda name: (-rounded[name], name))
    if len(names) == 1:
        return names[0]
    return "+".join(f"{np.format_float_positional(rounded[x], trim='-')}x{x}" for x in names)


def weights_of(name: str) -> dict[str, float]:
    """The weight of each model that a name holds, in its order. A plain model has all of it."""
    terms = _SEPARATOR.split(name)
    if len(terms) == 1 or not _WEIGHT.match(name):
        return {name: 1.0}
    weights: dict[str, float] = {}
    for term in terms:
        _, weight, member = _WEIGHT.split(term, maxsplit=1)
        if float(weight) < 0:
            raise InputError(f'model "{name}": a weight may not be negative, and {weight} is')
        weights[member.strip()] = weights.get(member.strip(), 0.0) + float(weight)
    if abs((total := math.fsum(weights.values())) - 1) > _SUM_TOLERANCE:
        raise InputError(
            f'model "{name}": the weights sum to {total:g}, and must sum to 1, as in {EXAMPLE}'
        )
    return weights


def could_be_combination(name: str) -> bool:
    """Whether a name that no model has looks meant for one."""
    return "+" in name or bool(_WEIGHT.match(name))


def combination_of(members: Iterable[Member]) -> Model:
    """The model of these members, under its canonical name. A lone member is itself."""
    models: dict[str, Model] = {}
    weights: dict[str, float] = {}
    for weight, model in members:
        models[model.name] = model
        weights[model.name] = weights.get(model.name, 0.0) + weight
    name = combination_name(weights)
    if name in models:
        return models[name]
    members = tuple(Member(weight, models[each]) for each, weight in weights_of(name).items())
    used = [member.model for member in members]
    fit = partial(_weighted_mean, members)
    # Its tail is timed, and named, as that of the heaviest member that has one.
    with_tail = max(used, key=lambda model: (model.tail.is_chosen, model.tail.method != "no"))
    shares = ", ".join(f"{100 * weight:g}% of {model.name}" for weight, model in members)
    return Model(
        name,
        "micro" if any(model.level == "micro" for model in used) else "macro",
        f"A combination: {shares}",
        fit,
        uses=max((model.uses for model in used), key=LADDER.index),
        needs=frozenset().union(*(model.needs for model in used)),
        wants=frozenset().union(*(model.wants for model in used)),
        reference=fit if any(model.reference for model in used) else None,
        reference_tolerance=max(model.reference_tolerance for model in used),
        version=",".join(model.version for model in used),
        tail=with_tail.tail,
        factor_rule=with_tail.factor_rule,
        caveat=" ".join(dict.fromkeys(model.caveat for model in used if model.caveat)) or None,
        teaching=any(model.teaching for model in used),
        compiled=any(model.compiled for model in used),
        members=members,
    )


@np.errstate(all="ignore")  # A failed member may hold any numbers.
def _weighted_mean(members: Sequence[Member], parts: Sequence[Estimates]) -> Estimates:
    """From each member's estimates. It has whatever they all have."""
    weights = [member.weight for member in members]
    totals = [part.total for part in parts]
    by_origin = origin_draws = payments = None
    if all(part.by_origin is not None for part in parts):
        origins = [given(part.by_origin) for part in parts]
        by_origin = _mean_prediction(weights, origins)
        origin_draws = _mean_draws(weights, origins, [part.origin_draws for part in parts])
    if all(part.payments is not None for part in parts):
        payments = _mean(weights, [given(part.payments) for part in parts])
    return Estimates(
        _mean_prediction(weights, totals),
        _diagnostics(members, parts),
        details=_tail_details(members, parts),
        by_origin=by_origin,
        draws=_mean_draws(weights, totals, [part.draws for part in parts]),
        origin_draws=origin_draws,
        payments=payments,
    )


def _mean(weights: Sequence[float], values: Sequence[Floats]) -> Floats:
    """Term by term, since a matrix product may round differently in a batch of another size."""
    return np.asarray(sum(weight * x for weight, x in zip(weights, values, strict=True)))


def _mean_prediction(weights: Sequence[float], parts: Sequence[Prediction]) -> Prediction:
    msep = np.square(_mean(weights, [np.sqrt(part.msep) for part in parts]))
    process = np.square(_mean(weights, [np.sqrt(part.process_var) for part in parts]))
    process = np.minimum(process, msep)
    reserve = _mean(weights, [part.reserve for part in parts])
    return Prediction(reserve, process, msep - process, msep)


def _mean_draws(
    weights: Sequence[float], parts: Sequence[Prediction], draws: Sequence[DrawSets | None]
) -> DrawSets | None:
    """Each replicate's mean quantiles, if any member has draws.

    They stand in the order of the heaviest such member's draws, so origins keep their dependence.
    """
    if all(each is None for each in draws):
        return None

    def of_replicate(index: int) -> Floats | None:
        own = [None if each is None else each[index] for each in draws]
        leading = next((each for each in own if each is not None), None)
        if leading is None:
            return None
        count = leading.shape[-1]
        quantiles = [
            _normal_quantiles(part.reserve[index], part.msep[index], count)
            if each is None
            else _quantiles(each, count)
            for part, each in zip(parts, own, strict=True)
        ]
        mean = _mean(weights, quantiles)
        ranks = leading.argsort(kind="stable").argsort()
        return np.take_along_axis(mean, ranks, axis=-1) if np.isfinite(mean).all() else None

    return list(map(of_replicate, range(len(parts[0].reserve))))


def _quantiles(draws: Floats, count: int) -> Floats:
    """`(..., count)`, evenly spaced."""
    return np.sort(draws)[..., (_levels(count) * draws.shape[-1]).astype(int)]


def _normal_quantiles(mean: Floats, variance: Floats, count: int) -> Floats:
    return np.expand_dims(mean, -1) + np.multiply.outer(np.sqrt(variance), _normal_scores(count))


@cache
def _normal_scores(count: int) -> Floats:
    return np.array(list(map(NormalDist().inv_cdf, _levels(count))))


def _levels(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count


def _diagnostics(members: Sequence[Member], parts: Sequence[Estimates]) -> Diagnostics:
    diagnostics = Diagnostics()
    notes: dict[int, list[str]] = {}
    for (_, model), part in zip(members, parts, strict=True):
        for index, reason in part.diagnostics.failures.items():
            diagnostics.failures.setdefault(index, f"its member {model.name} failed: {reason}")
        for index, text in part.diagnostics.notes.items():
            notes.setdefault(index, []).append(f"{model.name}: {text}")
    diagnostics.notes = {index: "; ".join(texts) for index, texts in notes.items()}
    tails = [part.payments[..., -1].any(axis=1) for part in parts if part.payments is not None]
    if tails and any(model.tail.method == "no" for _, model in members):
        diagnostics.note(np.any(tails, axis=0), PART_OF_A_TAIL)
    return diagnostics


def _tail_details(members: Sequence[Member], parts: Sequence[Estimates]) -> dict[str, Floats]:
    """The tail that was added to members, and its S.E. unless another has a tail of its own."""
    pairs = zip(members, parts, strict=True)
    added = [(weight, part.details) for (weight, _), part in pairs if "tail" in part.details]
    if not added:
        return {}
    is_whole = len(added) == sum(model.tail.method != "no" for _, model in members)
    weights = [weight for weight, _ in added]
    names = ["tail", "tail_se"] if is_whole else ["tail"]
    return {
        name: _mean(weights, [details.get(name, np.array(np.nan)) for _, details in added])
        for name in names
    }
