"""Sphinx's settings for `make docs`.

The pages are plain Markdown, so that they also read well on GitHub. What only the site needs is
added here as they are read. The source folder is the checkout, because pages link to files
outside docs/.
"""

import re

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import reservesweep

project = "reservesweep"
release = reservesweep.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["*.md", "docs/*.md"]
exclude_patterns = [".*", "build"]
myst_heading_anchors = 4
myst_fence_as_directive = ["math"]
# Flags such as --by must keep their two hyphens.
smartquotes = False

default_role = "code"
# Spelt out, NumPy's types fill several lines each. The docstrings say what to pass.
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
add_module_names = False
autodoc_member_order = "bysource"
napoleon_custom_sections = [("Keywords", "params_style")]

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_extra_path = ["index.html"]
html_copy_source = False
html_show_copyright = False
html_use_index = False
# A browser may not fetch the excerpts when the site is opened from files.
html_show_search_summary = False


def navigation(index: str) -> str:
    """A group in the sidebar for each section of the index, with the pages that it lists."""
    groups = []
    for title, section in re.findall(r"^## (.+)\n((?:(?!## ).*\n)*)", index, re.MULTILINE):
        pages = re.findall(r"^\| \[(.+?)\]\((.+?)\.md\)", section, re.MULTILINE)
        entries = "".join(f"{label} <{page}>\n" for label, page in pages)
        if pages:
            groups.append(f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{entries}```\n")
    return "".join(groups)


def api_reference() -> str:
    sections = {"function": "Functions", "class": "Classes", "exception": "Errors"}
    entries = dict.fromkeys(sections, "")
    for name in reservesweep.__all__:
        member, kind = getattr(reservesweep, name), "function"
        if isinstance(member, type):
            kind = "exception" if issubclass(member, Exception) else "class"
        entries[kind] += f".. auto{kind}:: reservesweep.{name}\n"
    return "".join(
        f"\n## {title}\n\n```{{eval-rst}}\n{entries[kind]}```\n" for kind, title in sections.items()
    )


def complete_page(app: Sphinx, name: str, source: list[str]) -> None:
    if name == root_doc:
        source[0] += navigation(source[0])
    elif name == "docs/api":
        # The site shows the reference itself, in place of the advice on where to find it.
        source[0] = source[0].partition("\n## ")[0] + api_reference()


def write_formula(page: HTML5Translator, formula: nodes.Element) -> None:
    """A formula as MathML, which browsers draw themselves. MathJax would need a network."""
    page.body.append(tex2mathml(formula.astext(), as_block=isinstance(formula, nodes.math_block)))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
    app.connect("source-read", complete_page)
