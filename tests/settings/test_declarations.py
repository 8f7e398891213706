"""A flag, a keyword, a study file's key and a field all follow from one declaration."""

import inspect
import json
from dataclasses import FrozenInstanceError, replace

import click
import pytest
from click.testing import CliRunner

import reservesweep
from reservesweep.cli import main
from reservesweep.cli.options import command
from reservesweep.errors import InputError
from reservesweep.options import REQUIRED, Settings, flag_of, option
from reservesweep.settings import commands
from reservesweep.settings.keywords import showing, validated
from reservesweep.settings.parsing import parse
from reservesweep.settings.study_file import KEYS

KINDS = {name: each.kind for name, each in main.commands.items() if hasattr(each, "kind")}
EMPTY = (REQUIRED, None, (), {})
TAKE_A_FILE = [name for name, kind in KINDS.items() if "study_file" in kind.options]


def values_of(settings):
    fields = {**vars(settings), "study_file": None}
    return {name: values_of(x) if isinstance(x, Settings) else x for name, x in fields.items()}


def stated_defaults(kind):
    return {name: x.default for name, x in kind.offered().items() if x.default not in EMPTY}


@pytest.mark.parametrize("name", KINDS)
def test_each_declaration_has_a_flag_whose_help_gives_its_default(name):
    parameters = {each.name: each for each in main.commands[name].params}
    for key, declared in KINDS[name].offered().items():
        assert (key in parameters) == declared.is_flag
        if declared.is_flag and not declared.is_argument:
            assert flag_of(key) in parameters[key].opts
            if declared.default and declared.default is not REQUIRED:
                assert parameters[key].help.endswith(f"[default: {declared.default}]")


@pytest.mark.parametrize("name", sorted(KINDS.keys() & set(reservesweep.__all__)))
def test_each_declaration_has_a_keyword_whose_default_is_the_real_one(name):
    kind = KINDS[name]
    parameters = inspect.signature(getattr(reservesweep, name)).parameters
    shown = {key: parameters[key].default for key in kind.offered()}
    required = {key: "x" for key, x in shown.items() if x is inspect.Parameter.empty}
    assert stated_defaults(kind).items() <= shown.items()
    spelt_out = parse(kind, validated(shown | required, kind.offered()))
    assert values_of(spelt_out) == values_of(parse(kind, required))


@pytest.mark.parametrize("name", TAKE_A_FILE)
def test_each_declaration_has_a_key_with_the_same_default(tmp_path, name):
    kind = KINDS[name]
    assert kind.offered().keys() - KEYS.keys() <= {"study_file", "dry_run", "retry_failed"}
    defaults = {key: x for key, x in stated_defaults(kind).items() if key in KEYS}
    file = tmp_path / "study.toml"
    file.write_text("\n".join(f"{key} = {json.dumps(x)}" for key, x in defaults.items()))
    assert values_of(parse(kind, {"study_file": file})) == values_of(parse(kind, {}))


def test_a_key_that_commands_share_takes_the_same_type_in_each():
    for name in TAKE_A_FILE:
        offered = KINDS[name].offered()
        assert all(offered[key].accepts == KEYS[key].accepts for key in offered.keys() & KEYS)


def test_signatures_show_these_defaults():
    shown = str(inspect.signature(reservesweep.run))
    assert "replicates: int = 1000" in shown and "= 'B,D'" in shown
    assert inspect.signature(reservesweep.find).parameters["precision"].default == "1%"
    assert inspect.signature(reservesweep.assess).parameters["replicates"].default == 60
    assert inspect.signature(reservesweep.report).parameters["output"].default == "report.html"


class Sampled(commands.GridSettings):
    most_worlds: int = option(8, "Worlds to draw.", metavar="N")


def test_one_line_makes_a_flag_and_a_checked_keyword():
    @command(Sampled)
    def sample(settings):
        click.echo(f"{settings.most_worlds + 1} {settings.replicates}")

    def output(words):
        return " ".join(CliRunner().invoke(sample, words).output.split())

    assert output("") == "9 1000"
    assert output("--most-worlds 2 --replicates 5") == "3 5"
    assert "--most-worlds N Worlds to draw. [default: 8]" in output("--help")
    function = showing(Sampled)(lambda **keywords: None)
    assert "most_worlds: int = 8" in str(inspect.signature(function))
    assert "most_worlds: Worlds to draw. Default: 8." in function.__doc__
    with pytest.raises(InputError, match="most_worlds should be a valid integer, not 'few'"):
        validated({"most_worlds": "few"}, Sampled.offered())


def test_an_option_that_is_not_borrowed_stays_at_its_default():
    assert "replicates" not in commands.FindSettings.offered()
    assert parse(commands.FindSettings, {"replicates": 5, "budget": 7}).replicates == 1000


def test_settings_are_frozen_and_keep_passwords_out_of_their_repr():
    settings = commands.FitSettings(data="postgresql://me:secret@127.0.0.1/claims")
    assert "secret" not in repr(settings)
    assert replace(settings, seed=2).seed == 2
    with pytest.raises(FrozenInstanceError):
        settings.seed = 2
    with pytest.raises(TypeError, match="needs data"):
        commands.FitSettings()
    with pytest.raises(TypeError, match="no field sead"):
        replace(settings, sead=2)
