"""Blocks as LaTeX to `\\input`. It is all ASCII, and needs no package but booktabs.

Tables stand in the text, beside the words that explain them. A `tabular` cannot break, so one
that would run off an article's page is cut into several.
"""

import re
import string
import unicodedata
from collections.abc import Iterable, Iterator
from typing import assert_never

from reservesweep.analysis.display.blocks import (
    Content,
    Definition,
    Heading,
    Items,
    Table,
    Text,
    Verbatim,
)
from reservesweep.notes import printable

# In ems of \footnotesize, for the 345pt line of the class `article`.
_LINE = 40.5
_COLUMN_GAP = 1.0
_WIDEST_COLUMN = 16.0
_MOST_LINES = 45
_LONGEST_WORD = 20

_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ",
        [
            "alpha",
            "beta",
            "gamma",
            "delta",
            "varepsilon",
            "zeta",
            "eta",
            "theta",
            "iota",
            "kappa",
            "lambda",
            "mu",
            "nu",
            "xi",
            "pi",
            "rho",
            "sigma",
            "tau",
            "upsilon",
            "varphi",
            "chi",
            "psi",
            "omega",
            "Gamma",
            "Delta",
            "Theta",
            "Lambda",
            "Xi",
            "Pi",
            "Sigma",
            "Upsilon",
            "Phi",
            "Psi",
            "Omega",
        ],
        strict=True,
    )
)
_SIGNS = {"√": "surd", "±": "pm", "×": "times", "·": "cdot", "≤": "leq", "≥": "geq", "≈": "approx"}
_LETTERS = {"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ø": "o", "Ø": "O", "ł": "l"}
_LETTERS |= {"Ł": "L", "ı": "i", "£": "pounds", "€": "texteuro", "§": "S", "…": "dots"}
_CHARACTERS = {
    **{character: rf"$\{name}$" for character, name in (_GREEK | _SIGNS).items()},
    **{character: rf"\{name}{{}}" for character, name in _LETTERS.items()},
    **{character: rf"\{character}" for character in "#$%&_{}"},
    # After \\ or a rule, these would be read as its argument.
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\`{}",
    '"': r"{\ttfamily\char34}",
    "–": "{--}",
    "—": "{---}",
    "−": "$-$",
    "²": "$^2$",
    "³": "$^3$",
    "‘": "{`}",
    "’": "{'}",
    "“": "{``}",
    "”": "{''}",
    "\xa0": "~",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_LIGATURE = re.compile(r"(?<=-)(?=-)|(?<=')(?=')|(?<=,)(?=,)")
_NEGATIVE = re.compile(r"^-(?=\d)")


def document(blocks: Iterable[Content]) -> str:
    return "\n".join(f"{_block(block)}\n" for block in blocks)


def escaped(text: str) -> str:
    """A character that pdflatex has no font for is given by its number, as `[U+4E2D]`."""
    words = unicodedata.normalize("NFC", printable(text)).split(" ")
    return " ".join(map(_word, filter(None, words)))


def _word(word: str) -> str:
    """A long one, such as a path, may break anywhere."""
    pieces = _LIGATURE.split(word) if len(word) <= _LONGEST_WORD else list(word)
    joint = "{}" if len(word) <= _LONGEST_WORD else r"\allowbreak{}"
    return joint.join("".join(map(_character, piece)) for piece in pieces)


def _character(character: str) -> str:
    if character in _CHARACTERS:
        return _CHARACTERS[character]
    if character.isascii():
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter in string.ascii_letters and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    return rf"{{[}}U+{ord(character):04X}{{]}}\allowbreak{{}}"


def _block(block: Content) -> str:
    match block:
        case Table():
            caption = [_block(Heading(block.caption))] if block.caption else []
            return "\n".join([*caption, *_tabulars(block)])
        case Heading(text):
            return r"\medskip" + _paragraph(rf"\textbf{{{escaped(text)}}}") + r"\nopagebreak"
        case Text(text):
            return rf"{_paragraph(escaped(text))}\smallskip"
        case Items(texts):
            items = (rf"\item {escaped(text)}" for text in texts)
            return "\n".join([r"\begin{itemize}\raggedright", *items, r"\end{itemize}"])
        case Definition(name, meaning, is_nested):
            indent = rf"\leftskip={2 * is_nested}em\hangindent=1em"
            return _paragraph(rf"{indent}\textbf{{{escaped(name)}}}\quad {escaped(meaning)}")
        case Verbatim(lines):
            return "\n".join(_paragraph(rf"\ttfamily\tiny {_spaced(line)}") for line in lines)
    assert_never(block)


def _paragraph(content: str) -> str:
    return rf"{{\raggedright\noindent {content}\par}}"


def _spaced(line: str) -> str:
    """The lines of a drawn box become dashes and bars, so that it keeps its shape."""
    plain = re.sub("[\u2500-\u257f]", "+", line.replace("─", "-").replace("│", "|"))
    return "".join(rf"\makebox[0.55em]{{{escaped(x)}}}" for x in plain)


def _tabulars(table: Table) -> Iterator[str]:
    header = [column.title for column in table.columns]
    body = table.cells()
    natural = [max(map(_width, cells)) for cells in zip(header, *body, strict=True)]
    widths = [min(width, _WIDEST_COLUMN) for width in natural]
    formats = [
        f"p{{{_WIDEST_COLUMN:g}em}}" if width > _WIDEST_COLUMN else "lr"[column.holds == "numbers"]
        for column, width in zip(table.columns, natural, strict=True)
    ]

    def line(cells: list[str], part: list[int]) -> str:
        return " & ".join(_cell(cells[i], formats[i]) for i in part) + r" \\"

    for part in table.parts([width + _COLUMN_GAP for width in widths], _LINE + _COLUMN_GAP):
        for rows in _pages(body, part):
            yield "\n".join(
                [
                    rf"{{\par\smallskip\noindent\footnotesize\tabcolsep={_COLUMN_GAP / 2:g}em",
                    rf"\begin{{tabular}}{{@{{}}{''.join(formats[i] for i in part)}@{{}}}}",
                    r"\toprule",
                    line(header, part),
                    r"\midrule",
                    *(line(cells, part) for cells in rows),
                    r"\bottomrule",
                    r"\end{tabular}\par\medskip}",
                ]
            )


def _cell(text: str, column_format: str) -> str:
    if column_format == "r":
        return escaped(_NEGATIVE.sub("−", text))
    return (
        escaped(text)
        if column_format == "l"
        else rf"\rightskip=0pt plus 1fil\relax {escaped(text)}"
    )


def _pages(body: list[list[str]], part: list[int]) -> list[list[list[str]]]:
    """The rows, in runs that fit a page."""
    pages: list[list[list[str]]] = [[]]
    n_lines = 0
    for cells in body:
        height = 1 + int(max(_width(cells[i]) for i in part) / _WIDEST_COLUMN * 1.1)
        if pages[-1] and n_lines + height > _MOST_LINES:
            pages.append([])
            n_lines = 0
        pages[-1].append(cells)
        n_lines += height
    return pages


def _width(text: str) -> float:
    """Roughly, in ems of Computer Modern."""

    def width(character: str) -> float:
        if character in " .,:;!'()/iljft":
            return 0.33
        if character.isascii():
            return 0.85 if character.isupper() or character in "mw%&@#+=<>" else 0.51
        return 4.8 if "U+" in _character(character) else 0.8

    return sum(map(width, text))
