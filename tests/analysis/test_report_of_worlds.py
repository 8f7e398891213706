"""The page of a study over many parameters."""

import re
import shlex
from pathlib import Path

import duckdb
import numpy as np
import pytest

import reservesweep
from reservesweep.analysis.figures.worlds import atlas
from reservesweep.analysis.figures.worlds.observed import ShareMap
from reservesweep.analysis.report import explorer, page_of
from reservesweep.analysis.surfaces.observations import families
from reservesweep.analysis.surfaces.overview import Overview
from reservesweep.analysis.surfaces.space import Space
from reservesweep.store.reader import reading
from tests.analysis import troubled_worlds
from tests.analysis.browser import open_tab, slide
from tests.analysis.pages import Page, in_plain_duckdb, number
from tests.analysis.troubled_worlds import ODD

pytestmark = pytest.mark.thorough

TROUBLED = {"simulator": "troubled", "plugin": troubled_worlds.__file__, "workers": 0}
MODELS = "stepped,twin,rising,brittle"
RANGES = {"shock": "0..1", "noise": "0..1"}

# For a figure: which layers hold each of these places.
LAYERS_AT = """(svg, places) => {
    const box = svg.querySelector('[data-layer=frame]').getBBox();
    const paths = [...svg.querySelectorAll('[data-layer^=region] *, [data-layer^=outside] *')];
    return places.map(([x, y]) => paths
        .filter(path => path.isPointInFill(
            new DOMPoint(box.x + box.width * x, box.y + box.height * (1 - y))))
        .map(path => path.parentNode.dataset.layer));
}"""
# For a figure of curves: the error that its axis gives at both ends of a layer.
ENDS_OF = """(svg, name) => {
    const ticks = [...svg.querySelectorAll('[data-layer=ticks] text')]
        .filter(text => text.textContent.endsWith('%') && !text.closest('.redrawn > g'))
        .map(text => [Math.log(parseFloat(text.textContent.replaceAll(',', '')) / 100),
            (text.matches('.drawn') ? text.previousSibling
                : text.parentNode.parentNode.querySelector('path')).getBBox().y]);
    const [[a, p], [b, q]] = [ticks[0], ticks.at(-1)];
    const path = svg.querySelector(`[data-layer='${name}'] path`);
    return [0, path.getTotalLength()].map(length =>
        Math.exp(a + (path.getPointAtLength(length).y - p) * (b - a) / (q - p)));
}"""


def overview_of(db):
    with reading(db) as reader:
        return Overview.of(reader, *families(reader))


def described(db="results.duckdb"):
    """The page before any figure is drawn, which is the slow part."""
    with reading(Path(db)) as reader:
        return page_of(reader, None, "results.duckdb")


def titles(page):
    return [section.title for section in page.sections]


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    db = tmp_path_factory.mktemp("worlds") / "results.duckdb"
    given = RANGES | {"line": ["motor", ODD]}
    reservesweep.run(
        **TROUBLED, models=MODELS, theta=100, set=given, sample=128, replicates=2, db=db, study=ODD
    )
    return db


@pytest.fixture(scope="module")
def file(db):
    return reservesweep.report(db.with_name("report.html"), db=db)


@pytest.fixture(scope="module")
def overview(db):
    return overview_of(db)


def test_it_opens_with_the_terminals_answer_and_has_no_curve_along_theta(file, overview):
    page = Page(file)
    assert overview.headline()[0].startswith(page.answers[0])
    assert all(sentence in page.text for sentence in overview.headline()[1:] + overview.caveats())
    assert "Crossovers" not in page.text and "Leaderboard" not in page.text
    assert {"stepped = twin", "Lowest real error", "Lowest claimed error"} <= set(page.drawn)
    assert "brittle: fits that failed" in page.drawn
    assert "over 10% of the fits of brittle fail" in page.text


def test_users_text_stays_text_and_nothing_comes_from_a_network(file):
    page = Page(file)
    text = file.read_text(encoding="utf-8")
    assert "b" not in page.tags and text.count("</script>") == 2 and "://" not in text
    assert f"line in {{{ODD}, motor}}" in page.text
    assert len(page.ids) == len(set(page.ids))


