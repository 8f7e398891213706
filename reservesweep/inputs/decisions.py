"""What the reader decided and on what evidence, and what it asks where the evidence fails."""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from reservesweep.errors import InputError
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.options import ReadOptions

Choices = Mapping[str, Any]
"""Values of some `ReadOptions`, by field."""

Answer = tuple[Choices, str]
"""Some options, and a clause that says when they are right."""


class Basis(Enum):
    NAMED = "named"
    CONFIRMED = "recognised and confirmed"
    GUESSED = "guessed"


@dataclass(frozen=True)
class Decision:
    """The `choice` made for a `subject`: a column's role, "form", "amounts" or "periods".

    `pin` holds the reading options that make the same choice without evidence. A `doubt` is what
    the content says against it.
    """

    subject: str
    choice: str
    basis: Basis
    reason: str
    pin: Choices = field(default_factory=dict)
    doubt: str = ""

    @property
    def warning(self) -> str | None:
        """A guess is never silent, and nor is a choice that the content puts in doubt."""
        if self.basis is not Basis.GUESSED:
            return f"the {self.subject} is as named, but {self.doubt}" if self.doubt else None
        evidence = "; but ".join(filter(None, [self.reason, self.doubt]))
        advice = f". If that is right, confirm it with {spelled(self.pin)}" * bool(self.pin)
        return f"guessed the {self.subject} to be {quote(self.choice)}: {evidence}{advice}"


class QuestionError(InputError):
    """A choice that the file leaves open, or that its content contradicts.

    `read` tries the `answers`, and passes on those that work. If none does, it says `otherwise`.
    """

    def __init__(self, cause: str, answers: Iterable[Answer] = (), otherwise: str = "") -> None:
        self.cause = cause
        self.answers = list(answers)
        self.otherwise = otherwise
        offers = [f"{spelled(choices)} {when}".strip() for choices, when in self.answers]
        advice = f"add {' or '.join(offers)}" if offers else otherwise
        super().__init__(f"{cause}; {advice}" if advice else cause)


def running_or_not(cause: str, if_so: str = "", if_not: str = "") -> QuestionError:
    answers = [({"cumulative": True}, if_so), ({"cumulative": False}, if_not)]
    return QuestionError(cause, answers, "neither --cumulative nor --incremental makes it readable")


def merged(choices: Iterable[Choices]) -> dict[str, Any]:
    """Later choices replace earlier ones, but columns add up."""
    together: dict[str, Any] = {}
    for more in choices:
        columns = {**together.get("columns", {}), **more.get("columns", {})}
        together |= {**more, "columns": columns} if columns else more
    return together


def flags_of(choices: Choices, quoted: Callable[[str], str] = str) -> list[str]:
    """The words of a command line. Headers go through `quoted`."""
    words = []
    for name, value in choices.items():
        # Commas separate the headers, which are matched without their punctuation.
        if isinstance(value, Mapping):
            value = ",".join(f"{role}={quoted(x.replace(',', ''))}" for role, x in value.items())
        elif isinstance(value, tuple):
            value = quoted(",".join(x.replace(",", "") for x in value))
        flag = ReadOptions.flag_for(name, value)
        words += [flag] if isinstance(value, bool) else [flag, str(value)]
    return words


def spelled(choices: Choices) -> str:
    """The flags as a message gives them, ready to paste."""
    return " ".join(flags_of(choices, _quoted))


def _quoted(text: str) -> str:
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'
