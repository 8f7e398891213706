"""The contract between a model and the code that runs it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Literal, NamedTuple

from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.features import Features
from reservesweep.reserving.models.factors import FactorRule
from reservesweep.reserving.models.tail_rule import TailOption, TailRule
from reservesweep.reserving.named_arrays import Rung
from reservesweep.reserving.parameters import Parameter, Params
from reservesweep.reserving.streams import Streams

Level = Literal["macro", "micro"]


class OptionalLibrary(NamedTuple):
    """One that a model imports, and that this package's `extra` installs."""

    module: str
    distribution: str
    extra: str

    @property
    def is_installed(self) -> bool:
        return find_spec(self.module) is not None


@dataclass(frozen=True)
class Request:
    """What a fit is asked for, beside a total over the cells in the layout's `future`."""

    streams: Streams
    """The model's own, for a bootstrap or the like."""
    by_origin: bool = False
    payments: bool = False
    """Whether to keep the table of expected payments."""
    tail: bool = False
    """Whether the model is to add its own tail, if it has one. `tails.py` adds any other."""


Fit = Callable[..., Estimates]
"""`fit(sample, request, **options)`, with a keyword for each of the model's options.

A built-in model returns the `estimates` of its expected payments: see `projection.py`.
A combination's takes only the estimates of its members.
"""


class Member(NamedTuple):
    """A model in a combination."""

    weight: float
    model: Model


@dataclass(frozen=True)
class Model:
    """A reserving model.

    A replicate's estimate must not depend, to the last bit, on the other replicates in the
    sample. Raise `version` whenever a change alters results.
    """

    name: str
    level: Level
    summary: str
    fit: Fit
    uses: Rung = field(kw_only=True)
    """The highest layer of data that it may draw on."""
    needs: Features = frozenset()
    wants: Features = frozenset()
    """Features that it uses where the data has them. It must look at no others."""
    reference: Fit | None = None
    """The slow and obvious fit that `--engine statsmodels` runs; without one, `fit` serves."""
    reference_tolerance: float = 1e-8
    version: str = "1"
    other_versions: tuple[str, ...] = ()
    """Others under which a study may hold it: see `planning/corrections.py`."""
    options: tuple[Parameter, ...] = ()
    chosen: Params = field(default_factory=dict)
    """The options that its name gives, those that all models share among them."""
    tail: TailRule = field(default_factory=TailRule)
    """The default is `own` if its `fit` may give a tail."""
    factor_rule: FactorRule = field(default_factory=FactorRule)
    """For the factors from which its tail is found."""
    adapt: Callable[[Model], Model] | None = None
    """For options that change other fields, such as `needs`: called once they are chosen."""
    reserve_only: Params = field(default_factory=dict)
    """The options that save the work on the MSEP, and leave the reserve as it is."""
    caveat: str | None = None
    """A sentence to show beside every answer that rests on this model."""
    explains_distance: bool = False
    """Whether its own notes say when, and why, it is far from the chain ladder."""
    teaching: bool = False
    """Whether it only illustrates the paper, with error bars that nobody should use."""
    requires: OptionalLibrary | None = None
    compiled: bool = False
    """Whether it runs kernels on claims, which a run then compiles before it times anything."""
    members: tuple[Member, ...] = ()
    """Those of a combination, heaviest first: see `combination.py`."""

    @property
    def plain_models(self) -> list[Model]:
        """The members of a combination, or else this model."""
        return [member.model for member in self.members] or [self]

    @property
    def option_values(self) -> Params:
        """The keywords of its `fit`."""
        own = (option for option in self.options if not isinstance(option, TailOption))
        return {option.name: self.chosen.get(option.name, option.default) for option in own}
