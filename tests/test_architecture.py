"""What ARCHITECTURE.md says, where import-linter cannot check it."""

import re

from tests.support import ROOT

PACKAGE = ROOT / "reservesweep"
SOURCES = {x: x.read_text("utf-8") for x in PACKAGE.rglob("*") if x.suffix in (".py", ".sql")}


def files_matching(pattern):
    return {x.relative_to(PACKAGE).parts for x, text in SOURCES.items() if re.search(pattern, text)}


def test_only_the_store_names_its_private_tables():
    tables = re.findall(r"CREATE TABLE (\w+)", SOURCES[PACKAGE / "store/schema.sql"])
    private = "|".join([*tables, "scored_results", "cell_stability"])
    # A query may be called after a table, and is then asked for by its name in quotes.
    assert {
        parts[0] for parts in files_matching(rf'(?<!query\(")(?<!as )\b({private})\b(?!\.)')
    } == {"store"}


def test_analysis_fits_no_model():
    fitters = files_matching(r"\b(fit_sample|Fitter|CellFit|fit_cells)\b")
    assert {parts[0] for parts in fitters} == {"reserving", "sweep", "commands"}


def test_there_is_one_fitting_path():
    outside = {
        parts for parts in files_matching(r"\bfit_(sample|models)\(") if parts[0] != "reserving"
    }
    assert outside == {("sweep", "execution", "fitting.py")}


def test_every_path_that_the_page_names_exists():
    names = re.findall(r"`([\w/]+(?:\.py|\.sql|/))`", (ROOT / "ARCHITECTURE.md").read_text("utf-8"))
    paths = [path.as_posix() + "/" * path.is_dir() for path in PACKAGE.rglob("*")]
    paths += [path.as_posix() for x in ("tests", "scripts") for path in (ROOT / x).rglob("*.py")]
    assert names and not [x for x in names if not any(path.endswith(f"/{x}") for path in paths)]
