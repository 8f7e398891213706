"""Each command's options, declared once. Build its settings with `parsing.parse`."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

from reservesweep.errors import InputError, unknown
from reservesweep.inputs.options import ReadOptions
from reservesweep.options import REQUIRED, File, Keywords, Settings, group, option
from reservesweep.reserving import models, simulators
from reservesweep.settings.compute import ComputeSettings, LightComputeSettings

if TYPE_CHECKING:
    from reservesweep.plugins.sources import Plugin
    from reservesweep.reserving.parameters import Value
    from reservesweep.reserving.ranges import Range

DEFAULT_DB = "results.duckdb"
DEFAULT_STUDY = "default"
_DEFAULT_REPORT = "report.html"
_GRID_REPLICATES = 1000
_SAMPLE_REPLICATES = 4
_MOST_REPLICATES = 20_000

Measure = Literal["claimed", "realised"]
Ranking = Literal["error", "crps"]
Engine = Literal["fast", "statsmodels"]
Function = Callable[..., Any]
"""The user's own model or simulator, passed directly."""
Named = str | Function
Values = Any
"""One value, a list of them, or text such as "10,25,100:150:10"."""


def _from_value_lists(parser: str, *first: Any, **keywords: Any) -> Callable[[Any], Any]:
    """A function of `value_lists`. That module waits for a value, since `--help` has none."""

    def parse(value: Any) -> Any:
        from reservesweep.settings import value_lists

        return getattr(value_lists, parser)(*first, value, **keywords)

    return parse


def _database(keywords: Keywords) -> Path:
    path = Path(keywords.get("db") or os.environ.get("RESERVESWEEP_DB") or DEFAULT_DB).expanduser()
    if "?" in str(path.resolve()):
        raise InputError(f'DuckDB cannot use a path with a "?" in it: {path.resolve()}')
    return path


def checked_study_name(name: str) -> str:
    if not name.strip() or not name.isprintable():
        raise InputError(f"a study needs a name of printable characters, not {name!r}")
    return name


def _plugins(keywords: Keywords) -> "tuple[File | Plugin, ...]":
    """The files, and every function that stands for a model or a simulator, each once."""
    from reservesweep.plugins.sources import Plugin

    def listed(key: str) -> list[Any]:
        given = keywords.get(key, [])
        return list(given) if isinstance(given, list | tuple) else [given]

    keys = ("plugin", "models", "micro", "macro", "simulator")
    functions = {id(each): each for key in keys for each in listed(key) if callable(each)}
    files = [each for each in listed("plugin") if not callable(each)]
    return (*files, *map(Plugin.from_function, functions.values()))


def _replicates(count: int) -> int:
    if count < 1:
        raise InputError(f"replicates must be at least 1, not {count}")
    return count


def _horizon(lags: int) -> int:
    if lags < 2:
        raise InputError(f"horizon counts lags from 1, and must be at least 2, not {lags}")
    return lags


def _sample(count: int) -> int:
    if count < 2:
        raise InputError(f"sample must be at least 2 worlds, not {count}")
    return count


def _between(name: str, low: int, high: int) -> Callable[[int], int]:
    def checked(number: int) -> int:
        if not low <= number <= high:
            raise InputError(f"{name} must be from {low} to {high:,}, not {number}")
        return number

    return checked


def _replicates_of_a_run(keywords: Keywords) -> int:
    """Many worlds with a few replicates each tell more than a few with many."""
    usual = _SAMPLE_REPLICATES if "sample" in keywords else _GRID_REPLICATES
    if "precision" in keywords:
        usual = _MOST_REPLICATES
    return _replicates(keywords.get("replicates", usual))


def _worlds(keywords: Keywords) -> tuple[Keywords, ...]:
    return tuple({**keywords.get("set", {}), **world} for world in keywords.get("worlds") or [{}])


def _path(file: File) -> Path:
    return Path(file).expanduser()


def _choice(default: str | None, help: str, choices: Any, noun: str, **details: Any) -> Any:
    """One of a `Literal`'s values. A wrong one is called an unknown `noun`."""

    def chosen(value: Any) -> Any:
        if value not in get_args(choices):
            raise unknown(noun, str(value), get_args(choices))
        return value

    return option(default, help, accepts=Any, flag_type=choices, parse=chosen, **details)


