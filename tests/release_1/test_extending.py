"""Release 1's worlds lack the parameters that came later, and still lie on the same curves."""

import zipfile

import pytest

from reservesweep.reserving.catalogue import Catalogue
from reservesweep.store.later_parameters import LATER_PARAMETERS
from tests.support import ROOT


def test_the_later_parameters_have_their_simulators_defaults():
    for simulator, later in LATER_PARAMETERS.items():
        assert later.items() <= Catalogue().defaults(simulator).items()


@pytest.mark.thorough
def test_an_extended_study_keeps_its_old_worlds_on_its_curves(cli, tmp_path):
    with zipfile.ZipFile(ROOT / "tests" / "store" / "fixtures" / "format-1.zip") as archive:
        archive.extractall(tmp_path)
    run = "run --study lifecycle --simulator lifecycle --models B,D --replicates 3 --workers 0"
    cli.compute(f"{run} --theta 30 --set world=shifting --set shock=0,0.05")
    cli.compute(f"{run} --theta 60 --set world=shifting")
    along = "crossover --study lifecycle --along shock --micro D --macro B --measure claimed"
    assert [(x["value_from"], x["value_to"]) for x in cli.json(along)] == [(0, 0.05)]
    titles = cli("leaderboard --study lifecycle").stdout
    assert "shock=0.05" in titles and "late=" not in titles and "growth=" not in titles
    cli("report --study lifecycle")
