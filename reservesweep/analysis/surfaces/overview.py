"""All that a study says over its worlds, as rows and in words, for the terminal and the page."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from reservesweep.analysis.answers import Rows
from reservesweep.analysis.numbers import ROUNDING
from reservesweep.analysis.surfaces.boundary import boundary
from reservesweep.analysis.surfaces.errors import ErrorSurfaces, UnsupportedError
from reservesweep.analysis.surfaces.observations import Family, Loss, Observations, observe
from reservesweep.analysis.surfaces.overall import overall, wins
from reservesweep.analysis.surfaces.regions import region_of
from reservesweep.analysis.surfaces.sensitivity import sensitivity
from reservesweep.analysis.surfaces.space import Points, written
from reservesweep.notes import counted, first_few
from reservesweep.reserving.arrays import Bools, Floats
from reservesweep.store.reader import Reader

MEASURES = {"realised": "real error", "claimed": "claimed error", "crps": "CRPS"}

_NOTABLE_MISFIT = 0.05
_NOTABLE_SHARE = 0.1
_NOTABLE_WINS = 0.02
_MOST_RIVALS = 3


@dataclass(frozen=True, eq=False)
class Overview:
    """Where the worlds cannot bear a surface, `unsupported` says why, and each stands alone."""

    fitted: ErrorSurfaces
    unsupported: UnsupportedError | None = None

    @classmethod
    def of(cls, reader: Reader, family: Family, measure: Loss | None = None) -> Overview:
        """Raises UnsupportedError if the worlds can be compared neither way."""
        if measure in ("realised", "crps") and not family.has_future:
            raise UnsupportedError(
                f"the {family.simulator} simulator has no true future, so only the claimed errors "
                "are known"
            )
        return cls.fit(observe(reader, family, measure or family.leading_measure))

    @classmethod
    def fit(cls, observations: Observations) -> Overview:
        try:
            return cls(ErrorSurfaces.fit(observations))
        except UnsupportedError as reason:
            try:
                return cls(ErrorSurfaces.world_by_world(observations), reason)
            except UnsupportedError:
                raise reason from None

    @property
    def family(self) -> Family:
        return self.fitted.observations.family

    @property
    def measure(self) -> Loss:
        return self.fitted.observations.measure

    @property
    def has_surfaces(self) -> bool:
        return self.unsupported is None and bool(self.fitted.space.axes)

    @property
    def surfaces(self) -> ErrorSurfaces:
        """The fit, for questions about parameters."""
        if self.unsupported:
            raise self.unsupported
        return self.fitted

    @cached_property
    def overall(self) -> Rows:
        is_leading = self.measure == self.family.leading_measure
        return self._labelled([row | {"is_leading": is_leading} for row in overall(self.fitted)])

    @property
    def leading_pair(self) -> tuple[str, str | None]:
        """The best model, and the rival that is best in most other worlds."""
        best, *others = self.overall
        rivals = self._rivals[0] if self._rivals else others
        return best["model"], rivals[0]["model"] if rivals else None

    @cached_property
    def deciding(self) -> Rows:
        """The sensitivities of the best model against its chief rival."""
        return self.sensitivity(*self.leading_pair)

    def sensitivity(self, model: str, against: str | None = None) -> Rows:
        if not self.surfaces.space.axes:
            raise UnsupportedError("no parameter varies; sweep some with --set or --theta")
        return self._labelled(sensitivity(self.surfaces, model, against))

    def surface(self, at: Mapping[str, object], models: Sequence[str] | None = None) -> Rows:
        """The error of each of these models, or of all, in one world. The lowest comes first."""
        fitted = self.surfaces
        world = fitted.space.point(at)
        chosen = {fitted.place_of(model) for model in models or fitted.models}
        is_absent = fitted.is_absent(world)[0]
        log_errors = fitted.space.design(fitted.terms, world)[0] @ fitted.coefficients
        log_errors[is_absent] = np.inf
        places = [place for place in log_errors.argsort(kind="stable") if place in chosen]
        best = fitted.models[places[0]]
        rows = []
        for place in places:
            model = fitted.models[place]
            row: dict[str, Any] = {"model": model, "params": world}
            row |= dict.fromkeys(["relative_error", "low", "high", "tied_with_best"])
            if not is_absent[place]:
                value, half_width = fitted.surface(model).at(world)
                ends = np.exp(value + half_width * np.array([0, -1, 1])).tolist()
                row |= dict(zip(["relative_error", "low", "high"], ends, strict=True))
                row["tied_with_best"] = model == best or self._is_close(model, best, world)
            rows.append(row)
        return self._labelled(rows)

    def boundary(self, along: str, micro: str, macro: str, at: Mapping[str, object]) -> Rows:
        return self._labelled(boundary(self.surfaces, along, micro, macro, at))

    def headline(self) -> list[str]:
        """Which model is best, where it loses, and which parameters decide that."""
        best = self.overall[0]
        measure = MEASURES[self.measure]
        worlds = counted(self.family.worlds, "world")
        if len(self.overall) == 1:
            typical = f"{100 * best['relative_error']:.1f}%"
            return [
                f"Over {worlds}, {best['model']}'s {measure} is typically {typical}.",
                *self._why(),
            ]
        if not self._rivals:
            where = f"all {worlds}" if self.family.worlds > 1 else "this world"
            return [f"In {where}, the models have the same {measure}."]
        alike = self._alike[0]
        others = [row["model"] for rival in self._rivals for row in rival]
        close = list(filter(self._is_close_overall, others))
        doubt = f", though it cannot be told from {first_few(close)}" if close else ""
        opening = (
            f"{_name(alike)} is the best over {worlds}{doubt}. Its {measure} is the lowest in "
            f"{_percent(_best_share(alike))} of them, and on average "
            f"{_percent(best['regret'] - 1)} above the lowest."
        )
        rivals = self._rivals[:_MOST_RIVALS]
        losses = [self._loss_to(rival) for rival in rivals if _best_share(rival) >= _NOTABLE_WINS]
        return [opening, *losses, *self._why()]

    def explanation(self, sensitivities: Rows) -> str:
        """One model's or one pair's, as a sentence."""
        first = sensitivities[0]
        subject = f"{first['model']}'s {MEASURES[self.measure]}"
        if first["against"]:
            subject = f"{first['model']} against {first['against']}"
        if first["total"] is None:
            return f"No parameter moves {subject} by more than the Monte Carlo error."
        notable = [row for row in sensitivities if row["total"] >= _NOTABLE_SHARE] or [first]
        named = [f"{written(row['parameter'])} ({_percent(row['total'])})" for row in notable]
        return f"What decides {subject}, by share of the variance: {first_few(named)}."

    def caveats(self) -> list[str]:
        """On the fit. Those of the data, the simulator and the models come from `caveats`."""
        return [*self._on_the_fit(), *self._on_missing_results()]

    @cached_property
    def _alike(self) -> list[Rows]:
        """The models in groups with the very same errors, which share their wins. Best first."""
        fitted = self.fitted
        groups: list[Rows] = []
        left = self.overall
        while left:
            first = fitted.at_worlds[:, fitted.place_of(left[0]["model"])]
            group = []
            for row in left:
                own = fitted.at_worlds[:, fitted.place_of(row["model"])]
                if np.allclose(own, first, 0, ROUNDING, equal_nan=True):
                    group.append(row)
            groups.append(group)
            left = [row for row in left if row not in group]
        return groups

    @cached_property
    def _rivals(self) -> list[Rows]:
        """The other groups, by the worlds that they win."""
        return sorted(self._alike[1:], key=_best_share, reverse=True)

    @cached_property
    def _wins(self) -> Floats:
        return wins(self.fitted.at_worlds)

    def _labelled(self, rows: Rows) -> Rows:
        labels = self.family.columns | {"measure": self.measure}
        return [labels | row for row in rows]

    def _is_close(self, model: str, best: str, world: Points) -> bool:
        gap, half_width = self.fitted.surface(model, best).at(world)
        return bool(gap[0] <= half_width[0] + ROUNDING)

    def _is_close_overall(self, model: str) -> bool:
        """By the mean log ratio, over the worlds in which both have a result."""
        fitted = self.fitted
        best = self.overall[0]["model"]
        shared = fitted.has_result[:, fitted.contrast(model, best) != 0].all(axis=1)
        mean = shared @ fitted.design / max(shared.sum(), 1)
        surface = fitted.surface(model, best)
        error = math.sqrt(max(float(mean @ surface.covariance @ mean), 0))
        return bool(abs(mean @ surface.coefficients) <= surface.critical_value * error + ROUNDING)

    def _loss_to(self, rival: Rows) -> str:
        model = rival[0]["model"]
        won = self._wins[:, [self.fitted.place_of(row["model"]) for row in rival]].sum(axis=1)
        sentence = f"It loses to {_name(rival)} in {_percent(_best_share(rival))} of the worlds"
        if region := self.has_surfaces and region_of(self.fitted.space, won):
            sentence += (
                f", above all where {region}: {model} wins {_percent(region.inside)} of those"
            )
        return f"{sentence}."

    def _why(self) -> list[str]:
        return [self.explanation(self.deciding)] if self.has_surfaces else []

    def _on_the_fit(self) -> Iterator[str]:
        fitted = self.fitted
        if self.unsupported:
            yield (
                "Each world is judged on its own replicates, so luck adds to every regret. "
                f"There is no surface, as {self.unsupported}."
            )
        for cliff in fitted.cliffs:
            yield (
                f"A smooth surface does not fit: {fitted.models[cliff.response]}'s error has a "
                f"cliff at {written(cliff.parameter)} between {cliff.low:.3g} and "
                f"{cliff.high:.3g}. The surfaces take a step there; do not rely on them near it."
            )
        misfits = {model: math.expm1(fitted.surface(model).misfit) for model in fitted.models}
        notable = [f"{_percent(x)} for {k}" for k, x in misfits.items() if x > _NOTABLE_MISFIT]
        if notable:
            yield (
                "The surface does not fit well. Beyond the Monte Carlo noise, it misses the error "
                f"in worlds that it has not seen by about {first_few(notable)}. Its intervals "
                "allow for that. Narrow the ranges, or run the worlds that matter directly."
            )

    def _on_missing_results(self) -> Iterator[str]:
        fitted = self.fitted
        observed = fitted.observations
        if left_out := [model for model in observed.models if model not in fitted.models]:
            yield f"Left out, for want of a {MEASURES[self.measure]}: {first_few(left_out)}."
        for column, place in enumerate(fitted.places):
            model = observed.models[place]
            failed = observed.failed[:, place]
            tried = observed.tried[:, place]
            if failed.any():
                yield (
                    f"{model} failed in {failed.sum():,.0f} of {tried.sum():,.0f} replicates"
                    f"{self._where(failed / tried.clip(1))}. Its error is that of the others, "
                    "which may be the easy ones."
                )
            if (lacking := ~fitted.has_result[:, column]).any():
                yield f"{model} has no result, and so cannot win, in {self._worlds(lacking)}."
            if (erratic := fitted.is_erratic[:, column]).any():
                yield (
                    f"Unstable: {model} is wildly off in {self._worlds(erratic)}. Those errors are "
                    "capped, so its true mean error may be far higher."
                )

    def _worlds(self, which: Bools) -> str:
        return counted(int(which.sum()), "world") + self._where(which.astype(float))

    def _where(self, happens: Floats) -> str:
        region = self.has_surfaces and region_of(self.fitted.space, happens)
        return f", mostly where {region}" if region else ""


def _name(alike: Rows) -> str:
    first, *others = (row["model"] for row in alike)
    return f"{first} (like {first_few(others)})" if others else str(first)


def _best_share(alike: Rows) -> float:
    return float(sum(row["best_share"] for row in alike))


def _percent(share: float) -> str:
    return f"{100 * share:.0f}%"
