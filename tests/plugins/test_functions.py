"""Models and simulators that are defined in a notebook's cell, and the versions of plugins."""

import hashlib
import subprocess
import sys
import textwrap

import duckdb
import pytest

import reservesweep
from reservesweep.plugins.sources import Plugin, contents_of
from reservesweep.plugins.versions import versions_of_function, versions_of_source
from tests.support import estimates

SMALL = {"theta": 10, "replicates": 4, "workers": 0}
CELL = """
import enum
from dataclasses import dataclass
import numpy as np

class Line(enum.Enum):
    MOTOR = 1

@dataclass
class Loading:
    factor: float = 1.5
    @property
    def doubled(self):
        return 2 * self.factor

WEIGHTS, NAMES, LOADING = np.array([1.0, 2.0]), {"a", "b", "c"}, Loading()

def helper(depth):
    return helper(depth - 1) if depth else sum(WEIGHTS[i] for i in (0, 1))

def mine(data, ratio=0.5):
    return ratio * helper(2) * len(NAMES) * LOADING.doubled * round(Line.MOTOR.value, ndigits=1)
"""


def cell(source, name="mine"):
    """As in a notebook, the function has no file, and no module that a worker could import."""
    names = {"__name__": "__main__", "reservesweep": reservesweep}
    exec(textwrap.dedent(source), names)
    return names[name]


def version_of_function(function):
    return versions_of_function(function)[0]


def version_of_source(source):
    return versions_of_source(source)[0]


@pytest.mark.thorough
def test_a_cells_functions_reach_workers_and_give_the_rows_of_a_file(cli, tmp_path):
    source = """
        import numpy as np, reservesweep
        SHARE = 0.25

        @reservesweep.model(needs=["payments"])
        def mine(data, rng):
            return SHARE * data.amount.sum() + rng.random()

        @reservesweep.simulator
        def even(data, rng, theta, mean=100.0):
            origin, lag = np.indices(data.layout.shape).reshape(2, -1)
            return {"origin": origin, "lag": lag, "amount": rng.exponential(mean, len(lag))}
    """
    (tmp_path / "mine.py").write_text(textwrap.dedent(source))
    reservesweep.run(plugin="mine.py", models="B,mine", simulator="even", db="file.duckdb", **SMALL)
    functions = {"models": ["B", cell(source)], "simulator": cell(source, "even")}
    summary = reservesweep.run(**functions, **SMALL | {"workers": 1})
    assert summary.model.tolist() == ["B", "mine"] and not summary.failed.any()
    versions = ["model_version", "simulator_version"]
    ours, theirs = (
        estimates(db).drop_columns(versions) for db in ("results.duckdb", "file.duckdb")
    )
    assert ours == theirs


def test_a_plain_function_needs_no_mark_and_takes_options(cli):
    mine = cell(CELL)
    assert reservesweep.fit("ukmotor", models=mine).reserve.tolist() == [13.5]
    summary = reservesweep.run(models=[mine, "mine:ratio=1"], **SMALL)
    assert summary.mean_reserve.tolist() == [13.5, 27]


@pytest.mark.thorough
def test_a_function_from_a_module_travels_without_it(cli, tmp_path, monkeypatch):
    (tmp_path / "short_lived.py").write_text("def mine(data): return part()\ndef part(): return 7")
    monkeypatch.syspath_prepend(tmp_path)
    from short_lived import mine

    (tmp_path / "short_lived.py").unlink()
    assert reservesweep.run(models=mine, **SMALL).mean_reserve.tolist() == [7]


