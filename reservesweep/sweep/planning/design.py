"""A study's design: listed values, crossed with a sample of worlds from ranges.

The sample is the start of a scrambled Sobol' sequence. Its first N worlds are the same however many
follow, so a study can grow.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from reservesweep.errors import InputError
from reservesweep.reserving.parameters import Value, canonical_number
from reservesweep.reserving.ranges import Range

# Not the root seed: every seed gets the same worlds, and so adds replicates to them.
_SCRAMBLING_SEED = 2016


@dataclass(frozen=True)
class Design:
    """`sample` is the number of worlds to draw from the `ranges`, and 1 if there are none."""

    listed: Mapping[str, Sequence[Value]]
    ranges: Mapping[str, Range]
    sample: int

    @classmethod
    def of(cls, values: Mapping[str, Sequence[Value] | Range], sample: int | None) -> Design:
        listed = {name: x for name, x in values.items() if not isinstance(x, Range)}
        ranges = {name: x for name, x in values.items() if isinstance(x, Range)}
        if not ranges:
            return cls(listed, ranges, sample=1)
        if sample is None:
            name, first = next(iter(ranges.items()))
            raise InputError(
                f"{name}={first} is a range: say how many worlds `run` is to draw from it, as in "
                "--sample 512, or list values with commas or as FROM:TO:STEP"
            )
        return cls(listed, ranges, sample)

    @property
    def size(self) -> int:
        return self.sample * math.prod(map(len, self.listed.values()))

    def scenarios(self) -> Iterator[dict[str, Value]]:
        for drawn in self._drawn() if self.ranges else [{}]:
            for values in itertools.product(*self.listed.values()):
                yield drawn | dict(zip(self.listed, values, strict=True))

    def _drawn(self) -> Iterator[dict[str, Value]]:
        from scipy.stats import qmc

        # Sorted, so that the order of the flags does not matter.
        names = sorted(self.ranges)
        sequence = qmc.Sobol(len(names), rng=_SCRAMBLING_SEED)
        shares = sequence.random_base2(math.ceil(math.log2(self.sample)))[: self.sample]
        columns = [self.ranges[name].at(shares[:, i]).tolist() for i, name in enumerate(names)]
        for values in zip(*columns, strict=True):
            yield dict(zip(names, map(canonical_number, values), strict=True))
