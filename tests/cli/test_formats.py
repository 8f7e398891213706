"""Whole commands as documents, and what users' text may do to a terminal."""

import io
import re
import shlex
import sys

import pyarrow as pa
import pytest

import reservesweep
from reservesweep.cli import main, printing
from reservesweep.commands.output.answer import Answer
from tests.analysis.documents import needs_latex, parsed, typeset

STUDY = "[P&C] 50%_*#1"
MODEL = "_my_modèle--θ"
KEYS = ["*a|b $x$", r"\bye <b>"]
PLUGIN = f"""
import reservesweep

@reservesweep.model(name={MODEL!r})
def broken(triangle):
    raise ValueError("100% {{wrong}} & \\x1b[2J")
"""


def write_book(path, keys):
    cells = [(origin, lag) for origin in range(2016, 2021) for lag in range(5)]
    lines = [
        f"{key},{origin},{lag},{(900 + 37 * (origin * (lag + place + 2) % 7)) // 2**lag}"
        for place, key in enumerate(keys)
        for origin, lag in cells
    ]
    path.write_text("\n".join(["line,origin,lag,incremental", *lines]), encoding="utf-8")


@pytest.fixture
def documents(cli, tmp_path):
    """All that these commands print in a format, one after another."""
    write_book(tmp_path / "book.csv", KEYS)
    (tmp_path / "plugin.py").write_text(PLUGIN, encoding="utf-8")
    study = f"--study {shlex.quote(STUDY)}"
    lines = [
        f"run --simulator compound --theta 30 --replicates 9 --models B,D,{MODEL} "
        f"--plugin plugin.py --workers 0 {study}",
        "status",
        "fit book.csv --by line --valuation 2020 --models mack",
        "list",
    ]
    return lambda form: "\n".join(cli(line, "--format", form).stdout for line in lines)


def test_every_format_flag_offers_latex_and_markdown():
    flags = [x for command in main.commands.values() for x in command.params if x.name == "form"]
    assert len(flags) >= 13
    assert all({"latex", "markdown"} <= set(flag.type.choices) for flag in flags)


@pytest.mark.thorough
def test_markdown_holds_the_tables_and_users_text_but_no_hints(documents):
    found = parsed(documents("markdown"))
    assert {("td", STUDY), ("th", MODEL), ("th", "Real √MSEP"), ("h2", "Models")} <= set(found)
    assert {("td", key) for key in KEYS} <= set(found)
    assert any(tag == "li" and "100% {wrong} &  [2J" in text for tag, text in found)
    assert any(text.startswith("Caveat: ") for _, text in found)
    assert not any("See also" in text for _, text in found)


@needs_latex
@pytest.mark.thorough
def test_latex_compiles_as_it_is(documents, tmp_path):
    text = re.sub(r"[\s_]", "", typeset(documents("latex"), tmp_path))
    for expected in "[P&C]50%*#1", "*a|b$x$", r"\bye<b>", "100%{wrong}&", "±", "θ":
        assert expected in text


def test_control_characters_in_a_key_never_reach_the_terminal(cli, tmp_path, capsys):
    write_book(tmp_path / "book.csv", ["a\x1b[2Jb", "c\x9b\u202ed"])
    with (tmp_path / "book.csv").open("a") as file:
        file.write("\ne\x1b[1mf,2020,0,1")
    results = [
        cli("backtest book.csv --by line --valuation 2019 --models mack"),
        cli("fit", "no\x1b]0;\x07ne.csv", code=2),
        cli("status", "--no\x07ne", code=2),
    ]
    with pytest.raises(reservesweep.InputError) as refusal:
        reservesweep.fit("no\x1b[2Jne.csv")
    reservesweep.fit("book.csv", by="line", models="mack")
    texts = [*(x.stdout + x.stderr for x in results), str(refusal.value), capsys.readouterr().err]
    assert "e [1mf" in results[0].stderr
    assert all(line.isprintable() for text in texts for line in text.split("\n"))


@pytest.mark.parametrize(("is_terminal", "shown"), [(True, "a [2J"), (False, "a\x1b[2J")])
def test_csv_keeps_control_characters_except_on_a_terminal(monkeypatch, is_terminal, shown):
    stdout = io.StringIO()
    stdout.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stdout", stdout)
    printing.present(Answer(pa.table({"key": ["a\x1b[2J"]})), "csv")
    assert stdout.getvalue() == f"key\n{shown}\n"


def test_a_printed_command_finds_the_same_database(cli):
    db = "--db 'P&C $(x).duckdb'"
    printed = cli(f"run --theta 50 --set alpha=1:5 --models B --replicates 2 --workers 0 {db}")
    query = re.search("For the full summary: reservesweep (.*)", printed.stdout)[1]
    assert len(cli.json(query)) == 5


@pytest.mark.slow
def test_the_command_for_an_assessments_page_works_after_resume(cli, tmp_path):
    cli("assess ukmotor --models mack --workers 0 --db 'my results.duckdb'")
    printed = cli("resume --workers 0 --db 'my results.duckdb'").stderr
    cli(re.search("For the page: reservesweep (.*)", printed)[1])
    assert "worth it" in (tmp_path / "report.html").read_text("utf-8")