@pytest.mark.thorough
def test_resume_takes_the_function_again_and_never_runs_it_from_the_database(cli):
    source = "def mine(data): raise ValueError"
    reservesweep.run(models=cell(source), **SMALL)
    again = {"retry_failed": True, "workers": 0}
    with pytest.raises(reservesweep.InputError, match=r"never runs code.*plugin=\[mine\]"):
        reservesweep.resume(**again)
    with pytest.raises(reservesweep.InputError, match="its code, a variable"):
        reservesweep.resume(plugin=[cell("def mine(data): return 1")], **again)
    assert reservesweep.resume(plugin=[cell(f"# New.\n{source}")], **again).failed.item() == 4


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[1.0, 2.0]", "[1.0, 2.5]"),
        ('"c"}', '"d"}'),
        ("Loading()", "Loading(2.0)"),
        ("2 * self", "3 * self"),
        ("MOTOR = 1", "MOTOR = 2"),
        ("depth - 1", "depth - 2"),
        ("(0, 1))", "(0, 0))"),
        ("WEIGHTS[i]", "-WEIGHTS[i]"),
        ("ratio=0.5", "ratio=0.6"),
        ("ratio * helper", "ratio + helper"),
        ("ndigits=1", "other=1"),
        ("def mine", "@reservesweep.model(needs=['payments'])\ndef mine"),
    ],
)
def test_whatever_a_function_uses_is_part_of_its_version(old, new):
    edited = CELL.replace(old, new)
    assert version_of_function(cell(edited)) != version_of_function(cell(CELL))
    assert version_of_source(edited) != version_of_source(CELL)


def test_an_enclosing_variable_is_part_of_the_version():
    make = cell("def mine(share): return lambda data: share")
    assert len({version_of_function(make(share)) for share in (1, 2, 2)}) == 2


def test_comments_docstrings_and_layout_are_not():
    edited = CELL.replace("    return ratio", '    """Mine."""\n\n    # Why.\n    return  ratio')
    assert version_of_function(cell(edited)) == version_of_function(cell(CELL))
    assert version_of_source(f'"""Ours."""\n{edited}') == version_of_source(CELL)


# Each defines X, in which the number 11 decides the result.
VALUES = {
    "factory": "X = defaultdict(lambda: 11)",
    "named tuple": "class A(NamedTuple):\n a: int\n def f(self): return 11\nX = A(1)",
    "named tuple's defaults": "X = namedtuple('X', 'a'); X.__new__.__defaults__ = (11,)",
    **{
        f"method of a {base}": f"class A({base}):\n def f(self): return 11\nX = A()"
        for base in ("dict", "list", "tuple", "set", "frozenset", "bytes", "str", "UserDict")
    },
    **{
        f"attribute of a {base}": f"class A({base}): ...\nX = A(); X.a = 11"
        for base in ("dict", "list", "set", "OrderedDict")
    },
    "item of a subclass": "class A(dict): ...\nX = A(a=11)",
    "counter": "X = Counter(a=11)",
    "chain": "X = ChainMap({}, defaultdict(lambda: 11))",
    "pattern": "X = re.compile('11')",
    "view": "X = {'a': 11}.values()",
    "memory": "X = memoryview(b'11')",
    "metaclass": "class M(type):\n def f(cls): return 11\nclass X(metaclass=M): ...",
    "property": "class P(property):\n def __get__(*_): return 11\nclass X:\n a = P()",
    "made class": "X = dataclasses.make_dataclass('X', [('a', int, 11)])",
    "made module": "X = types.ModuleType('made'); X.a = 11",
    "made function": "n = {'__name__': 'made'}; exec('def f(): return 11', n); X = n['f']",
    "bound function": "X = types.MethodType(lambda self: 11, 1)",
    "cycle": "X = [[]]; X[0].append(X if 11 % 2 else X[0])",
    "set of members": "A = enum.Enum('A', dict(a=11, b=2, c=3, d=4, e=5)); X = set(A)",
    "distribution": "from scipy.stats import norm\nX = norm, norm(11), norm.cdf",
    "global generators": "X = np.random.normal, random.gauss, random.random, 11",
    "own generator": "X = np.random.RandomState(11), random.Random(1)",
    "frame": "import pandas as pd\nX = pd.DataFrame({'a': [11.0], 'b': ['c']})",
    "generic": "T = TypeVar('T')\nclass X(Generic[T]):\n a = 11",
    "pydantic": "import pydantic\nclass X(pydantic.BaseModel):\n a: int = 11",
    "compiled": "import numba\n@numba.njit\ndef X(): return 11",
    "cached": "@functools.cache\ndef X(): return 11",
}


def using(value):
    imports = "import dataclasses, enum, functools, random, re, types, numpy as np"
    everything = "from collections import *\nfrom typing import Generic, NamedTuple, TypeVar"
    return f"{imports}\n{everything}\n{value}\ndef mine(data): return X"


@pytest.mark.parametrize("value", VALUES.values(), ids=VALUES)
def test_whatever_travels_with_a_function_is_part_of_its_version(value):
    first, again, edited = (cell(using(value.replace("11", x))) for x in ("11", "11", "12"))
    assert version_of_function(first) == version_of_function(again)
    assert version_of_function(first) not in versions_of_function(edited)


