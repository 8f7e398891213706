import textwrap

import pytest
from pytest import approx

from reservesweep.plugins import loading
from tests.support import EXAMPLES, estimates

RUN = "run --workers 0 --plugin mine.py --theta 10 --replicates 40"


@pytest.fixture
def plugin(tmp_path):
    def write(source, name="mine.py"):
        header = "import warnings\nimport numpy as np\nimport reservesweep\n"
        (tmp_path / name).write_text(header + textwrap.dedent(source))

    return write


@pytest.mark.slow
def test_the_chainladder_example_agrees_with_our_mack(cli):
    flags = "--theta 10 --replicates 2 --models mack,package-mack --workers 0"
    ours, theirs = cli.json(f"run {flags} --plugin", EXAMPLES / "chainladder_model.py")
    assert theirs["model"] == "package-mack" and theirs["failed"] == 0
    for name in ("mean_reserve", "rmsep"):
        assert theirs[name] == approx(ours[name], rel=1e-9)


def test_the_simulator_example_has_a_future_and_a_sweepable_parameter(cli):
    flags = "--simulator lognormal --set sigma=0.5,1 --theta 50 --replicates 300 --models compound"
    rows = cli.json(f"run --workers 0 {flags} --plugin", EXAMPLES / "lognormal_simulator.py")
    even, heavy = sorted(rows, key=lambda row: row["params"]["sigma"])
    assert even["realised_rmsep"] < heavy["realised_rmsep"]
    assert all(abs(row["bias"]) < 4 * row["bias_mcse"] for row in rows)


def test_exceptions_and_warnings_are_stored_with_their_replicate(cli, plugin):
    plugin("""
        @reservesweep.model(needs=["payments"])
        def moody(data):
            print("thinking")
            if len(data) % 3 == 0:
                raise ValueError("no luck")
            if len(data) % 3 == 1:
                warnings.warn("shaky")
            return data.amount.sum(), 4.0
    """)
    assert len(cli.json(f"{RUN} --models B,moody")) == 2
    rows = cli.sql("FROM estimates WHERE model = 'moody'")
    assert {(x["n_payments"] % 3, x["status"], x["message"], x["msep"]) for x in rows} == {
        (0, "failed", "ValueError: no luck", None),
        (1, "ok", "UserWarning: shaky", 4),
        (2, "ok", None, 4),
    }


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("return np.nan", "not a finite number"),
        ("return 1e300", "absurdly large"),
        ("return 1, -1", "negative"),
        ("return", "must return a reserve"),
        ("raise SystemExit(3)", "tried to exit"),
    ],
)
def test_a_useless_result_is_a_named_failure(cli, plugin, body, words):
    plugin(f"@reservesweep.model\ndef bad(data): {body}")
    (row,) = cli.json("fit ukmotor --plugin mine.py --models bad")
    assert row["status"] == "failed" and words in row["message"]


@pytest.mark.thorough
def test_a_model_gets_a_private_copy_of_only_what_it_declared(cli, plugin):
    plugin("""
        @reservesweep.model(name="0-vandal", needs=["payments"])
        def vandal(data, rng):
            assert data.claim is None and not data.covariates
            data.amount[:] = 0
            data.layout.future[:] = False
            return rng.random()
    """)
    cli.compute(f"{RUN} --models 0-vandal,F,G")
    cli.compute(f"{RUN} --models F,G --db apart.duckdb")
    cli.compute(f"{RUN} --models 0-vandal --db apart.duckdb")
    assert estimates("results.duckdb") == estimates("apart.duckdb")
    assert len(cli.sql("SELECT DISTINCT reserve FROM estimates WHERE model = '0-vandal'")) == 40


@pytest.mark.thorough
def test_an_edited_plugin_never_mixes_with_its_old_results(cli, plugin):
    plugin("@reservesweep.model\ndef flat(data): raise ValueError")
    cli.compute(f"{RUN} --models flat")
    plugin("@reservesweep.model\ndef flat(data): return 2")
    assert "has been edited" in cli.refusal(f"{RUN} --models flat --replicates 50")
    assert "has been edited" in cli.refusal("resume --retry-failed --plugin mine.py")
    assert "--plugin" in cli.refusal("resume --retry-failed")
    assert cli.json("status")[0]["failed"] == 40
    assert cli.json(f"{RUN} --models flat --study second")[0]["mean_reserve"] == 2


