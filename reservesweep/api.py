"""The commands as functions that return DataFrames. Keywords are the flags, with `_` for `-`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from reservesweep.analysis import plain
from reservesweep.commands import assess as assess_command
from reservesweep.commands import backtest as backtest_command
from reservesweep.commands import check as check_command
from reservesweep.commands import export as export_command
from reservesweep.commands import find as find_command
from reservesweep.commands import fit as fit_command
from reservesweep.commands import report as report_command
from reservesweep.commands import results as result_commands
from reservesweep.commands import resume as resume_command
from reservesweep.commands import run as run_command
from reservesweep.commands import studies as studies_commands
from reservesweep.commands import worlds as world_commands
from reservesweep.commands.output.answer import Answer
from reservesweep.errors import ReserveSweepError
from reservesweep.notes import note
from reservesweep.options import File, Keywords
from reservesweep.settings import commands as settings
from reservesweep.settings.keywords import showing, validated
from reservesweep.settings.parsing import S, parse

if TYPE_CHECKING:
    from pandas import DataFrame


@showing(settings.AssessSettings)
def assess(data: Any, **keywords: Any) -> DataFrame:
    """Say whether claim-level reserving is worth it for this data, and which model to use.

    It writes one page, and returns the rows of the view `assessments`. `data` is a file, a folder,
    a DataFrame or a database. Triangles alone get a model to use, but no verdict. The advised
    reserve includes its `tail`:

    >>> import reservesweep
    >>> row = reservesweep.assess("ukmotor", models="mack", workers=0).squeeze()
    >>> row.verdict, row.recommended, round(row.reserve - row["tail"])
    ('cannot_tell', 'mack:tail=yes', 28655773)
    """
    return _answer(assess_command.assess(_parsed(settings.AssessSettings, keywords, data=data)))


@showing(settings.GridSettings)
def run(study_file: File | None = None, **keywords: Any) -> DataFrame:
    """Sweep sizes, models and seeds, and return the study's rows of the view `summary`.

    Only what the database lacks is computed, so a second call extends or finishes the study.
    Keywords override the TOML `study_file`. With `dry_run`, the result is the grid's size.

    >>> import reservesweep
    >>> summary = reservesweep.run(theta=[50, 250], models="B,D", replicates=20, workers=0)
    >>> summary.model.tolist()
    ['B', 'D', 'B', 'D']
    """
    chosen = _parsed(settings.GridSettings, keywords, study_file=study_file)
    return _answer(run_command.run(chosen, "python"))


@showing(settings.ResumeSettings)
def resume(study_file: File | None = None, **keywords: Any) -> DataFrame:
    """Finish an interrupted study or search, and return its rows of the view `summary`.

    The database holds the data and the plan. A `study_file` only says where to find the database,
    the plugins and the cluster. It holds no code: pass your own functions again, in `plugin`.

    >>> import reservesweep
    >>> _ = reservesweep.run(theta=50, replicates=20, workers=0)
    >>> reservesweep.resume(workers=0).replicates.tolist()
    [20, 20]
    """
    chosen = _parsed(settings.ResumeSettings, keywords, study_file=study_file)
    return _answer(resume_command.resume(chosen, "python"))


@showing(settings.FindSettings)
def find(study_file: File | None = None, **keywords: Any) -> DataFrame:
    """Search for the size at which two models' errors cross, and return rows of `crossovers`.

    With `along`, it searches that parameter's range in `set`, for rows of `crossovers_along`.

    >>> import reservesweep
    >>> found = reservesweep.find(micro="D", macro="B", precision="5%", workers=0)
    >>> found.status.tolist(), found.better_when_large.tolist()
    (['found'], ['D'])
    """
    chosen = _parsed(settings.FindSettings, keywords, study_file=study_file)
    return _answer(find_command.find(chosen))


@showing(settings.CheckSettings)
def check(data: Any, **keywords: Any) -> DataFrame:
    """Say how the data is read, and fit nothing. With `output`, write the tidy data there.

    Each row's `section` is decision, column, triangle, unread, money, dirty, note, model, command
    or pin. The reader's warnings are the caveats.

    >>> import reservesweep
    >>> rows = reservesweep.check([[100, 150, 165], [200, 300], [300]], cumulative=True)
    >>> rows[rows.section == "money"].amount.tolist()
    [765.0]
    """
    return _answer(check_command.check(_parsed(settings.CheckSettings, keywords, data=data)))


@showing(settings.FitSettings)
def fit(data: Any, **keywords: Any) -> DataFrame:
    """Estimate the reserve, with a row for each dataset and model. Nothing is stored.

    `data` is "ukmotor", a file, a DataFrame, an array, a `chainladder.Triangle`, or a database (a
    URL, or a SQLAlchemy engine or connection) with `table` or `sql`.

    >>> import reservesweep
    >>> row = reservesweep.fit("ukmotor", models="mack", quantiles=75).squeeze()
    >>> round(row.reserve), round(row.rmsep), round(row.q75)
    (28655773, 1417267, 29611705)
    """
    return _answer(fit_command.fit(_parsed(settings.FitSettings, keywords, data=data), "python"))


@showing(settings.BacktestSettings)
def backtest(data: Any, **keywords: Any) -> DataFrame:
    """Fit the data as it stood at each `valuation`, and return the estimates with their outcomes.

    `valuation` is a date, a list of them, or a range such as "2019:2023". The estimates are
    stored, and the view `backtests` pools them.

    >>> import reservesweep
    >>> paid = [[100, 150, 165], [200, 300, 320], [300, 470, 500]]
    >>> rows = reservesweep.backtest(paid, cumulative=True, valuation=3, models="mack")
    >>> rows.reserve.round().tolist(), rows.outcome.tolist()
    ([225.0], [220.0])
    """
    chosen = _parsed(settings.BacktestSettings, keywords, data=data)
    return _answer(backtest_command.backtest(chosen))


@showing(settings.StoreSettings)
def status(**keywords: Any) -> DataFrame:
    """How many of each study's estimates are planned, stored, failed and pending.

    >>> import reservesweep
    >>> _ = reservesweep.run(theta=50, replicates=20, workers=0)
    >>> reservesweep.status()[["study", "stored", "pending"]].values.tolist()
    [['default', 40, 0]]
    """
    return _answer(result_commands.status(_store(keywords)))


@showing(settings.StoreSettings)
def query(sql: str, **keywords: Any) -> DataFrame:
    """Run read-only SQL on the views, also while a study runs.

    >>> import reservesweep
    >>> _ = reservesweep.run(theta=50, replicates=20, workers=0)
    >>> reservesweep.query("SELECT count(*) AS n FROM estimates WHERE model = 'D'").n.item()
    20
    """
    return _answer(result_commands.query(_store(keywords), sql))


@showing(settings.CrossoverSettings)
def crossover(**keywords: Any) -> DataFrame:
    """Where one stored model's error drops below another's, as rows of `crossovers`.

    Any models may stand in `micro` and `macro`. `measure` picks the claimed or the real errors.
    With `along`, the name of any parameter that varies, they are rows of `crossovers_along`.

    >>> import reservesweep
    >>> _ = reservesweep.run(theta=[50, 100, 150, 250], replicates=50, workers=0)
    >>> reservesweep.crossover().payments.round(-2).tolist()
    [3500.0]
    """
    return _answer(result_commands.crossover(_parsed(settings.CrossoverSettings, keywords)))


@showing(settings.LeaderboardSettings)
def leaderboard(**keywords: Any) -> DataFrame:
    """The stored models ranked in each scenario, `by` their real error or their CRPS.

    `tied_with_best` marks those that paired tests cannot tell from the best. With `overall`,
    the rows are those of that view: one for each model, over all worlds. With `layers`, there is
    one for each layer of data, with its best combination of models, its error and its gain.

    >>> import reservesweep
    >>> _ = reservesweep.run(simulator="compound", theta=50, replicates=50, workers=0)
    >>> reservesweep.leaderboard()[["model", "rank", "tied_with_best"]].values.tolist()
    [['B', 1, True], ['D', 1, True]]
    """
    chosen = _parsed(settings.LeaderboardSettings, keywords)
    return _answer(result_commands.leaderboard(chosen, "python"))


@showing(settings.SensitivitySettings)
def sensitivity(**keywords: Any) -> DataFrame:
    """Which parameters move one model's error, or the ratio of two models' errors.

    `share` is the part of the variance over the worlds that a parameter explains alone, and `total`
    adds its interactions.

    >>> import reservesweep
    >>> _ = reservesweep.run(theta="20..200:log", set={"rho": "0..0.5"}, sample=32, workers=0)
    >>> reservesweep.sensitivity(models="D,B").parameter.tolist()
    ['theta', 'rho']
    """
    return _answer(world_commands.sensitivity(_parsed(settings.SensitivitySettings, keywords)))


@showing(settings.SurfaceSettings)
def surface(**keywords: Any) -> DataFrame:
    """Each model's error in the world `at`, from surfaces fitted to all the study's worlds.

    >>> import reservesweep
    >>> _ = reservesweep.run(theta="20..2000:log", sample=32, workers=0)
    >>> reservesweep.surface(at={"theta": 500}).model.tolist()
    ['D', 'B']
    """
    return _answer(world_commands.surface(_parsed(settings.SurfaceSettings, keywords)))


@showing(settings.ReportSettings)
def report(output: File | None = None, **keywords: Any) -> Any:
    """Write the results as one self-contained web page, and return its path.

    `figures` is a folder to save each figure in too, as png, svg and pdf or in `figure_format`.
    With `live`, it returns at once, and serves the page at the result's `url` until its `close()`.

    >>> import reservesweep
    >>> _ = reservesweep.run(theta=[50, 250], replicates=20, workers=0)
    >>> reservesweep.report("study.html").exists()
    True
    """
    chosen = _parsed(settings.ReportSettings, {**keywords, "output": output})
    return (report_command.serve_in_background if chosen.live else report_command.report)(chosen)


@showing(settings.ExportSettings)
def export(output: Any, **keywords: Any) -> Any:
    """Write results to a .parquet, .csv, .xlsx or .duckdb file, and return its path.

    A .zip file is an archive for `verify`. Pass your own functions again for it, in `plugin`.

    `output` may also be a database's URL, or a SQLAlchemy engine or connection. Each view then
    becomes a table, whose names are returned, and `replace` lets it take an existing one's place.

    >>> import reservesweep
    >>> _ = reservesweep.run(theta=50, replicates=20, workers=0)
    >>> len(reservesweep.export("summary.csv", view="summary").read_text().splitlines())
    3
    """
    return export_command.export(_parsed(settings.ExportSettings, keywords, output=output))


@showing(settings.VerifySettings)
def verify(archive: File, **keywords: Any) -> DataFrame:
    """Compute an archive's rows again, and return a row for each model on how far they agree.

    It raises `ReserveSweepError` if a checked row differs. Versions that differ are a caveat.

    >>> import reservesweep
    >>> _ = reservesweep.run(theta=50, replicates=20, workers=0)
    >>> checked = reservesweep.verify(reservesweep.export("study.zip"))
    >>> checked[["model", "checked", "verdict"]].values.tolist()
    [['B', 20, 'agrees'], ['D', 20, 'agrees']]
    """
    from reservesweep.commands.archive import verifying

    answer = verifying.verify(_parsed(settings.VerifySettings, {**keywords, "archive": archive}))
    frame = _answer(answer)
    if answer.error:
        raise ReserveSweepError(answer.error)
    return frame


def delete_study(name: str, *, db: File | None = None) -> None:
    """Delete a study, and the datasets that no other study uses. This does not ask first.

    >>> import reservesweep
    >>> _ = reservesweep.run(theta=50, replicates=20, workers=0, study="trial")
    >>> reservesweep.delete_study("trial")
    >>> len(reservesweep.status())
    0
    """
    studies_commands.delete(_store({"db": db} if db else {}), name, agrees=lambda what: True)


def rename_study(old: str, new: str, *, db: File | None = None) -> None:
    """Give a study another name. It can still be resumed and extended.

    >>> import reservesweep
    >>> _ = reservesweep.run(theta=50, replicates=20, workers=0)
    >>> reservesweep.rename_study("default", "motor")
    >>> reservesweep.status().study.tolist()
    ['motor']
    """
    studies_commands.rename(_store({"db": db} if db else {}), old, new)


@showing(settings.StoreSettings)
def merge_studies(other: File, **keywords: Any) -> None:
    """Add the studies of the database `other`, which is only read. Shared estimates appear once.

    >>> import reservesweep
    >>> _ = reservesweep.run(theta=50, replicates=20, workers=0)
    >>> _ = reservesweep.run(theta=[50, 100], replicates=20, workers=0, db="laptop.duckdb")
    >>> reservesweep.merge_studies("laptop.duckdb")
    >>> reservesweep.status().stored.tolist()
    [80]
    """
    studies_commands.merge(_store(keywords), Path(other))


def _parsed(kind: type[S], keywords: Keywords, **arguments: Any) -> S:
    """The `arguments` are left for the command to check."""
    return parse(kind, validated(keywords, kind.offered()) | arguments)


def _store(keywords: Keywords) -> settings.StoreSettings:
    return _parsed(settings.StoreSettings, keywords)


def _answer(answer: Answer) -> DataFrame:
    """The caveats are printed, and kept in the frame's `attrs`."""
    frame = _frame(answer.table)
    frame.attrs["caveats"] = list(answer.caveats)
    for caveat in answer.caveats:
        note(f"Caveat: {caveat}")
    return frame


def _frame(table: pa.Table) -> DataFrame:
    """JSON columns become dictionaries, and DuckDB's wide integers ordinary numbers."""
    table = table.rename_columns(plain.distinct(table.column_names))
    for index, field in enumerate(table.schema):
        if pa.types.is_decimal(field.type):
            table = table.set_column(index, field.name, table[index].cast(pa.float64()))
    frame = table.to_pandas()
    for name in set(frame.columns) & set(plain.JSON_COLUMNS):
        frame[name] = [plain.unpacked(name, value) for value in frame[name]]
    return frame