def _study(default: str | None, help: str = "The study.", **details: Any) -> Any:
    return option(default, help, parse=checked_study_name, metavar="NAME", **details)


def _along(help: str) -> Any:
    return option(None, help, metavar="NAME", otherwise="theta", example='"shock"')


def _model(default: str, help: str) -> Any:
    return option(
        default,
        help,
        accepts=Named,
        parse=_from_value_lists("name_of"),
        metavar="MODEL",
        completes=models.BUILT_IN,
    )


def _models(default: Any, help: str = "See `reservesweep list`.", **details: Any) -> Any:
    details.setdefault("parse", _from_value_lists("names_of"))
    return option(
        default,
        help,
        accepts=Named | list[Named],
        metavar="M1,M2",
        repeats=True,
        completes=models.BUILT_IN,
        **details,
    )


def _stored_models(help: str, usual: str) -> Any:
    names_of = _from_value_lists("names_of")
    otherwise = f"{usual} if stored, else all"
    return _models((), help, parse=lambda given: names_of(given or []), otherwise=otherwise)


def _fitted_measure(help: str) -> Any:
    otherwise = "realised where there is a true future, else claimed"
    return _choice(None, help, Measure, "measure", otherwise=otherwise)


def _precision(default: str | None, help: str, **details: Any) -> Any:
    parse = _from_value_lists("share_of", "--precision")
    return option(default, help, accepts=str | float, parse=parse, **details)


def _output(default: Any, help: str, **details: Any) -> Any:
    return option(default, help, accepts=File, parse=_path, short="-o", **details)


_DATA = option(
    REQUIRED,
    "ukmotor, files, a folder, a DataFrame, an array, a triangle or a database.",
    flag_type=File,
    is_argument=True,
    repeats=True,
)
_STUDY_FILE = option(
    None,
    "A TOML file of these keywords.",
    is_argument=True,
    is_key=False,
    metavar="[STUDY.toml]",
)
_ENGINE = option("fast", "statsmodels runs the slow reference fits.")
_AT = option(
    {},
    "A parameter's value. The others stand in the middle of their ranges.",
    metavar="NAME=VALUE",
    repeats=True,
    example='{"shock": 0.05}',
)
_BY_ORIGIN = option(False, "Add a row for each origin.")


class PluginSettings(Settings):
    """The user's own code."""

    plugin: "tuple[File | Plugin, ...]" = option(
        (),
        "A Python file of your own models or simulators.",
        accepts=File | Function | list[File | Function],
        gather=_plugins,
        flag_type=File,
        repeats=True,
        example='["mine.py", my_function]',
    )


class DatabaseSettings(Settings):
    """Where the results are stored."""

    db: Path = option(
        None,
        "The database.",
        accepts=File,
        gather=_database,
        otherwise=f"$RESERVESWEEP_DB or {DEFAULT_DB}",
    )


class StoreSettings(DatabaseSettings):
    """With no `study`, a command reads them all, and writes to the default one."""

    study: str | None = _study(None, "One study.", otherwise="all")

    @property
    def study_name(self) -> str:
        return self.study or DEFAULT_STUDY


class WholeStoreSettings(StoreSettings, borrows=()):
    """For a command whose arguments name the study."""


class CrossoverSettings(StoreSettings):
    """Which stored models to compare."""

    micro: tuple[str, ...] = _stored_models("Any stored models, or `all`.", "D")
    macro: tuple[str, ...] = _stored_models("Any others, or `all`.", "B")
    along: str | None = _along("Any parameter that varies. Models left out are then all.")
    at: dict[str, Values] = _AT
    measure: Measure | None = _choice(
        None, "Which errors to compare.", Measure, "measure", otherwise="both"
    )


