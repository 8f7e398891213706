"""Keeping the author's folders and passwords out of an archive.

Words for people are rewritten. What decides a result cannot be, so there they are refused.
"""

import ast
import io
import json
import os
import pickletools
import re
import tokenize
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reservesweep import passwords
from reservesweep.errors import InputError
from reservesweep.plugins.ingredients import BETWEEN_ORIGINS
from reservesweep.reserving.dataset import Dataset
from reservesweep.store import datasets

_LEFT_OUT = "..."
_NAME = r"""[^\s/\\'"`<>|:,;*]+"""
_FOLDERS = rf"(?:{_NAME}(?:[ ]{_NAME}){{0,5}}[/\\]+)"
_ABSOLUTE = re.compile(
    rf"""(?: (?<![\w.)\]}}/\\~*<]) (?<!:(?=//)) /(?!dev/) {_FOLDERS}+   # not a ratio, nor in a URL
           | (?<=://) /+ {_FOLDERS}+                                  # file:/// and sqlite:////
           | (?<![\w/]) ~[\w.-]*/ {_FOLDERS}*
           | (?<!\w) [A-Za-z]:[/\\]+ {_FOLDERS}+
           | (?<![\w\\]) \\{{2,}} [\w.-]{{2,}} \\+ {_FOLDERS}+
        ) (?P<name>{_NAME})?""",
    re.VERBOSE,
)
_FILE = r"[\w.-]+\.[A-Za-z]\w{1,7}\b"
_RELATIVE = re.compile(rf"(?<![\w./\\:-])(?:[\w.-]+[/\\])+(?P<name>{_FILE})")
_SERVER = re.compile(r"""\b(?!https?:)([a-z][\w+]*://)[^\s'"]+""", re.IGNORECASE)
_WORD = re.compile(r"""(?:'[^']*'|"[^"]*"|[^\s'"])+""")
_SEPARATOR = re.compile(r"[/\\]")
_NAMES_A_PASSWORD = re.compile(r"(?:password|passwd|pwd)$", re.IGNORECASE)
# The flags whose values may hold a slash without being a file.
_TAKES_TEXT = re.compile(r"--(sql|where|valuation|origins|undated|columns|study|models|set)\b")
# Any shorter value would be found in other words too.
_SHORTEST_SECRET = 4
_ADVICE_FOR_CODE = "take it from an environment variable, and run the study again"


def in_text(text: str) -> str:
    """With stars for passwords, and of each absolute path only the name of its file."""
    for secret in _secrets():
        text = text.replace(secret, passwords.HIDDEN)
    return _ABSOLUTE.sub(_file_name, passwords.hidden_in_urls(text))


def in_message(text: str) -> str:
    """Also without the addresses of servers, and the folders of relative paths."""
    text = in_text(_SERVER.sub(rf"\1{_LEFT_OUT}", passwords.hidden(text)))
    return _RELATIVE.sub(_file_name, text)


def in_command(command: str) -> str:
    words = _WORD.findall(command)
    return " ".join(map(_in_word, words, ["", *words]))


def is_private(text: str) -> bool:
    """Text that ends in `password=` has yet to be given one."""
    return in_text(text) not in (text, text + passwords.HIDDEN)


def refusal(where: str, advice: str) -> InputError:
    return InputError(
        f"{where} holds a path of this machine or a password, which an archive may not, and it "
        f"cannot be left out without changing the study; {advice}"
    )


def in_rows(rows: pa.Table) -> pa.Table:
    """For any table of the store. A column that is not known to be words must be clean already."""
    for place, name in enumerate(rows.column_names):
        column = rows[name].combine_chunks()
        if column.type == pa.string():
            distinct = column.drop_null().unique()
            public = pa.array([_in_cell(name, text) for text in distinct.to_pylist()], pa.string())
            rows = rows.set_column(place, name, public.take(pc.index_in(column, distinct)))
        elif pa.types.is_map(column.type):
            for key in column.keys.unique().to_pylist():
                _in_cell(name, key)
        elif column.type == pa.binary():
            public = [datasets.encode(in_dataset(datasets.decode(x))) for x in column.to_pylist()]
            rows = rows.set_column(place, name, pa.array(public, pa.binary()))
    return rows


def in_dataset(dataset: Dataset) -> Dataset:
    name = in_text(dataset.name)
    layout = dataset.data.layout
    texts = [*dataset.key, *layout.origins, *layout.lags, *dataset.parts]
    for values in dataset.parts.values():
        texts += np.unique(values).tolist() if values.dtype.kind == "U" else []
    if any(map(is_private, texts)):
        raise refusal(f"a key or a covariate of the dataset {name}", "run it without that column")
    return replace(dataset, name=name)


def in_source(source: str, name: str) -> str:
    """With its comments and docstrings rewritten, as they are no part of a plugin's version."""
    tree = ast.parse(source)
    docstrings = {x.value for x in ast.walk(tree) if isinstance(x, ast.Expr) and _is_text(x.value)}
    for node in ast.walk(tree):
        if node not in docstrings and (_holds_private_text(node) or _sets_a_password(node)):
            where = f"line {getattr(node, 'lineno', 1)} of {name}"
            raise refusal(where, _ADVICE_FOR_CODE)
    lines = source.split("\n")
    for docstring in docstrings:
        for row in range(docstring.lineno - 1, docstring.end_lineno or docstring.lineno):
            words = lines[row].rstrip("\"'")
            lines[row] = in_text(words) + lines[row].removeprefix(words)
    for token in tokenize.generate_tokens(io.StringIO(source).readline):
        if token.type == tokenize.COMMENT:
            row = token.start[0] - 1
            lines[row] = lines[row].replace(token.string, in_text(token.string))
    return "\n".join(lines)


