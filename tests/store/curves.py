"""The view `crossovers` on made-up curves, whose true crossing is known."""

import duckdb
import numpy as np
import pyarrow as pa

from reservesweep.store import views

PAYMENTS_PER_THETA = 28


def crossovers_of(curves):
    """`curves` is a list of lists of (theta, replicates, log ratio, its standard error)."""
    names = ["curve_id", "theta", "replicates", "log_ratio", "log_ratio_mcse"]
    rows = [(index, *point) for index, curve in enumerate(curves) for point in curve]
    with duckdb.connect() as connection:
        connection.register("made_up", pa.table(list(map(list, zip(*rows, strict=True))), names))
        connection.execute(
            f"""CREATE VIEW comparisons AS SELECT *, 's' AS study, 'd' AS dataset,
            'split' AS simulator, '{{}}'::JSON AS params, 'D' AS micro, 'B' AS macro,
            'claimed' AS measure, false AS identical, false AS unstable,
            '1' AS simulator_version,
            {PAYMENTS_PER_THETA} * theta AS payments
            FROM made_up"""
        )
        connection.execute(f"CREATE VIEW crossovers AS {views.query('crossovers')}")
        return connection.execute("FROM crossovers ORDER BY curve_id").to_arrow_table().to_pylist()


def bent(theta, root=124.7, slope=-1.0, bend=0.0):
    x = np.log(theta / root)
    return slope * x + bend * x * x


def half_width_of(crossover):
    return (crossover["theta_high"] - crossover["theta_low"]) / (2 * crossover["theta"])


def share_covered(rows, theta=124.7):
    found = [row for row in rows if row["status"] == "found"]
    return np.mean([row["theta_low"] <= theta <= row["theta_high"] for row in found])
