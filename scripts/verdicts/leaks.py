"""Whether a nearest-neighbour model can read a claim's future in an older copy of it.

Its gain over a model that is blind to the histories is measured on portfolios from three sources:
the true world, the twin of a file, and plain copies of that file's claims, to show a leak.

The gain `in_total` is in the S.D. of the reserve's error. It leaves out the bias, as neither model
allows for a trend. Noise that all claims share blunts it, so there is also a gain `by_claim`, in
the latest year's payments. That one is sharp, but sees only a portfolio's past. So for the twin it
comes from `year-on`, whose latest year follows the valuation date.
"""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

import reservesweep
from scripts.verdicts import neighbours, year_on
from scripts.verdicts.worlds import WORLDS, file_of

# Two with case reserves and two without; two from `lifecycle` and two not.
LEAK_WORLDS = ("rough-cases", "no-cases", "lump-sums", "incomes")
SOURCES = ("true", "twin", "copies")
MEASURES = ("by_claim", "in_total")
SIZES = (1, 4)
PORTFOLIOS = 20


def sweep_leaks(world: str, seed: int, db: Path, sizes: Collection[int] = SIZES) -> None:
    """A study for each source, at these multiples of the file's size."""
    data = file_of(world, seed).dataset.data
    model = "case-neighbour" if data.has("claim_case") else "neighbour"
    for source in *SOURCES, "year-on":
        keywords = {"simulator": source, "data": data, "theta": list(sizes)}
        if source == "true":
            thetas = [size * WORLDS[world].claims_a_year for size in sizes]
            keywords = WORLDS[world].keywords | {"theta": thetas}
        keywords["plugin"] = [*keywords.get("plugin", []), neighbours.__file__, year_on.__file__]
        reservesweep.run(
            **keywords,
            models=[model, f"{model}:blind"],
            seed=seed,
            replicates=PORTFOLIOS,
            study=source,
            db=db,
            workers=0,
        )


def read_leaks(world: str, db: Path) -> pd.DataFrame:
    """The neighbour's gains, by `source` and `size`, where all portfolios are done."""
    rows = reservesweep.query(
        f"""
        WITH errors AS (
            SELECT study AS source, theta, model LIKE '%blind%' AS is_blind,
                sum((details ->> 'claim_error')::DOUBLE) AS by_claim,
                stddev(reserve - outcome) AS in_total
            FROM estimates
            GROUP BY ALL
            HAVING count(reserve) = {PORTFOLIOS}
        )
        SELECT source, theta,
            1 - seeing.by_claim / blind.by_claim AS by_claim,
            1 - seeing.in_total / blind.in_total AS in_total
        FROM errors AS seeing JOIN errors AS blind USING (source, theta)
        WHERE blind.is_blind AND NOT seeing.is_blind
        """,
        db=db,
    )
    later = rows[rows.source == "year-on"].set_index("theta").by_claim
    rows["by_claim"] = rows.by_claim.mask(rows.source == "twin", rows.theta.map(later))
    rows = rows[rows.source != "year-on"]
    size = rows.theta / np.where(rows.source == "true", WORLDS[world].claims_a_year, 1)
    return rows.assign(world=world, size=size)