def test_the_sql_under_each_table_gives_its_rows(db, file):
    page = Page(file)
    for start, column, field, factor in [
        ("Each model's real error over", "Regret", "regret", 1),
        ("Each model's claimed error over", "Error", "relative_error", 100),
        ("What moves", "Total", "total", 100),
    ]:
        table = page.table(start)
        shown = [number(row[column].split()[0]) for row in table.rows]
        stored = [factor * row[field] for row in in_plain_duckdb(db, table.sql)]
        assert shown == pytest.approx(stored, abs=0.005 * factor)
    table = next(x for x in page.tables if x.caption.endswith("have the same real error"))
    assert len(in_plain_duckdb(db, table.sql)) == len(table.rows)


def assert_shows(tab, overview, world):
    """The map, the curves and the table, against `surface`."""
    contenders = [each.model for each in atlas.Atlas.of(overview).contenders]
    places = np.random.default_rng(1).random((200, 2))
    real_map = tab.locator(".explorer svg").first
    across = re.findall("noise|shock", real_map.text_content())
    kinds = []
    for place, layers in zip(places, real_map.evaluate(LAYERS_AT, places.tolist()), strict=True):
        # The map is drawn on a mesh, so only places away from an edge are held to it.
        nearby = np.clip(
            place + 0.015 * np.array([[0, 0], [-1, -1], [-1, 1], [1, -1], [1, 1]]), 0, 1
        )
        there = [
            overview.surface(world | dict(zip(across, x, strict=True)), contenders) for x in nearby
        ]
        found = {(rows[0]["model"], bool(rows[1]["tied_with_best"])) for rows in there}
        if len(found) == 1:
            ((winner, is_unclear),) = found
            won = [name for name in layers if re.fullmatch(r"region/lead \d+/0.0", name)]
            assert won == [f"region/lead {contenders.index(winner)}/0.0"]
            assert any(name.startswith("outside") for name in layers) == is_unclear
            kinds += found
        shock = place[across.index("shock")]
        assert ("region/failing/0.0" in layers) == (shock < 0.3) or abs(shock - 0.33) < 0.07
    assert len(kinds) > 120 and len(set(kinds)) >= 3

    along = tab.locator(".small figure", has_text="Along noise").locator("svg")
    drawn = along.evaluate(ENDS_OF, f"line/0/{contenders.index('rising')}")
    ends = [overview.surface(world | {"noise": end}, ["rising"])[0] for end in (0, 1)]
    assert drawn == pytest.approx([row["relative_error"] for row in ends], rel=0.005)
    band = along.evaluate(ENDS_OF, f"band/0/{contenders.index('rising')}")
    assert band == pytest.approx([ends[0]["low"], ends[0]["high"]], rel=0.005)

    cells = [line.split("\t") for line in tab.locator(".readout tbody tr").all_inner_texts()]
    assert sorted(row[:4] for row in cells) == sorted(map(as_cells, overview.surface(world)))


def as_cells(row):
    if row["relative_error"] is None:
        return ["", row["model"], "no result", "–"]
    error, low, high = (f"{row[name]:,.1%}" for name in ("relative_error", "low", "high"))
    return ["=" * row["tied_with_best"], row["model"], error, f"{low} to {high}"]


def world_shown(tab):
    words = shlex.split(tab.locator(".command").inner_text())
    assert words[:4] == ["reservesweep", "surface", "--study", ODD]
    return dict(word.split("=", 1) for word in words[5::2])


@pytest.mark.slow
def test_without_a_script_the_page_is_whole_and_fits_any_screen(browser, file, overview):
    tab = open_tab(browser, file.as_uri(), offline=True, java_script_enabled=False)
    assert not tab.locator("form").is_visible()
    assert_shows(tab, overview, world_shown(tab))
    for width in 1280, 360:
        tab.set_viewport_size({"width": width, "height": 740})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert [event for event in tab.events if event != file.as_uri()] == []


