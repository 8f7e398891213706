"""One description of a table, in each format, whatever text it holds."""

import random
import re
import string

from reservesweep.analysis.display import latex, markdown, terminal
from reservesweep.analysis.display.blocks import (
    Column,
    Definition,
    Heading,
    Items,
    Table,
    Text,
    Verbatim,
    numbers,
    words,
)
from tests.analysis.documents import needs_latex, parsed, typeset

NAMES = [
    *("[1] first", "*star", "50% of P&C", "a_b _c_", "θ √MSEP ± Ψσ²", "$x$ #1 {~^}", "a|b\\|c"),
    *(r"\input{other}", r"\\ \end{tabular}", "^^5crelax", "<b>x</b> &amp;", "![a](b)", "`a`"),
    *("- a", "+ a", "1. a", "2) a", "# a", "> a", "---", "===", "~~a~~", "**a**", "a\\", '"a"'),
    *("Łódź Zürich", "保険 Полис 🙂", "a--b''c!`d", "W" * 60, "a " * 60 + "z"),
]


def random_names(count):
    generator = random.Random(1)
    alphabet = string.punctuation + "ab1 θé"
    texts = ("".join(generator.choices(alphabet, k=generator.randint(1, 9))) for _ in range(count))
    return [text.strip() or "x" for text in texts]


def everywhere(name):
    column = Column(name, str, "words", keeps_case=True)
    table = Table(name, [column, column], [name])
    return [Heading(name), table, Text(name), Items([name]), Text("end"), Definition(name, name)]


def test_a_table_in_each_format():
    rows = [{"model": "mack", "theta": 1500, "bias": -2}, {"model": None, "theta": 5, "bias": 3}]
    columns = [words("model"), numbers("θ", "{:,}".format, "theta"), numbers("bias", str)]
    table = Table("Errors", columns, rows)
    assert terminal.render(table, 80).splitlines() == [
        "Errors",
        "model      θ  bias",
        "-----  -----  ----",
        "mack   1,500    -2",
        "–          5     3",
    ]
    assert markdown.document([table]).splitlines() == [
        "**Errors**",
        "",
        "| Model | θ | Bias |",
        "| :-- | --: | --: |",
        "| mack | 1,500 | -2 |",
        "| – | 5 | 3 |",
    ]
    assert latex.document([table]).splitlines()[2:-1] == [
        r"\begin{tabular}{@{}lrr@{}}",
        r"\toprule",
        r"Model & $\theta$ & Bias \\",
        r"\midrule",
        r"mack & 1,500 & $-$2 \\",
        r"{--} & 5 & 3 \\",
        r"\bottomrule",
    ]


def test_a_wide_table_continues_below_with_its_keys():
    columns = [Column(name * 4, str) for name in "kabcd"]
    text = terminal.render(Table("", columns, [1], together=2), width=22)
    assert [part.split("\n")[0] for part in text.split("\n\n")] == [
        "kkkk  aaaa  bbbb",
        "kkkk  cccc  dddd",
    ]


def test_a_markdown_parser_reads_every_name_back():
    tags = ["h2", "p", "th", "th", "td", "td", "p", "li"]
    for name in [*NAMES, *random_names(300)]:
        expected = [*((tag, name) for tag in tags), ("p", "end"), ("li", f"{name} {name}")]
        assert parsed(markdown.document(everywhere(name))) == expected


def test_markdown_makes_no_links():
    assert markdown.escaped("http://127.0.0.1 a@b www.") == r"http\://127.0.0.1 a\@b www\."


def test_no_format_lets_a_control_character_through():
    name = "a\x1b[2J\r\n\x9b\u202eb"
    blocks = [*everywhere(name), Verbatim([name])]
    texts = [latex.document(blocks), markdown.document(blocks)]
    texts += [terminal.render(block, 80) for block in blocks]
    assert all(line.isprintable() for text in texts for line in text.split("\n"))


@needs_latex
def test_pdflatex_prints_every_name_with_booktabs_alone(tmp_path):
    names = [*NAMES, *random_names(60), "".join(map(chr, range(0xA0, 0x180)))]
    blocks = [block for name in names for block in everywhere(name)]
    blocks += [Text("".join(map(chr, range(0x391, 0x3CA)))), Verbatim(["┌──┐", "│%$│"])]
    text = re.sub(r"\s", "", typeset(latex.document(blocks), tmp_path))
    shown = ["[1]first", "*star", "50%ofP&C", r"\input{other}", "<b>x</b>&amp;", r"a|b\|c"]
    shown += ["$x$#1", "MSEP±Ψσ", "a--b", "[U+4FDD][U+967A]"]
    assert [name for name in shown if text.count(name) < 8] == []


@needs_latex
def test_a_long_and_wide_table_stays_on_its_pages(tmp_path):
    columns = [Column(f"c{i}", lambda row, i=i: f"{row}.{i:06}") for i in range(12)]
    table = Table("Many", columns, range(100, 220))
    cells = set(typeset(latex.document([table]), tmp_path).split())
    assert {cell for line in table.cells() for cell in line} <= cells