class LeaderboardSettings(StoreSettings):
    """How to rank the stored models."""

    by: Ranking = _choice("error", "What to rank by.", Ranking, "ranking")
    overall: bool = option(False, "One row for each model, over all worlds.")
    measure: Measure | None = _fitted_measure("With --overall: which errors to rank by.")
    layers: bool = option(False, "One row for each layer of data, by its best combination.")
    at: dict[str, Values] = option(
        {},
        "With --layers: a parameter's value. The others are averaged over.",
        metavar="NAME=VALUE",
        repeats=True,
        example='{"shock": 0.05}',
    )

    def __post_init__(self) -> None:
        if self.layers and (self.overall or self.by != "error"):
            raise InputError("--layers compares real errors; give it without --overall or --by")
        if self.at and not self.layers:
            raise InputError("--at goes with --layers; for the models in one world, see `surface`")
        if self.measure and not (self.overall and self.by == "error"):
            raise InputError("--measure goes with --overall, and not with --by crps")


class SensitivitySettings(StoreSettings):
    """Whose error to explain."""

    models: tuple[str, ...] | None = _models(
        None, "One stored model, or two to compare.", otherwise="the best, and its chief rival"
    )
    measure: Measure | None = _fitted_measure("Which errors to explain.")


class SurfaceSettings(StoreSettings):
    """The world to look at."""

    at: dict[str, Values] = _AT
    models: tuple[str, ...] | None = _models(None, "Only these stored models.", otherwise="all")
    measure: Measure | None = _fitted_measure("Which errors to show.")


class ReportSettings(StoreSettings):
    """The page, and the figures beside it."""

    output: Path = _output(_DEFAULT_REPORT, "The page to write.")
    figures: File | None = option(None, "Also save each figure in this folder.", metavar="DIR")
    figure_format: str | list[str] | None = option(
        None,
        "For --figures.",
        metavar="png,svg,pdf",
        otherwise="all three",
    )
    live: bool = option(False, "Serve the page on this machine, and refresh it as a run goes on.")
    port: int = option(0, "For --live.", flag_type=range(2**16), metavar="N", otherwise="any free")

    def __post_init__(self) -> None:
        super().__post_init__()
        writes = self.figures or self.figure_format or self.output != Path(_DEFAULT_REPORT)
        if self.live and writes:
            raise InputError("--live writes no file; run `report` without it for -o or --figures")
        if self.port and not self.live:
            raise InputError("--port needs --live")
        if self.port not in range(2**16):
            raise InputError(f"port must be from 0 to {2**16 - 1}, not {self.port}")


class ExportSettings(PluginSettings, StoreSettings):
    """`output` may also be a SQLAlchemy engine or connection."""

    output: Any = option(
        REQUIRED,
        "A .parquet, .csv, .xlsx, .duckdb or .zip file, or a database's URL.",
        flag_type=File,
        short="-o",
    )
    view: str | list[str] | None = option(
        None,
        "estimates, summary, leaderboard or another view; for .xlsx or a database, a list.",
        metavar="NAME",
        repeats=True,
        otherwise="estimates; for .xlsx or a database, all",
    )
    replace: bool = option(False, "Replace the tables that the database already has.")


class VerifySettings(Settings):
    """The archive, and how much of it to compute again."""

    archive: Path = option(
        REQUIRED,
        "A .zip file from `export`.",
        accepts=File,
        parse=_path,
        is_argument=True,
        metavar="STUDY.zip",
    )
    sample: int = option(
        200, "Rows to check of each model.", parse=_between("sample", 1, 10**9), metavar="N"
    )
    all: bool = option(False, "Check every row.")
    seed: int | None = option(
        None,
        "Chooses the sample.",
        parse=_between("seed", 0, 10**18),
        metavar="N",
        otherwise="a new one each time",
    )
    digits: int | None = option(
        None,
        "How many digits must agree; 16 means every bit.",
        parse=_between("digits", 1, 16),
        metavar="N",
        otherwise="16, or 8 if a version differs",
    )
    trust: bool = option(False, "Run the archive's plugins, which can do whatever you can.")


