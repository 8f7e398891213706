"""Building a frozen settings object from flags, keywords and a study file."""

from typing import Any, TypeVar

from reservesweep.errors import InputError
from reservesweep.options import Keywords, Option, Settings, flag_of
from reservesweep.settings.commands import FindSettings
from reservesweep.settings.study_file import merged

S = TypeVar("S", bound=Settings)


def parse(kind: type[S], keywords: Keywords) -> S:
    """Keywords that `kind` does not offer are passed over: a study file serves many commands."""
    is_search = issubclass(kind, FindSettings)
    return _built(kind, merged(keywords.get("study_file"), keywords, is_search=is_search))


def _built(kind: type[S], keywords: Keywords) -> S:
    values: dict[str, Any] = {}
    for name, option in kind.options.items():
        given = _with_opposite(name, option, keywords)
        if option.gather:
            values[name] = option.gather(given)
        elif name in given:
            values[name] = option.parse(given[name]) if option.parse else given[name]
    others = {name: value for name, value in keywords.items() if name not in kind.options}
    groups = {name: _built(group, others) for name, group in kind.groups.items()}
    return kind(**values, **groups)


def _with_opposite(name: str, option: Option, keywords: Keywords) -> Keywords:
    """`incremental=True` also says `cumulative=False`."""
    if option.opposite is None or (opposite := option.opposite[0]) not in keywords:
        return keywords
    value = not keywords[opposite]
    if keywords.get(name, value) != value:
        raise InputError(f"choose one of {flag_of(name)} and {flag_of(opposite)}")
    return {**keywords, name: value}
