"""The writers' files with what real ones have: decoy columns, odd headers and dirty rows."""

from collections import Counter
from datetime import date

import numpy as np
import pytest

from reservesweep.errors import InputError
from reservesweep.inputs import ReadOptions, read
from reservesweep.inputs.decisions import Basis, merged
from reservesweep.reserving.data import Triangle
from tests.inputs.histories import random_portfolio
from tests.inputs.support import reserve
from tests.inputs.writers import FORMS, Writer

MESSY_FORMS = [*FORMS, "payments_only"]
ROLE_OF = {
    **dict.fromkeys(["paid", "paid so far", "amount"], "amount"),
    **dict.fromkeys(["accident", "origin"], "origin"),
    **dict.fromkeys(["booked", "valuation", "lag"], "development"),
    "claim": "claim",
    "recovered": "recovery",
}
UNKNOWN = [
    "Zeta",
    "FLD_B",
    "Kwota",
    "Bedrag",
    "wert_x",
    "Belopp",
    "Osszeg",
    "Summa",
    "ColQ",
    "Tutar",
]
LIKE_MONEY = ["Amount", "Payments", "Value", "Loss", "Claims", "Paid", "Cost", "Size"]
VAGUE = {"amount": ["Claims", "Size", "Value"], "development": ["Date", "Period"]}
HONEST = {
    "flag": ["Paid Flag", "PayInd", "Is Payment"],
    "lag": ["Years Since", "Duration"],
    "part": ["Paid Expense", "Legal Fees", "of which medical"],
    "ratio": ["Paid %", "Loss Ratio"],
    "count": ["Payment Count", "Number of Cheques"],
}
SILENT = "another number in silence"
MISLED = "advice that gives another number in silence"
DEAD_END = "a refusal without advice that works"


class MessyWriter(Writer):
    """`truth` holds the options that describe the file, with which to choose among answers."""

    def __init__(self, portfolio, folder, rng):
        super().__init__(portfolio, folder, rng)
        self.rng = rng
        self.truth = {}
        self.is_dirty = rng.random() < 0.3
        unknown = iter(rng.permutation(UNKNOWN).tolist())
        for role in dict.fromkeys(ROLE_OF.values()):
            if rng.random() < (0.35 if role == "amount" else 0.1):
                is_vague = role in VAGUE and rng.random() < 0.3
                name = str(rng.choice(VAGUE[role])) if is_vague else next(unknown)
                self.words |= {word: name for word in ROLE_OF if ROLE_OF[word] == role}
        self.decoys = {}
        for kind in rng.permutation(list(HONEST))[: rng.integers(4)]:
            names = [HONEST[kind], [next(unknown)], LIKE_MONEY][rng.integers(3)]
            name = str(rng.choice(names))
            if name not in [self.words[word] for word in ROLE_OF]:
                self.decoys[name] = kind

    def payments_only(self):
        header = ["claim", "accident", "reported", "booked", "amount"]
        rows = [[*claim[:3], x.day, x.paid] for claim, x, _ in self._events() if x.paid]
        return self.save("ledger.csv", header, rows, self.chance())

    def save(self, name, header, rows, shuffled=False):
        self.truth |= {ROLE_OF[x]: self.words[x] for x in header if x in ROLE_OF}
        series = [at for at, x in enumerate(header) if str(x).startswith(self.words["paid"] + " ")]
        if name == "wide.csv":
            self.truth["amount"] = self.words["paid"]
            sources = {header[at].removeprefix(self.words["paid"]): at for at in series}
        else:
            amounts = [at for at, x in enumerate(header) if ROLE_OF.get(x) == "amount"]
            sources = {"": amounts[0]} if amounts else {}
        if name == "paid.csv":
            sources = {"": 1}
        decoys = [(x + y, kind, at) for x, kind in self.decoys.items() for y, at in sources.items()]
        if name == "paid.csv":
            rows = [row + [""] * (len(header) - len(row)) for row in rows]
        rows = [[*row, *(self._decoy(kind, row[at]) for _, kind, at in decoys)] for row in rows]
        if self.is_dirty and sources and name != "paid.csv":
            rows = self._soiled(name, header, rows)
        return super().save(name, [*header, *(x[0] for x in decoys)], rows, shuffled)

    def _decoy(self, kind, amount):
        if amount == "":
            return ""
        if kind == "part":
            return round(amount * self.rng.uniform(0.05, 0.6), 2)
        if kind == "ratio":
            return round(amount / 60_000, 4)
        if kind == "lag":
            return int(self.rng.integers(self.portfolio.years))
        return int(amount != 0) * (
            1 if kind == "flag" else 1 + int(self.rng.poisson(abs(amount) / 3e3))
        )

    def _soiled(self, name, header, rows):
        """1% more rows, which cannot be placed. So the right reserve stays the same."""
        times = [at for at, x in enumerate(header) if ROLE_OF.get(x) in ("origin", "development")]
        times = times[-1:] if "runs/" in name else times  # A file's name may date its rows.
        soiled = list(rows)
        for at in self.rng.integers(len(rows), size=1 + len(rows) // 100):
            row = list(rows[at])
            column = self.rng.choice(times)
            is_date = isinstance(row[column], date)
            row[column] = str(self.rng.choice(["unknown", "#REF!", "2021-13-45"][: 2 + is_date]))
            soiled.insert(int(self.rng.integers(1, len(soiled))), row)
        return soiled

    def is_true(self, choices):
        facts = {"cumulative": False, **self.answers}
        if any(self.truth.get(x, "-") != name for x, name in choices.get("columns", {}).items()):
            return False
        return all(facts.get(x) == y for x, y in choices.items() if x != "columns")


def outcome(seed, folder):
    """What becomes of one file, for a user who follows advice and picks the true one of several."""
    rng = np.random.default_rng([28, seed])
    portfolio = random_portfolio(rng)
    form = MESSY_FORMS[seed % len(MESSY_FORMS)]
    folder.mkdir()
    writer = MessyWriter(portfolio, folder, rng)
    source = getattr(writer, form)()
    writer.answers |= {"cumulative": True} if form == "running_totals" else {}
    right = reserve(Triangle.from_cumulative(portfolio.tables(portfolio.years)["paid"]))
    options = writer.options
    asked = Counter()
    while asked.total() < 6:
        try:
            reading = read(source, ReadOptions(**options))
        except InputError as error:
            answers = [choices for choices, _ in getattr(error, "answers", [])]
            if "--bad-rows drop" in str(error):
                answers = [{"bad_rows": "drop"}]
            asked["choice" if len(answers) > 1 else "advice"] += 1
            answers = list(filter(writer.is_true, answers)) if len(answers) > 1 else answers
            if not answers:
                return DEAD_END, f"{options} {error}"
            options = merged([options, answers[0]])
        else:
            return _judged(reading, right, writer, asked), f"{options} {reading}"
    return DEAD_END, str(options)


def _judged(reading, right, writer, asked):
    guesses = [x for x in reading.decisions if x.basis is Basis.GUESSED]
    for guess in guesses:
        assert any(f"guessed the {guess.subject}" in text for text in reading.warnings)
    if reserve(reading.datasets[0].data) == pytest.approx(right, rel=1e-7):
        if asked:
            return "right, after a question with " + (
                "a choice" if asked["choice"] else "one answer"
            )
        return "right, with a warning of a guess" if guesses else "right"
    if any(not writer.is_true(x.pin) for x in guesses):
        return "another number, with a warning that names the wrong decision"
    return MISLED if asked else SILENT
