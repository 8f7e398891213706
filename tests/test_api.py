import doctest
import inspect
from importlib.resources import files

import numpy as np
import pytest
from pytest import approx

import reservesweep
from reservesweep.cli import main


def test_the_public_names_are_these():
    commands = "assess delete_study merge_studies rename_study "
    commands += "backtest crossover export find fit leaderboard query report resume run status"
    commands += " check sensitivity surface verify"
    others = "Draws Estimate InputError Payments ReserveSweepError Triangle model simulator"
    assert sorted(reservesweep.__all__) == sorted([*commands.split(), *others.split()])
    assert all(inspect.getdoc(getattr(reservesweep, name)) for name in reservesweep.__all__)
    assert files("reservesweep").joinpath("py.typed").is_file()


@pytest.mark.parametrize("name", sorted(set(main.commands) & set(reservesweep.__all__)))
def test_a_functions_signature_and_help_show_its_commands_flags(name):
    function = getattr(reservesweep, name)
    parameters = inspect.signature(function).parameters
    assert not any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    assert all(keyword in function.__doc__ for keyword in list(parameters)[1:])
    flags = {parameter.name for parameter in main.commands[name].params}
    assert flags - set(parameters) <= {"form", "file"}
    assert set(parameters) - flags <= {"client", "jobqueue", "worlds"}


@pytest.mark.parametrize("name", [x for x in reservesweep.__all__ if not x.endswith("Error")])
def test_the_example_in_each_docstring_runs(cli, name):
    public = getattr(reservesweep, name)
    names = vars(inspect.getmodule(public)).copy()
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(public), names, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_a_notebooks_round_trip_gives_dataframes(tmp_path):
    where = {"db": tmp_path / "results.duckdb"}
    grid = {"theta": np.array([100, 125, 150]), "models": ("B", "D"), "replicates": np.int64(30)}
    assert reservesweep.run(dry_run=True, **grid, **where).pending.tolist() == [180]
    summary = reservesweep.run(workers=0, set={"alpha": [1]}, **grid, **where)
    assert summary.params[0]["theta"] == 100 and len(summary) == 6
    assert reservesweep.resume(**where).rmsep.tolist() == approx(summary.rmsep.tolist())
    assert reservesweep.status(**where).pending.tolist() == [0]
    assert reservesweep.crossover(**where).payments.tolist() == [approx(3490, rel=0.03)]
    total = reservesweep.query("SELECT sum(replicates) AS n FROM summary", **where).n
    assert total.tolist() == [180] and total.dtype == float


def test_fit_takes_a_list_and_gives_details_as_a_dictionary():
    row = reservesweep.fit([[100, 150, 165], [200, 300], [300]], models="mack").squeeze()
    assert (row.reserve, row.details) == (approx(225), {})


def test_a_wrong_keyword_is_an_input_error():
    with pytest.raises(reservesweep.InputError, match='did you mean "replicates"'):
        reservesweep.run(replicate=10)


def test_first_arguments_may_be_named_and_none_is_auto(cli):
    assert len(reservesweep.fit(data="ukmotor", models="mack")) == 1
    size = reservesweep.run(study_file=None, theta=10, set={"unit": [None, 1]}, dry_run=True)
    assert size["scenarios"].item() == 2
