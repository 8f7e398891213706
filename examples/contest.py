"""The figure and tables of docs/evidence.md, from the results of contest.toml.

    reservesweep run examples/contest.toml --db contest.duckdb
    python examples/contest.py contest.duckdb docs/contest.png

Each layer of data is represented by its best model. That model is picked on the even replicates
and measured on the odd ones, and then the other way round, so that luck cannot flatter it.
"""

import sys

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import reservesweep as rs

ERRORS = """
SELECT e.params, e.theta, e.seed, e.replicate, e.model, s.uses,
       (e.reserve - e.outcome) / avg(e.outcome) OVER (PARTITION BY scenario) AS error
FROM estimates e JOIN summary s USING (study, scenario, model)
WHERE study = 'contest'
"""
# A world's title is that of the first line here whose parameter it has.
WORLDS = {
    ("case_noise", 0.4): "Good case reserves",
    ("case_noise", 1.2): "Poor case reserves",
    ("inflation", 0.05): "5% inflation",
    ("shock", 0.1): "Late inflation shock",
    ("case_drift", 0.05): "Case reserves strengthen",
    ("growth", 0.1): "Growth, noisy exposure",
    ("mix_shift", 0.5): "Shifting mix",
    ("world", "shifting"): "Shifting world",
}
TITLES = ["Stable", *WORLDS.values()]
AGGREGATE = ["paid", "exposure", "counts", "cases"]
LINES = {
    "paid": ("Paid triangle", "#8c8c8c", "-"),
    "exposure": ("+ exposures", "#009e73", "-"),
    "counts": ("+ counts", "#0072b2", "-"),
    "cases": ("+ case reserves: the best aggregate model", "#1f2328", "-"),
    "bare claims": ("Claims, without case reserves", "#56b4e9", "--"),
    "claims": ("Claims: the best claim-level model, with its 95% interval", "#d55e00", "--"),
}
# Each claim-level layer, and the aggregate layer that has the same kinds of data.
RIVALS = {"claims": "cases", "bare claims": "counts"}
RESAMPLES = 2000


def read_errors(db):
    rows = rs.query(ERRORS, db=db)
    rows["world"] = [
        next((title for (name, value), title in WORLDS.items() if p[name] == value), "Stable")
        for p in rows.params
    ]
    return rows


def contenders(rows):
    """For each layer, a table of errors: a row per replicate, and a column per model."""
    errors = rows.pivot(index=["seed", "replicate"], columns="model", values="error")
    uses = rows.groupby("model").uses.first()
    # An actuary with both triangles would weigh the two answers, so their mean competes too.
    errors["mean of incurred and ppcf"] = (errors["incurred"] + errors["ppcf"]) / 2
    uses["mean of incurred and ppcf"] = "cases"
    names = {top: uses.index[uses.isin(AGGREGATE[: i + 1])] for i, top in enumerate(AGGREGATE)}
    names["claims"] = uses.index[uses == "claims"]
    names["bare claims"] = [name for name in names["claims"] if "cases=no" in name]
    # A model that fails on any replicate is out, since dropping that replicate would favour it.
    return {layer: errors[chosen].dropna(axis=1) for layer, chosen in names.items()}


def best(errors):
    """Each replicate's squared error under the model that was best on the other half."""
    squares, odd = errors**2, np.arange(len(errors)) % 2 == 1
    picks = [squares[half].mean().idxmin() for half in (~odd, odd)]
    return np.where(odd, squares[picks[0]], squares[picks[1]]), " / ".join(dict.fromkeys(picks))


def judge(rows):
    """One world and size: each layer's real error, and what claims gain over their rival."""
    squares, result = {}, {}
    for layer, errors in contenders(rows).items():
        if errors.empty:
            raise SystemExit(f'every model of the layer "{layer}" failed somewhere')
        squares[layer], result[f"{layer} model"] = best(errors)
        result[layer] = np.sqrt(squares[layer].mean())
    count = len(squares["paid"])
    resamples = np.random.default_rng(1).integers(count, size=(RESAMPLES, count))
    for layer, rival in RIVALS.items():
        ratios = squares[layer][resamples].mean(axis=1) / squares[rival][resamples].mean(axis=1)
        low, high = np.quantile(1 - np.sqrt(ratios), [0.025, 0.975])
        gain = 1 - result[layer] / result[rival]
        result |= {f"{layer} gain": gain, f"{layer} low": low, f"{layer} high": high}
    return result


def results(db):
    groups = read_errors(db).groupby(["world", "theta"])
    table = pd.DataFrame({key: judge(rows) for key, rows in groups}).T.infer_objects()
    return table.rename_axis(["world", "theta"]).loc[TITLES]


def draw(table):
    figure = Figure((10, 9), layout="constrained")
    grid = figure.subplots(3, 3, sharex=True, sharey=True)
    sizes = table.index.unique("theta")
    for axes, title in zip(grid.flat, TITLES, strict=True):
        world = table.loc[title]
        for layer, (label, colour, style) in LINES.items():
            axes.plot(world[layer] / world["cases"], style, color=colour, label=label, marker=".")
        band = 1 - world["claims low"], 1 - world["claims high"]
        axes.fill_between(world.index, *band, color=LINES["claims"][1], alpha=0.18, linewidth=0)
        axes.set(xscale="log", yscale="log")
        axes.set_title(title, loc="left", fontsize=11)
        axes.set_xticks(sizes, [f"{theta:,.0f}" for theta in sizes])
        axes.set_yticks([0.5, 0.7, 1, 1.5, 2, 3, 5], ["0.5", "0.7", "1", "1.5", "2", "3", "5"])
        axes.minorticks_off()
        axes.grid(color="#e8eaed")
        axes.spines[["top", "right"]].set_visible(False)
    grid[-1, 1].set_xlabel("Claims a year")
    grid[1, 0].set_ylabel("Real error, over that of the best aggregate model (lower is better)")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def gains(table, layer):
    def shown(row):
        gain, low, high = (round(100 * row[f"{layer} {x}"]) for x in ("gain", "low", "high"))
        text = f"{gain}% ({low} to {high})".replace("-", "−")
        return f"**{text}**" if row[f"{layer} low"] > 0 else text

    return table.apply(shown, axis=1).unstack(fill_value="not run").loc[TITLES]


def markdown(table):
    rows = [["World", *table.columns], ["---", *["--:"] * table.shape[1]], *table.itertuples()]
    cells = ([x if isinstance(x, str) else f"{x:,.4g}" for x in row] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def main(db, image):
    table = results(db)
    draw(table).savefig(image, dpi=100)
    at_360 = table.xs(360, level="theta")
    sections = {
        "Real errors at 360 claims a year": at_360[list(LINES)].map("{:.3f}".format),
        "The gain of claims over the best aggregate model": gains(table, "claims"),
        "The same without case reserves": gains(table, "bare claims"),
        "The best models at 360 claims a year": at_360[[f"{layer} model" for layer in LINES]],
    }
    for heading, section in sections.items():
        print(f"{heading}\n\n{markdown(section)}\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