@pytest.mark.slow
def test_the_sliders_redraw_what_surface_gives(browser, file, overview):
    tab = open_tab(browser, file.as_uri(), offline=True, viewport={"width": 360, "height": 740})
    middle = world_shown(tab)
    slide(tab, line=1, shock=0.1, noise=0.9)
    assert world_shown(tab) == {"line": "motor", "noise": "0.9", "shock": "0.1"}
    assert_shows(tab, overview, world_shown(tab))
    assert tab.locator(".explorer .world").first.inner_text().split() == ["line", "=", "motor"]
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360

    tab.get_by_role("button").click()
    slide(tab)
    assert world_shown(tab) == middle
    assert tab.events == [file.as_uri()]


def test_the_scripts_intervals_are_pythons_also_on_a_cliff(browser, file, overview):
    tab = open_tab(browser, file.as_uri())
    drawn = atlas.Atlas.of(overview)
    cliff = next(x for x in overview.fitted.cliffs if x.parameter == "shock")
    script = """([world, free, i, j]) =>
        new Slice(explorers[0].atlases[0], world, free).at(world).halfWidth(i, j)"""
    for shock in 0.2, (cliff.low + cliff.high) / 2:
        for pair, surface in drawn.surfaces.items():
            _, (half_width,) = surface.at({"line": "motor", "noise": 0.37, "shock": shock})
            for free in [], [1], [1, 2]:
                found = tab.evaluate(script, [[1, 0.37, shock], free, *pair])
                assert found == pytest.approx(half_width, rel=1e-4)


def test_a_figures_file_says_which_world_it_shows(db, tmp_path):
    figure = described(db).figures()[1]
    figure.save(tmp_path, ["svg"])
    (saved,) = tmp_path.iterdir()
    assert saved.name == "02-winner-real-error-script-b-x-troubled-line=-script-b-x.svg"
    assert "troubled: line\xa0=\xa0&lt;/script&gt;" in saved.read_text(encoding="utf-8")
    names = [figure.name for figure in described(db).figures()]
    assert any(re.fullmatch(r"\d+-error-along-line-.*-noise=0.5-shock=0.5", x) for x in names)
    assert names[0].endswith("-all-256-worlds")


def test_too_many_models_or_terms_are_said_to_be_left_out(db, monkeypatch):
    monkeypatch.setattr(atlas, "MOST_CONTENDERS", 2)
    monkeypatch.setattr(explorer, "_MOST_NUMBERS", 10)
    (block,) = described(db).sections[0].blocks
    assert block.script is None and "and leaves out" in block.maps[0].caption


@pytest.mark.slow
def test_unstable_worlds_are_a_region_of_the_map(cli):
    given = RANGES | {"wildness": 0.3}
    reservesweep.run(**TROUBLED, models="stepped", theta=100, set=given, sample=256, replicates=2)
    drawn = atlas.Atlas.of(overview_of(Path("results.duckdb")))
    unstable = drawn.fields({"noise": [0.1, 0.4, 0.9], "shock": [0.3] * 3})["unstable"]
    assert (unstable > 0).tolist() == [False, False, True]
    assert any("unstable-stepped" in figure.name for figure in described().figures())


def test_a_map_of_failures_finds_the_parameter_that_they_follow():
    x, y, z = np.random.default_rng(1).random((3, 1000))
    space = Space.of({"x": x.tolist(), "y": y.tolist(), "z": z.tolist()}, {"z": [0, 1]})
    counted = ShareMap(space, 1 * (z > 0.5), np.full(1000, 2))
    assert counted.axes[0].name == "z"
    assert np.nanmean(counted.shares, axis=0).tolist() == [0] * 6 + [0.5] * 6


def test_a_search_along_a_parameter_leads_its_report(cli):
    search = "--along alpha --set alpha=0.5..8:log --theta 50 --micro D --macro B --budget 400"
    found = " ".join(cli(f"find --workers 0 {search}").stdout.split())
    (verdict,) = described().verdicts
    assert verdict.answer.startswith("B has the lower claimed MSEP up to alpha = 2.")
    assert verdict.answer in found and "is the best over" in verdict.remarks[0]


