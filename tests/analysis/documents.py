"""Reading our Markdown with a parser, and our LaTeX with pdflatex."""

import shutil
import subprocess

import pytest
from markdown_it import MarkdownIt

needs_latex = pytest.mark.skipif(
    not all(map(shutil.which, ["pdflatex", "pdftotext"])),
    reason="needs pdflatex with booktabs, and pdftotext",
)
_ARTICLE = r"""\documentclass{article}
\usepackage{booktabs}
\begin{document}
\input{part}
\end{document}
"""


def parsed(markdown):
    """`(tag, text)` for each cell, paragraph, heading and item. Only bold may be in them."""
    tokens = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(markdown)
    found = []
    for before, token in zip([None, *tokens], tokens, strict=False):
        assert token.type not in ("html_block", "hr", "fence", "blockquote_open")
        assert token.type != "ordered_list_open"
        if token.type == "code_block":
            found.append(("code", token.content))
        if token.type == "inline":
            assert {x.type for x in token.children} <= {"text", "strong_open", "strong_close"}
            tag = "li" if before.tag == "p" and before.level else before.tag
            found.append((tag, "".join(child.content for child in token.children)))
    return found


def typeset(latex, folder):
    """The text of the PDF, in which nothing may be lost or stick out of the page."""
    (folder / "part.tex").write_text(latex, encoding="ascii")
    (folder / "main.tex").write_text(_ARTICLE)
    command = ["pdflatex", "-no-shell-escape", "-halt-on-error", "-interaction=batchmode", "main"]
    done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
    log = (folder / "main.log").read_text(errors="replace")
    assert done.returncode == 0, log[-2000:]
    assert not [x for x in log.splitlines() if x.startswith(("Overfull", "Missing character"))]
    command = ["pdftotext", "-layout", "main.pdf", "-"]
    return subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout.decode()