def in_pickle(pickled: bytes, name: str) -> bytes:
    """Without the folders in which its code was written. The pickle is read, and not run."""
    operations = list(pickletools.genops(pickled))
    texts = {value for _, value, _ in operations if isinstance(value, str)}
    # Before Python 3.12 a Path is pickled as its parts, of which the first is the root.
    has_path = "pathlib" in texts and any(re.fullmatch(r"/|\w:\\", text) for text in texts)
    ends = [start for _, _, start in operations[1:]]
    pieces = []
    for (operation, value, start), end in zip(operations, [*ends, None], strict=True):
        if isinstance(value, str) and _is_code_file(value):
            encoded = _SEPARATOR.split(value)[-1].encode()
            pieces.append(b"X" + len(encoded).to_bytes(4, "little") + encoded)  # BINUNICODE
        elif has_path or _is_private_value(value):
            raise refusal(f"function {name}, or a variable that it uses,", _ADVICE_FOR_CODE)
        elif operation.name != "FRAME":  # Frames are optional, and state lengths that now differ.
            pieces.append(pickled[start:end])
    return b"".join(pieces)


def refuse_passwords(variables: dict[str, Any], name: str) -> None:
    for variable, value in variables.items():
        if _NAMES_A_PASSWORD.search(variable) and isinstance(value, str) and value:
            where = f"the variable {variable} of function {name}"
            raise refusal(where, _ADVICE_FOR_CODE)


def _secrets() -> list[str]:
    values = (os.environ[name] for name in passwords.secret_variables())
    return [value for value in values if len(value) >= _SHORTEST_SECRET]


def _file_name(path: re.Match[str]) -> str:
    """A last part without an ending may be a folder, such as the author's home."""
    name = path["name"] or ""
    return name if re.search(_FILE, name) else _LEFT_OUT


def _in_word(word: str, before: str) -> str:
    bare = word.replace('"', "").replace("'", "")
    prefix, value = re.findall(r"^((?:[\w-]+=)*)(.*)", bare, re.DOTALL)[0]
    takes_text = _TAKES_TEXT.match(prefix) or _TAKES_TEXT.fullmatch(before)
    if takes_text or "://" in value or not _SEPARATOR.search(value):
        return in_message(word)
    name = _SEPARATOR.split(passwords.hidden(value))[-1]
    return prefix + (in_message(name) if re.search(_FILE, name) else _LEFT_OUT)


def _in_cell(column: str, text: str) -> str:
    if column == "command":
        return in_command(text)
    if column == "plugin":
        return BETWEEN_ORIGINS.join(_SEPARATOR.split(x)[-1] for x in text.split(BETWEEN_ORIGINS))
    if column in ("message", "caveat"):
        return in_message(text)
    if column == "dataset":
        return in_text(text)
    if column in ("request", "findings", "answer"):
        content = json.loads(text)
        public = _in_json(content)
        return text if json.dumps(public) == json.dumps(content) else json.dumps(public)
    if is_private(text):
        raise refusal(f"the study's {column}, {text:.200},", "run the study again without it")
    return text


def _in_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {in_text(key): _in_json(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_in_json, value))
    return in_message(value) if isinstance(value, str) else value


def _is_text(node: object) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str) and bool(node.value)


def _holds_private_text(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and _is_private_value(node.value)


def _sets_a_password(node: ast.AST) -> bool:
    if isinstance(node, ast.keyword):
        pairs: list[tuple[str, object]] = [(node.arg or "", node.value)]
    elif isinstance(node, ast.Assign):
        pairs = [(ast.unparse(target), node.value) for target in node.targets]
    elif isinstance(node, ast.AnnAssign):
        pairs = [(ast.unparse(node.target), node.value)]
    elif isinstance(node, ast.Dict):
        pairs = [(ast.unparse(k), x) for k, x in zip(node.keys, node.values, strict=True) if k]
    else:
        return False
    return any(_NAMES_A_PASSWORD.search(name.rstrip("']")) and _is_text(x) for name, x in pairs)


def _is_code_file(text: str) -> bool:
    """As a code object or a module names its own."""
    is_a_path = "\n" not in text and "://" not in text and _SEPARATOR.search(text)
    return bool(is_a_path) and text.endswith((".py", ".ipynb"))


def _is_private_value(value: object) -> bool:
    """Bytes are mostly numbers, in which anything may seem to be a path. NumPy's text is UTF-32."""
    if isinstance(value, bytes | bytearray):
        folders = [str(x) + os.sep for x in (Path.home(), Path.cwd()) if x != x.parent]
        known = [*folders, *_secrets()]
        return any(x.encode(form) in value for x in known for form in ("utf-8", "utf-32-le"))
    return isinstance(value, str) and is_private(value)