@pytest.mark.thorough
def test_a_version_is_the_same_in_another_process(monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "7")
    sources = [CELL, *map(using, VALUES.values())]
    script = f"""
from reservesweep.plugins.versions import versions_of_function
for source in {sources!r}:
    exec(source, names := {{"__name__": "__main__"}})
    print(versions_of_function(names["mine"])[0])
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    there = dict(zip(["cell", *VALUES], printed.split(), strict=True))
    assert there == {x: version_of_function(cell(y)) for x, y in zip(there, sources, strict=True)}


@pytest.mark.parametrize(
    "source",
    [
        "from own.rates import rate\ndef mine(data): return rate()",
        "import own.rates\ndef mine(data): return own.rates.rate()",
        "def mine(data):\n from own import rates\n return rates.rate()",
    ],
)
def test_the_users_own_modules_are_part_of_a_version(tmp_path, monkeypatch, source):
    (tmp_path / "own").mkdir()
    (tmp_path / "own/__init__.py").touch()
    (tmp_path / "own/rates.py").write_text("from .base import RATE\ndef rate(): return RATE")
    (tmp_path / "mine.py").write_text(f"{source}\nimport reservesweep\nreservesweep.model(mine)")
    monkeypatch.syspath_prepend(tmp_path)

    def versions(base):
        (tmp_path / "own/base.py").write_text(base)
        of_file = contents_of(Plugin.from_file(tmp_path / "mine.py")).versions[0]
        return {of_file, version_of_function(cell(source))}

    first = versions("RATE = 1")
    (tmp_path / "own/unused.py").write_text("RATE = 3")
    assert versions("RATE = 1  # A comment.") == first
    assert versions("RATE = 2").isdisjoint(first)
    for name in "own", "own.rates", "own.base":
        sys.modules.pop(name, None)


def test_a_files_version_never_changes():
    assert (
        version_of_source("def mine(data, *, a=None):\n    return data.x[0] + 1.5")
        == "570f634fc902"
    )


@pytest.mark.slow
def test_a_study_under_the_hash_of_release_1_resumes_and_grows(cli, tmp_path):
    source = (
        "import reservesweep\n@reservesweep.model\ndef flat(data): return 2\n"
        "@reservesweep.simulator\n"
        "def one(data, rng, theta): return {'origin': [0], 'lag': [0], 'amount': [1]}\n"
    )
    (tmp_path / "mine.py").write_text(source)
    run = "run --workers 0 --plugin mine.py --models flat --simulator one --replicates 3"
    cli.compute(f"{run} --theta 1")
    old = hashlib.sha256(source.encode()).hexdigest()[:12]
    with duckdb.connect("results.duckdb") as store:
        store.execute(f"UPDATE study_models SET model_version = '{old}'")
        store.execute(f"UPDATE study_scenarios SET simulator_version = '{old}'")
        store.execute("DELETE FROM replicate_results WHERE replicate = 1")
    assert "Computed 1 estimate" in cli("resume --workers 0 --plugin mine.py").stderr
    cli.compute(f"{run} --theta 2")
    assert cli.sql("SELECT DISTINCT simulator_version AS v FROM study_scenarios") == [{"v": old}]

    cli.compute(f"{run} --theta 1 --study new")
    (tmp_path / "mine.py").write_text(f"# A comment.\n{source}")
    assert "Computed 3 estimates" in cli(f"{run} --theta 2 --study new").stderr


@pytest.mark.parametrize(
    ("source", "keyword", "words"),
    [
        ("mine = lambda data: 1", "models", "needs a name"),
        ("def mine(data, rng, theta): ...", "models", "is a simulator, not a model"),
        ("def mine(data): ...", "simulator", "is a model, not a simulator"),
        ("import threading\nL = threading.Lock()\ndef mine(data): L", "models", "cannot be sent"),
    ],
)
def test_a_function_that_cannot_serve_is_refused_up_front(cli, tmp_path, source, keyword, words):
    with pytest.raises(reservesweep.InputError, match=words):
        reservesweep.run(**{keyword: cell(source)}, **SMALL)
    assert not (tmp_path / "results.duckdb").exists()
