"""Time and memory of reading and fitting large files, each in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

# The peak comes from the child's own address space: its rusage would count the parent's too.
CHILD = """
import json, resource, sys, time
from pathlib import Path
from reservesweep.inputs import read
from reservesweep.reserving.catalogue import Catalogue
from tests.reserving.one_fit import fit_data

(dataset,) = read(sys.argv[1]).datasets
reading = time.process_time()
for name in sys.argv[2:]:
    estimates = fit_data(dataset.data, Catalogue().model(name))
    assert not estimates.diagnostics.failures, estimates.diagnostics.failures
status = Path("/proc/self/status")
if status.exists():
    peak = 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([reading, time.process_time() - reading, peak / 2**20]))
"""


def write_payments(path: Path, payments: int) -> None:
    """Ten accident years, with claim ids, four dates and two covariates."""
    rng = np.random.default_rng(1)
    claims, first, days = payments // 4, np.datetime64("2015-01-01"), 3653
    accident = rng.integers(days, size=claims)
    reported = np.minimum(accident + rng.exponential(60, claims).astype(int), days - 1)
    closed = reported + rng.exponential(900, claims).astype(int)
    claim = rng.integers(claims, size=payments)
    paid = rng.integers(reported[claim], np.minimum(closed, days - 1)[claim] + 1)
    columns = {
        "claim_id": np.char.add("CLM", claim.astype(str)),
        "accident_date": first + accident[claim],
        "report_date": first + reported[claim],
        "close_date": pa.array(first + closed[claim], mask=closed[claim] >= days),
        "payment_date": first + paid,
        "amount": rng.lognormal(7, 1.2, payments).round(2),
        "region": rng.choice(["north", "south", "east", "west"], claims)[claim],
        "claimant_age": rng.integers(18, 90, claims)[claim],
    }
    pyarrow.csv.write_csv(pa.table(columns), path)


def write_triangle(path: Path, months: int) -> None:
    rng = np.random.default_rng(1)
    lines = [",".join(["origin", *map(str, range(1, months + 1))])]
    for origin in range(months):
        means = 1e5 * np.exp(-np.arange(months - origin) / 40)
        amounts = rng.gamma(means / 50, 50).cumsum()
        label = f"{2005 + origin // 12}-{origin % 12 + 1:02}"
        lines.append(",".join([label, *(f"{amount:.2f}" for amount in amounts)]))
    path.write_text("\n".join(lines))


def cost(path: Path, *models: str) -> tuple[float, float, float]:
    """CPU seconds to start and read, CPU seconds to fit, and the peak resident MiB."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    output = subprocess.check_output([sys.executable, "-c", CHILD, path, *models], env=environment)
    reading, fitting, peak = json.loads(output)
    return reading, fitting, peak


def measure() -> list[tuple[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        path, costs = Path(folder) / "data.csv", {}
        for payments in (100_000, 1_000_000):
            write_payments(path, payments)
            costs[f"{payments:,} payments, D"] = cost(path, "D")
        write_triangle(path, 240)
        costs["240×240 monthly triangle, mack and B"] = cost(path, "mack", "B")
    rows = [
        (label, f"read {reading:.2f} s, fit {fitting:.2f} s, peak {peak:.0f} MiB")
        for label, (reading, fitting, peak) in costs.items()
    ]
    small, large, _ = costs.values()
    time, memory = sum(large[:2]) / sum(small[:2]), large[2] / small[2]
    return [*rows, ("10 times the payments", f"{time:.1f}× the time, {memory:.1f}× the memory")]


if __name__ == "__main__":
    for label, text in measure():
        print(f"{label}: {text}")
