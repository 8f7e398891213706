"""What the reader decided and on what evidence, and what it asks where the evidence fails."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from reservesweep.errors import InputError
from reservesweep.inputs.options import ReadOptions
from reservesweep.options import flag_of

Choices = Mapping[str, Any]
"""Values of some `ReadOptions`, by field."""


class Basis(Enum):
    NAMED = "named"
    CONFIRMED = "recognised and confirmed"
    GUESSED = "guessed"


@dataclass(frozen=True)
class Decision:
    """The `choice` made for a `subject`: a column's role, "form", "amounts" or "periods".

    `pin` holds the reading options that make the same choice without evidence.
    """

    subject: str
    choice: str
    basis: Basis
    reason: str
    pin: Choices = field(default_factory=dict)

    @property
    def flags(self) -> list[str]:
        return flags_of(self.pin)


class QuestionError(InputError):
    """A choice that the file leaves open, or that its content contradicts.

    Each of the `answers` is some options, and a clause that says when they are right. `read` tries
    them, and passes on only those that work. `otherwise` is what to do if none does.
    """

    def __init__(
        self, cause: str, answers: Iterable[tuple[Choices, str]] = (), otherwise: str = ""
    ) -> None:
        self.cause = cause
        self.answers = list(answers)
        self.otherwise = otherwise
        offers = [f"{spelled(choices)} {when}".strip() for choices, when in self.answers]
        advice = f"add {' or '.join(offers)}" if offers else otherwise
        super().__init__(f"{cause}; {advice}" if advice else cause)


def merged(choices: Iterable[Choices]) -> dict[str, Any]:
    """Later choices replace earlier ones, but columns add up."""
    together: dict[str, Any] = {}
    for more in choices:
        columns = {**together.get("columns", {}), **more.get("columns", {})}
        together |= {**more, "columns": columns} if columns else more
    return together


def flags_of(choices: Choices) -> list[str]:
    """The words of a command line, unquoted."""
    words = []
    for name, value in choices.items():
        if isinstance(value, bool):
            opposite = ReadOptions.options[name].opposite
            words.append(flag_of(opposite[0] if opposite and not value else name))
            continue
        if isinstance(value, Mapping):
            value = tuple(f"{role}={header}" for role, header in value.items())
        if isinstance(value, tuple):
            # Commas separate the items, and headers are matched without their punctuation.
            value = ",".join(item.replace(",", "") for item in value)
        words += [flag_of(name), str(value)]
    return words


def spelled(choices: Choices) -> str:
    """The flags as a message gives them, ready to paste."""
    return " ".join(map(_quoted, flags_of(choices)))


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w.,:=+-]+", word):
        return word
    return shlex.quote(word) if re.search(r'["$`\\!]', word) else f'"{word}"'