class ReplaySettings(PluginSettings, StoreSettings):
    """Which stored replicate to draw again."""

    theta: float | None = option(None, "The scenario's size.")
    replicate: int = option(REQUIRED, "From 0.", flag_type=range(2**31), metavar="N")
    seed: int | None = option(
        None, "Needed if several are stored, as are the next four.", metavar="N"
    )
    dataset: str | None = option(None, "As in the views.", metavar="NAME")
    simulator: str | None = option(None, "As in the views.", metavar="NAME")
    set: dict[str, str] = option({}, "A parameter's value.", metavar="NAME=VALUE", repeats=True)
    scenario: str | None = option(None, "As in the views.", metavar="HASH")
    output: str | None = option(
        None, "Write the payments to this CSV file.", flag_type=File, short="-o"
    )
    check: bool = option(False, "Refit with the reference engine, and compare.")


class FitSettings(PluginSettings):
    """`quantiles` are percents."""

    data: Any = _DATA
    models: tuple[str, ...] | None = _models(
        None, otherwise="the usual models that the data is enough for"
    )
    by_origin: bool = _BY_ORIGIN
    quantiles: tuple[float, ...] = option(
        (),
        "Add these percentiles of the reserve.",
        accepts=Values,
        parse=_from_value_lists("percents_of"),
        metavar="75,99.5",
        repeats=True,
        example="[75, 99.5]",
    )
    output: Path | None = _output(
        None, "Also write a page (.html) or a workbook (.xlsx) for a reviewer."
    )
    cash_flows: bool = option(False, "List the expected payments of each future period instead.")
    discount: tuple[float, ...] = option(
        (),
        "Add present values: at a yearly rate, or at the spot rates for 1, 2, ... years.",
        accepts=Values,
        parse=_from_value_lists("rates_of"),
        metavar="3%",
        repeats=True,
        example="[0.03, 0.035]",
    )
    seed: int = option(
        1,
        "For the models that draw random numbers.",
        parse=_from_value_lists("seed_of"),
        flag_type=str,
        metavar="N",
    )
    engine: Engine = _ENGINE
    reading: ReadOptions = group(ReadOptions)


class CheckSettings(PluginSettings):
    """The data to look at."""

    data: Any = _DATA
    output: Path | None = _output(
        None, "Write the tidy data (.parquet or .csv), and any rows left out beside it."
    )
    reading: ReadOptions = group(ReadOptions)


class SessionSettings(PluginSettings, StoreSettings):
    """What every command that computes a study needs."""

    study: str | None = _study(DEFAULT_STUDY)
    study_file: File | None = None
    compute: ComputeSettings = group(ComputeSettings)


class ResumeSettings(SessionSettings):
    """The database holds the rest."""

    study_file: File | None = _STUDY_FILE
    retry_failed: bool = option(False, "Try the failed estimates again.", is_key=False)
    study: str | None = _study(None, otherwise=f"the only one, or else {DEFAULT_STUDY}")


class GridSettings(SessionSettings):
    """The options of `run`. Each of the `worlds` has values of the simulator's parameters, with
    those of `set` among them. With no `data`, only a simulator that needs some takes ukmotor."""

    study_file: File | None = _STUDY_FILE
    theta: "tuple[Value, ...] | Range | None" = option(
        None,
        "Sizes; for split, payments per cell.",
        accepts=Values,
        parse=_from_value_lists("thetas_of"),
        metavar="10,25,100:150:10",
        repeats=True,
        otherwise="for split, around the crossover",
    )
    models: tuple[str, ...] = _models("B,D", example='["mack", my_function]')
    sample: int | None = option(
        None,
        "Draw this many worlds from the ranges, such as 0..0.1 or 20..2000:log.",
        parse=_sample,
        metavar="N",
    )
    replicates: int = option(
        _GRID_REPLICATES,
        f"For each scenario and seed. Unless given, a sample has {_SAMPLE_REPLICATES}, and "
        f"--precision may spend {_MOST_REPLICATES}.",
        gather=_replicates_of_a_run,
        metavar="N",
    )
    precision: float | None = _precision(
        None, "Stop where every error's 95% interval is within this share of it.", metavar="2%"
    )
    seed: tuple[int, ...] = option(
        1,
        "Root seeds.",
        accepts=Values,
        parse=_from_value_lists("seeds_of"),
        metavar="1,2",
        repeats=True,
    )
    data: Any = option(
        None,
        "ukmotor, a file, or - for stdin.",
        flag_type=File,
        otherwise="ukmotor",
        example='pandas.read_csv("claims.csv")',
    )
    simulator: str = option(
        "split",
        "See `reservesweep list`.",
        accepts=Named,
        parse=_from_value_lists("name_of", kind="simulator"),
        metavar="NAME",
        completes=simulators.BUILT_IN,
        example="my_function",
    )
    set: dict[str, Values] = option(
        {},
        "Sweep a simulator's parameter: a list, FROM:TO:STEP, or a range for --sample.",
        metavar="NAME=V1,V2",
        repeats=True,
        example='{"alpha": [1, 2]}',
    )
    worlds: tuple[Mapping[str, Values], ...] = option(
        (),
        "Several such sets, each combined with --set.",
        accepts=list[dict[str, Values]],
        gather=_worlds,
        is_flag=False,
    )
    engine: Engine = _ENGINE
    dry_run: bool = option(False, "Show the size and what is stored, and stop.", is_key=False)
    reading: ReadOptions = group(ReadOptions)


