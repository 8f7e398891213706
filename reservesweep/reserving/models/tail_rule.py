"""The options that every model shares: whether its reserve has a tail, and which."""

from dataclasses import dataclass

from reservesweep.reserving.parameters import Parameter, Value

_SYNONYMS = {"true": "yes", "false": "no", "0": "no"}


@dataclass(frozen=True)
class TailRule:
    """`method` is a factor, a word of `TAIL`, or `own` for whatever tail the model itself gives.

    `se` and `sigma` take the place of their estimates.
    """

    method: str | float = "no"
    se: float | None = None
    sigma: float | None = None

    @property
    def is_chosen(self) -> bool:
        """Whether it asks for a tail that the model would not give by itself."""
        return self.method not in ("no", "own")


@dataclass(frozen=True)
class TailOption(Parameter):
    """A switch that also takes a factor or a method."""

    def parse(self, value: Value) -> Value:
        word = str(value).lower()
        if self.default == "no":
            return super().parse(_SYNONYMS.get(word, word))
        # Where it is on by default it is written as any switch is, so that 1 means yes.
        parsed = super().parse((_SYNONYMS | {"1": "yes"}).get(word, word))
        return "no" if parsed == 1 else parsed

    def written(self, value: Value) -> str:
        return self.name if value == self.default == "yes" else super().written(value)


TAIL = TailOption(
    "tail",
    "no",
    "what is paid after the last lag: a factor, a curve through the factors, or the case reserves "
    "left then; yes takes cases if the model reads them, else curve",
    0.5,
    10,
    closed=True,
    words=("no", "yes", "curve", "cases"),
    example=1.05,
)
TAIL_SE = Parameter("tail_se", None, "the tail factor's standard error", closed=True, example=0.02)
TAIL_SIGMA = Parameter("tail_sigma", None, "Mack's σ for the tail", closed=True, example=71)
TAIL_OPTIONS = (TAIL, TAIL_SE, TAIL_SIGMA)
