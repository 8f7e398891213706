"""What headers and titles mean, in the languages of words.toml."""

from __future__ import annotations

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

_UNIT_WORDS = {1: "{says_month}", 3: "{says_quarter}", 6: "{says_half}", 12: "{says_year}"}
# No real header is longer, and patterns of repeated words take long to fail on long text.
_LONGEST = 40
_UNITS = ("date", "period", "year", "half", "quarter", "month", "time")


def fold(text: str) -> str:
    """`text` in lower case and without accents."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return text.casefold()


def squash(header: str) -> str:
    """Only the letters and digits, so that `Acc. Year` and `acc_year` are one name."""
    return re.sub(r"[\W_]", "", fold(header))


@lru_cache(maxsize=4096)
def rank(role: str, header: str) -> int | None:
    """How well a header suits a role, from 0 for the best, or None if it does not."""
    name = squash(re.sub(r"\(.*?\)|\[.*?\]", "", header[:60]))
    patterns = _header_patterns(role) if len(name) <= _LONGEST else []
    return next((at for at, known in enumerate(patterns) if known.fullmatch(name)), None)


def suits(roles: str | tuple[str, ...], header: str) -> bool:
    """Whether a header suits a role, or any of several."""
    if isinstance(roles, str):
        return rank(roles, header) is not None
    return any(suits(role, header) for role in roles)


def says(words: str, text: str) -> bool:
    """Whether `text` holds some words of words.toml, such as `{paid}|{incurred}`."""
    return bool(_pattern(words).search(squash(text)))


def means(words: str, text: str) -> bool:
    """Whether `text` is those words and no more."""
    return bool(_pattern(words).fullmatch(squash(text)))


def mentions(words: str, text: str) -> bool:
    """As `says`, but by whole words: a corporation is no ratio, and nor is "paid at 100%"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|\d ?%|[_\d]", " ", text).replace("%", " percent ")
    return bool(_pattern(rf"\b({words})\b").search(fold(spaced)))


def part_of(header: str) -> str:
    """The part of a claim's cost that a header names, such as `alae`, or nothing."""
    found = _pattern("{part}").search(squash(header))
    return found[0] if found else ""


def is_money(header: str) -> bool:
    return suits(("money", "amount", "case", "bulk", "recovery"), header)


def is_total(text: str) -> bool:
    return bool(_pattern(r"{sum}\b.*|.* total").fullmatch(fold(text)))


def unit_months(header: str) -> int | None:
    """The length of the period that a header names, as 3 for `accident_quarter`."""
    return next((months for months, words in _UNIT_WORDS.items() if says(words, header)), None)


def without_unit(header: str) -> str:
    """What `Accident Year` and `Accident Month` have in common."""
    units = "({year}|{quarter}|{month})"
    return _pattern(f"^{units}|{units}$").sub("", squash(header))


def names_calendar(header: str) -> bool:
    """Whether a header names the times at which books are drawn up, rather than events."""
    return says("{valuing}|{calendar}", header)


def names_lag(header: str) -> bool | None:
    """True for a count from the origin, False for a calendar period, None if it could be either."""
    if says("{says_lag}", header):
        return True
    return False if says("{paying}|{issuing}", header) or names_calendar(header) else None


def names_cumulative(text: str) -> bool | None:
    """What a header or a title says about the amounts, if anything."""
    name, denials = _pattern("{denies_running}").subn("", squash(text))
    incremental = bool(denials) or says("{says_incremental}", name)
    cumulative = says("{says_running}", name)
    return None if incremental == cumulative else cumulative


def names_balance(header: str) -> bool | None:
    """True if a reserve's header says that it is a balance, False if a change in one."""
    return False if says("{change}", header) else names_cumulative(header)


@cache
def _pattern(template: str) -> re.Pattern[str]:
    """`template`, with each `{name}` standing for that word in any language."""
    return re.compile(_expand(template))


@cache
def _header_patterns(role: str) -> list[re.Pattern[str]]:
    """The headers of a role, the best first."""
    templates = []
    for template in _vocabulary()["headers"][role]:
        if template.startswith("@"):
            event = f"({template[1:]})"
            templates += [f"{event}{{{unit}}}|{{{unit}}}{{of}}?{event}" for unit in _UNITS]
        else:
            templates.append(template)
    return [_pattern(template) for template in templates]


@cache
def month_numbers() -> dict[str, int]:
    return {
        name: number
        for language in _vocabulary()["words"].values()
        for number, names in enumerate(language["months"], start=1)
        for name in names.split("|")
    }


def _expand(template: str) -> str:
    return re.sub(r"\{([a-z_]+)\}", lambda name: f"(?:{_spellings(name[1])})", template)


def _spellings(name: str) -> str:
    vocabulary = _vocabulary()
    if name in vocabulary["phrases"]:
        return _expand(vocabulary["phrases"][name])
    # English has every word, so a mistyped name fails here.
    english, *others = vocabulary["words"].values()
    return "|".join([english[name], *(language[name] for language in others if name in language)])


@cache
def _vocabulary() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("words.toml").read_text(encoding="utf-8"))