class FindSettings(
    GridSettings, borrows=("study_file", "data", "simulator", "set", "worlds", "engine", "reading")
):
    """A search, which picks its own grid."""

    micro: str = _model("D", "Any model, usually the one that should win when large.")
    macro: str = _model("B", "Any other model.")
    along: str | None = _along("The parameter to search along, with its range in --set.")
    measure: Measure | None = option(
        None,
        "Which errors to compare.",
        otherwise="claimed; along another parameter than theta, realised if there is a true future",
    )
    precision: float = _precision(
        "1%",
        "The 95% interval's half-width: a share of θ, or of the range searched --along.",
        metavar="0.1%",
    )
    budget: int = option(100_000, "Most replicates a curve.", metavar="N")
    theta: "tuple[Value, ...] | Range | None" = option(
        None,
        "Search between these sizes only.",
        accepts=Values,
        parse=_from_value_lists("thetas_of"),
        metavar="LOW..HIGH",
        repeats=True,
    )
    seed: tuple[int, ...] = option(
        1, "The root seed.", accepts=Values, parse=_from_value_lists("seeds_of"), metavar="N"
    )


class BacktestSettings(GridSettings, borrows=("engine", "reading")):
    """A grid whose one replicate is the data itself, as it stood at each valuation."""

    data: Any = _DATA
    valuation: tuple[str, ...] = option(
        (),
        "The dates at which to cut the data. Later data is the future.",
        accepts=Any,
        parse=_from_value_lists("valuations_of"),
        metavar="WHEN",
    )
    models: tuple[str, ...] = _models("mack,B")
    by_origin: bool = _BY_ORIGIN
    split_by: str | None = option(
        None, "Also pool by size, or by a column of --by.", metavar="size|COL"
    )
    horizon: int | None = option(
        None,
        "Score up to the Nth lag, which may lie beyond those that the models see.",
        parse=_horizon,
        metavar="N",
        otherwise="their last",
    )
    simulator: str = "actual"
    replicates: int = 1
    compute: ComputeSettings = group(LightComputeSettings)


class PaperSettings(GridSettings, borrows=()):
    """The paper fixes the rest of the grid."""

    output: Path = _output("paper", "The folder for the tables and figures.", metavar="DIR")
    replicates: int = option(1000, "For each size.", parse=_replicates, metavar="N")
    study: str | None = _study("paper")
    plugin: "tuple[File | Plugin, ...]" = ()


class AssessSettings(SessionSettings):
    """The data to assess, and the models to try on it."""

    data: Any = _DATA
    output: Path = _output("assessment.html", "The page to write.")
    models: tuple[str, ...] | None = _models(
        None, otherwise="every contender that the columns allow"
    )
    replicates: int = option(60, "For each of ten twins.", parse=_replicates, metavar="N")
    study: str | None = _study("assessment")
    reading: ReadOptions = group(ReadOptions)