def test_models_with_the_same_real_errors_compete_only_in_their_claims(cli):
    reservesweep.run(**TROUBLED, models="stepped,twin", theta="20..200", sample=32, replicates=2)
    page = described()
    (block,) = page.sections[0].blocks
    assert page.verdicts[0].chart is None
    assert [chart.name for chart in block.maps] == ["map real error", "winner claimed error"]


def test_a_study_in_which_every_fit_failed_says_so(cli):
    reservesweep.run(**TROUBLED, models="brittle", theta="20..200", set={"shock": 0}, sample=4)
    assert described().verdicts[0].answer.endswith(": every fit failed.")


def test_a_grid_of_two_sizes_lists_no_crossovers(cli):
    cli("run --workers 0 --replicates 10 --theta 30,120 --set alpha=1,2,10")
    page = described()
    assert "is the best over 6 worlds" in page.verdicts[0].answer
    assert titles(page)[0] == "Where each model wins"
    assert not {"Crossovers", "Claimed error", "Reserves"} & set(titles(page))


@pytest.mark.slow
def test_worlds_that_bear_no_surface_say_why_and_stand_alone(cli):
    reservesweep.run(
        **TROUBLED, models="stepped,rising", theta=100, set=RANGES, sample=8, replicates=8
    )
    page = Page(reservesweep.report())
    assert "8 worlds cannot support a surface over 2 parameters" in page.text
    assert "script" not in page.tags
    query = """SELECT realised_rmsep / 10 AS error FROM summary WHERE model = 'rising'
        ORDER BY (params->>'noise')::DOUBLE"""
    shown = [number(row["rising"]) for row in page.table("The real error in 8 of").rows]
    stored = [row["error"] for row in in_plain_duckdb("results.duckdb", query)]
    assert shown == pytest.approx(stored, abs=0.051)


@pytest.mark.parametrize("kept", [1, pytest.param(3, marks=pytest.mark.slow)])
def test_a_study_that_has_hardly_begun_has_a_page(cli, kept):
    cli("run --workers 0 --theta 10..100 --set alpha=1..3 --sample 8 --replicates 1")
    with duckdb.connect("results.duckdb") as connection:
        connection.execute(
            "DELETE FROM replicate_results WHERE scenario_id NOT IN "
            f"(SELECT scenario_id FROM study_scenarios ORDER BY ALL LIMIT {kept})"
        )
    page = Page(reservesweep.report())
    assert page.answers[0].startswith("There is no answer over all worlds: ")
    assert len(page.table("The claimed error in").rows) == kept


@pytest.mark.slow
@pytest.mark.parametrize(
    "design",
    [
        {"models": "rising", "set": RANGES, "sample": 64},
        {"models": "stepped,twin", "set": {"noise": "0..1"}, "sample": 64},
        {"models": MODELS, "set": {"line": ["motor", ODD]}, "replicates": 20},
        {"models": MODELS, "set": {"line": ["a", ODD], "shock": "0,0.5,1"}, "replicates": 20},
        {"models": "brittle,rising", "theta": "20..200:log", "set": RANGES, "sample": 128},
    ],
)
def test_the_script_draws_the_middle_world_as_matplotlib_did(browser, cli, design):
    reservesweep.run(**TROUBLED, **{"theta": 100} | design)
    address = reservesweep.report().resolve().as_uri()
    tab = open_tab(browser, address)
    places = np.random.default_rng(2).random((100, 2)).tolist()
    boxes = "paths => paths.map(x => x.getBBox()).flatMap(x => [x.x, x.y, x.width, x.height])"

    def state():
        curves = tab.locator(".small [data-layer] > path[clip-path]").evaluate_all(boxes)
        regions = tab.locator(".explorer svg").first.evaluate(LAYERS_AT, places)
        return curves, regions, sorted(tab.locator(".explorer").inner_text().split())

    curves, *before = state()
    tab.evaluate("explorers[0].draw()")
    redrawn, *after = state()
    assert after == before and any(before[0])
    assert redrawn == pytest.approx(curves, abs=0.3)
    assert tab.events == [address]
