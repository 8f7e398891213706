"""Declaring an option once, as a field of a settings class.

    class FindSettings(Settings):
        budget: int = option(100_000, "Most replicates a curve.", metavar="N")

From this follow the flag `--budget` and its help (`cli.options`), the Python keyword and its check
(`settings.keywords`), the study file's key (`settings.study_file`) and the field's value
(`settings.parsing`). `--help` imports every declaration, so none may import anything heavy.
"""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import MISSING, FrozenInstanceError, dataclass, field
from functools import partial, reduce
from operator import or_
from os import PathLike
from typing import Any, ClassVar, Literal, NamedTuple, dataclass_transform, get_args, get_origin

from reservesweep.errors import InputError

File = str | PathLike[str]
Keywords = Mapping[str, Any]

REQUIRED: Any = MISSING
"""In place of a default."""


class Option(NamedTuple):
    """A setting that users can give. Its name is that of the field which holds it."""

    default: Any
    """As a user would give it. Unless it is empty, it goes through `parse` too."""
    help: str
    accepts: Any = None
    """The type of the keyword and the key, if it is not the field's."""
    parse: Callable[[Any], Any] | None = None
    """From what was given to the field's value."""
    gather: Callable[[Keywords], Any] | None = None
    """In place of `parse`, for a value that is made from all the keywords."""
    otherwise: str = ""
    """For the help: what happens without the option, where the default does not say."""
    example: str = ""
    """For the Python help: a value, as it is written there."""
    opposite: tuple[str, str] | None = None
    """The name and help of a second switch, which sets this one to false."""
    is_key: bool = True
    is_flag: bool = True
    is_argument: bool = False
    """On the command line it is given by its position."""
    flag_type: Any = None
    """If it is not `accepts`: bool, int, float, str, `File`, a `Literal`, a dict or a range."""
    short: str = ""
    metavar: str | None = None
    repeats: bool = False
    """The flag may be given several times."""
    completes: Iterable[str] = ()
    """Names for the shell to suggest."""

    def initial(self) -> Any:
        """The field's value when nothing is given."""
        if self.gather:
            return self.gather({})
        return self.parse(self.default) if self.parse and self.default else copy(self.default)

    @property
    def choices(self) -> tuple[str, ...]:
        return get_args(self.flag_type) if get_origin(self.flag_type) is Literal else ()

    @property
    def shown_default(self) -> str:
        """Empty where there is nothing to say, as for a switch."""
        return self.otherwise or ("" if self.default is REQUIRED else str(self.default or ""))


def option(default: Any, help: str, **details: Any) -> Any:
    """An `Option`, typed so that it may stand as any field's default."""
    return Option(default, help, **details)


def group(kind: type["Settings"]) -> Any:
    """For a field that holds further settings, whose options are given beside the others."""
    return kind


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Settings:
    """Each subclass is a frozen dataclass. A field is an `option`, a `group` or a plain value.

    A subclass offers the options of its bases too. With `borrows`, it offers only those named of
    the ones that its first base declares, and holds the others at their defaults.
    """

    options: ClassVar[dict[str, Option]] = {}
    """Its own first, and then those of its bases."""
    groups: ClassVar[dict[str, type["Settings"]]] = {}
    _declared: ClassVar[set[str]] = set()
    _initial: ClassVar[dict[str, Callable[[], Any] | None]] = {}
    """What makes each field's default, if it has one."""

    def __init_subclass__(cls, borrows: Iterable[str] | None = None) -> None:
        bases = [base for base in cls.__bases__ if issubclass(base, Settings)]
        withheld = set() if borrows is None else bases[0]._declared - {*borrows}
        cls._declared = set(cls.__annotations__)
        cls.options = {}
        cls.groups = {}
        cls._initial = {name: x for base in bases[::-1] for name, x in base._initial.items()}
        for name, annotation in cls.__annotations__.items():
            declared = vars(cls).get(name)
            if isinstance(declared, Option):
                cls.options[name] = _typed(declared, annotation)
                cls._initial[name] = None if declared.default is REQUIRED else declared.initial
            elif isinstance(declared, type) and issubclass(declared, Settings):
                cls.groups[name] = declared
                cls._initial[name] = declared
            else:
                cls._initial[name] = partial(copy, declared)
            setattr(cls, name, field())
        for base in bases:
            taken = withheld | cls._declared | cls.options.keys() | cls.groups.keys()
            cls.options |= {name: x for name, x in base.options.items() if name not in taken}
            cls.groups |= {name: x for name, x in base.groups.items() if name not in taken}
        # For `dataclasses.replace`. Generating methods for each class would slow --help.
        dataclass(init=False, repr=False, eq=False)(cls)

    def __init__(self, **values: Any) -> None:
        for name, initial in self._initial.items():
            if name in values:
                vars(self)[name] = values.pop(name)
            elif initial is None:
                raise TypeError(f"{type(self).__name__} needs {name}")
            else:
                vars(self)[name] = initial()
        if values:
            raise TypeError(f"{type(self).__name__} has no field {', '.join(values)}")
        self.__post_init__()

    def __post_init__(self) -> None:
        """For the checks that involve several fields."""

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    @classmethod
    def offered(cls) -> dict[str, Option]:
        """All that a user can give: the options, their opposites, and those of the groups."""
        offered = {}
        for name, declared in cls.options.items():
            offered[name] = declared
            if declared.opposite:
                other, help = declared.opposite
                offered[other] = declared._replace(help=help, opposite=None)
        for kind in cls.groups.values():
            offered |= {name: x for name, x in kind.offered().items() if name not in offered}
        return offered


def _typed(declared: Option, annotation: Any) -> Option:
    """With the types that it leaves to its field. None is never a value: it means not given."""
    members = get_args(annotation)
    if type(None) in members:
        annotation = reduce(or_, [each for each in members if each is not type(None)])
    accepts = declared.accepts or annotation
    return declared._replace(accepts=accepts, flag_type=declared.flag_type or accepts)


def flag_of(name: str) -> str:
    """`--year-end` for `year_end`, and `--with` for `with_`."""
    return "--" + name.strip("_").replace("_", "-")


def keyword_of(name: str) -> str:
    """The reverse, for a key or a flag without its dashes. `with` is reserved in Python."""
    return "with_" if name == "with" else name.replace("-", "_")


def assignments(items: Iterable[str], flag: str) -> dict[str, str]:
    """`["a=1", "b=2"]` as a dictionary."""
    pairs: dict[str, str] = {}
    for item in items:
        name, equals, value = (part.strip() for part in item.partition("="))
        # In a URL alone, the "=" may be part of the password, which must not be cut in two.
        if not (name and equals and value) or "://" in name:
            raise InputError(f'{flag} takes NAME=VALUE, not "{item}"')
        if name in pairs:
            raise InputError(f"{flag} gives {name} twice")
        pairs[name] = value
    return pairs
