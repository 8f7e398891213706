"""A study's keywords in a TOML file, and how those given directly override them."""

import tomllib
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from reservesweep import inputs
from reservesweep.databases import urls
from reservesweep.errors import InputError
from reservesweep.inputs.options import sources_by_role
from reservesweep.notes import warn
from reservesweep.options import File, Keywords, keyword_of
from reservesweep.settings.commands import FindSettings, GridSettings, ResumeSettings
from reservesweep.settings.compute import PLACES
from reservesweep.settings.keywords import validated

KEYS = {
    name: option
    for kind in (FindSettings, ResumeSettings, GridSettings)
    for name, option in kind.offered().items()
    if option.is_key
}
"""One file serves all the commands that take one."""

# A flag from one of these groups sets aside the study file's choice among the others.
_RIVALS = ({*PLACES}, *({name, x.opposite[0]} for name, x in KEYS.items() if x.opposite))
_OF_A_SEARCH = FindSettings.offered().keys() - GridSettings.offered().keys()


def merged(
    study_file: File | None, overrides: Keywords, *, is_search: bool = False
) -> dict[str, Any]:
    """In a file that describes a search, `precision` is the crossover's, and so not for `run`."""
    if study_file is None:
        return dict(overrides)
    keywords = _load(study_file)
    if _OF_A_SEARCH & keywords.keys() and not is_search:
        keywords.pop("precision", None)
    for rivals in _RIVALS:
        if rivals & overrides.keys():
            keywords = {key: value for key, value in keywords.items() if key not in rivals}
    if "workers" in overrides:
        keywords = {k: v for k, v in keywords.items() if k not in ("scheduler", "scheduler_file")}
    chosen = overrides.get("set", {})
    if "worlds" in keywords:
        keywords["worlds"] = [_without(world, chosen) for world in keywords["worlds"]]
    parameters = {**keywords.get("set", {}), **chosen}
    return {**keywords, **overrides, "set": parameters, "study_file": study_file}


def read_text(path: Path, kind: str) -> str:
    """A file that the user typed, in UTF-8 or as Windows editors save it."""
    try:
        content = path.read_bytes()
        is_utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        return content.decode("utf-16" if is_utf16 else "utf-8-sig").replace("\r\n", "\n")
    except OSError as error:
        raise InputError(f"cannot read the {kind} {path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"the {kind} {path} is not UTF-8 text; save it as that") from None


def _without(world: Keywords, overridden: Keywords) -> Keywords:
    return {name: value for name, value in world.items() if name not in overridden}


def _load(file: File) -> dict[str, Any]:
    if not isinstance(file, str | PathLike) or file in inputs.BUILT_IN:
        raise InputError("the first argument is a study file; data goes after --data, or data=")
    path = Path(file).expanduser()
    try:
        table = tomllib.loads(read_text(path, "study file"))
    except tomllib.TOMLDecodeError as error:
        advice = "" if path.suffix == ".toml" else "; a data file goes after --data"
        raise InputError(f"{path} is not valid TOML: {error}{advice}") from None
    if not table:
        warn(f"the study file {path} is empty, so the flags and the defaults decide everything")
    keywords = validated({keyword_of(key): x for key, x in table.items()}, KEYS, f"{path}: ")
    if not isinstance(keywords.get("data", ""), str):
        raise InputError(f"{path}: data must be ukmotor or a file's name, in quotes")
    if "client" in keywords:
        raise InputError(f"{path}: a client can only be given from Python; use scheduler")

    def located(name: Any) -> Any:
        if isinstance(name, list):
            return list(map(located, name))
        return path.parent / Path(name).expanduser()

    for key, value in keywords.items():
        if key in ("data", "claims"):
            keywords[key] = _source_located(value, located)
        elif key == "with_":
            sources = sources_by_role(value)
            keywords[key] = {role: _source_located(x, located) for role, x in sources.items()}
        elif KEYS[key].flag_type == File:
            keywords[key] = located(value)
    return keywords


def _source_located(source: Any, locate: Callable[[str], Any]) -> Any:
    """Data may also be built in, on stdin or in a database."""
    if not isinstance(source, str) or source in ("-", *inputs.BUILT_IN):
        return source
    return urls.located(source, locate) if urls.is_url(source) else locate(source)