def test_a_simulators_future_is_cut_off_before_any_model(cli, plugin):
    plugin("""
        @reservesweep.simulator(gives=["reported", "closed"])
        def fixed(data, rng, theta, mood="calm"):
            if mood == "angry":
                raise ValueError("go away")
            return {
                "claim": ["a", "a", "b", "c"], "origin": [5, 5, 6, 6], "lag": [0, 3, 2, 4],
                "amount": [1, 20, 300, 4000], "reported": [0, 0, 0, 1], "closed": [3, 3, 2, 4],
            }

        @reservesweep.model(needs=["reported", "closed"])
        def peek(data):
            assert data.claims.origin.tolist() == [5, 6] and (data.claims.closed == -1).all()
            return data.amount.sum()
    """)
    cli.compute(f"{RUN} --simulator fixed --models peek --set mood=calm,angry")
    rows = cli.sql("SELECT DISTINCT reserve, outcome, message FROM estimates ORDER BY reserve")
    assert rows == [
        {"reserve": 1, "outcome": 4320, "message": None},
        {"reserve": None, "outcome": None, "message": "the simulator failed: ValueError: go away"},
    ]


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("def plain(data): return 1", "defines nothing"),
        ("def broken(:", "SyntaxError"),
        ("import no_such_package", "line 4: ModuleNotFoundError"),
        ("@reservesweep.model\ndef B(data): return 1", 'already a model named "B"'),
        ("@reservesweep.model(name='a,b')\ndef f(data): return 1", "letters"),
        ("@reservesweep.model(needs=['claim'])\ndef f(data): return 1", 'did you mean "claims"'),
        ("@reservesweep.simulator\ndef f(data): return 1", "(data, rng, theta"),
    ],
)
def test_a_bad_plugin_is_refused_before_the_run(cli, plugin, tmp_path, source, words):
    plugin(source)
    assert words in cli.refusal(RUN)
    assert not (tmp_path / "results.duckdb").exists()


def test_an_installed_package_adds_models_through_its_entry_point(
    cli, plugin, tmp_path, monkeypatch
):
    plugin("@reservesweep.model\ndef installed(data): return 7, 9", "their_models.py")
    (info := tmp_path / "theirs-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[{loading.ENTRY_POINT_GROUP}]\nx = their_models\n")
    monkeypatch.syspath_prepend(tmp_path)
    (row,) = cli.json("run --workers 0 --theta 10 --replicates 2 --models installed")
    assert (row["mean_reserve"], row["rmsep"]) == (7, 3)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("@reservesweep.model('x')\ndef f(data): ...", 'name="x"'),
        ("@reservesweep.model\ndef f(data, other): ...", "must take (data) or (data, rng)"),
        ("@reservesweep.model(name='all')\ndef f(data): ...", "every model"),
        (
            "@reservesweep.model\ndef f(data): ...\ng = reservesweep.model(name='f')(lambda x: 1)",
            "already",
        ),
    ],
)
def test_a_wrong_declaration_is_refused_up_front(cli, plugin, source, words):
    plugin(source)
    assert words in cli.refusal(RUN)


def test_an_exception_with_undecodable_text_is_still_a_result(cli, plugin):
    plugin("@reservesweep.model\ndef f(data): raise ValueError(chr(0xDCFF))")
    (row,) = cli.json("fit ukmotor --plugin mine.py --models f")
    assert row["message"] == r"ValueError: \udcff"


def test_a_simulators_fractional_lags_are_not_rounded_silently(cli, plugin):
    plugin("""
        @reservesweep.simulator
        def delays(data, rng, theta):
            return {"origin": [0], "lag": [-0.5], "amount": [1.0]}
    """)
    assert '"lag" must hold whole' in " ".join(cli(f"{RUN} --simulator delays").stdout.split())
