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
from reservesweep.errors import InputError
from reservesweep.inputs import ReadOptions, read
from reservesweep.reserving.catalogue import Catalogue
from tests.reserving.one_fit import fit_data

try:
    result = read(sys.argv[1], ReadOptions(bad_rows=sys.argv[2]))
    message = " ".join(result.warnings)
except InputError as error:
    assert "--bad-rows drop" in str(error), error
    message = str(error)
reading = time.process_time()
for name in sys.argv[3:]:
    estimates = fit_data(result.datasets[0].data, Catalogue().model(name))
    assert not estimates.diagnostics.failures, estimates.diagnostics.failures
status = Path("/proc/self/status")
if status.exists():
    peak = 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([reading, time.process_time() - reading, peak / 2**20, len(message)]))
"""


def write_payments(path: Path, payments: int, dirty: float = 0) -> None:
    """Ten accident years, with claim ids, four dates and two covariates.

    A share of the rows is `dirty`: a quarter each have no id, no date of payment, a payment a year
    before the loss, and another year of loss than their claim's other rows.
    """
    rng = np.random.default_rng(1)
    claims, first, days = payments // 4, np.datetime64("2015-01-01"), 3653
    accident = rng.integers(days, size=claims)
    reported = np.minimum(accident + rng.exponential(60, claims).astype(int), days - 1)
    closed = reported + rng.exponential(900, claims).astype(int)
    claim = rng.integers(claims, size=payments)
    paid = rng.integers(reported[claim], np.minimum(closed, days - 1)[claim] + 1)
    fault = np.random.default_rng(2).choice(5, payments, p=[*[dirty / 4] * 4, 1 - dirty])
    paid = np.where(fault == 2, accident[claim] - 366, paid)
    columns = {
        "claim_id": np.where(fault == 0, "", np.char.add("CLM", claim.astype(str))),
        "accident_date": first + accident[claim] - 366 * (fault == 3),
        "report_date": first + reported[claim],
        "close_date": pa.array(first + closed[claim], mask=closed[claim] >= days),
        "payment_date": pa.array(first + paid, mask=fault == 1),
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


def cost(path: Path, *models: str, bad_rows: str = "stop") -> list[float]:
    """CPU seconds to start and read, CPU seconds to fit, the peak MiB, and the message's length."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", CHILD, str(path), bad_rows, *models]
    return list(json.loads(subprocess.check_output(command, env=environment)))


def measure_dirty_rows() -> list[tuple[str, str]]:
    rows = []
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        for payments, choices in (500_000, ["drop"]), (5_000_000, ["stop", "drop"]):
            write_payments(path, payments, dirty=0.01)
            for choice in choices:
                reading, _, peak, length = cost(path, bad_rows=choice)
                text = f"read {reading:.1f} s, peak {peak:.0f} MiB, message of {length} characters"
                rows.append((f"{payments:,} payments, 1% dirty, {choice}", text))
            seconds.append(reading)
    return [*rows, ("10 times the dirty payments", f"{seconds[1] / seconds[0]:.1f}× the time")]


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
        for label, (reading, fitting, peak, _) in costs.items()
    ]
    small, large, _ = costs.values()
    time, memory = sum(large[:2]) / sum(small[:2]), large[2] / small[2]
    rows.append(("10 times the payments", f"{time:.1f}× the time, {memory:.1f}× the memory"))
    return rows + measure_dirty_rows()


if __name__ == "__main__":
    for label, text in measure():
        print(f"{label}: {text}")
