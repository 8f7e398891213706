"""`verify`: compute an archive's rows again, and say how far they agree."""

from __future__ import annotations

import json
import math
import secrets
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from reservesweep.commands.archive import container
from reservesweep.commands.archive.code import versions_of
from reservesweep.commands.archive.comparison import ALL_DIGITS, Agreement, RowComparison
from reservesweep.commands.archive.container import STORE, Manifest
from reservesweep.commands.output import verification
from reservesweep.commands.output.answer import Answer
from reservesweep.commands.refitting import Refitter, scenario_of
from reservesweep.errors import InputError, ReserveSweepError
from reservesweep.notes import counted, first_few
from reservesweep.plugins.ingredients import plain_ingredients
from reservesweep.plugins.sources import Plugin
from reservesweep.reserving.limits import MAX_PAYMENTS
from reservesweep.reserving.superseded import is_superseded
from reservesweep.settings.commands import VerifySettings
from reservesweep.store.foreign import ForeignStoreError, reading_foreign
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader
from reservesweep.sweep.planning import corrections
from reservesweep.sweep.planning.grid import MAX_ESTIMATES
from reservesweep.sweep.planning.identity import row_id, scenario_hash
from reservesweep.sweep.planning.versions import load_toolkit, refuse_other_version
from reservesweep.sweep.progress import progress
from reservesweep.sweep.tasks import Slice

Record = dict[str, Any]

_DIGITS_ELSEWHERE = 8
_ROWS_AT_ONCE = 5_000
_CELLS = pa.schema({"scenario_id": pa.int64(), "model_id": pa.int64()})
_NEEDS_TRUST = "it needs the archive's own code: read that, and add --trust"
# Computing these again would end this process, or never end.
_MISHAPS = "^it (killed its worker process|passed the timeout)"


def verify(settings: VerifySettings) -> Answer:
    path = settings.archive
    with container.unpacked(path, with_code=settings.trust) as (manifest, folder):
        try:
            with (
                _importing_from(folder, manifest),
                reading_foreign(folder / STORE) as (reader, altered_views),
            ):
                return _Verification(settings, manifest, folder, reader, altered_views).answer()
        except ForeignStoreError as error:
            raise InputError(f"{path} is refused: {error}") from None
        except ReserveSweepError as error:
            if str(folder / STORE) in str(error):
                raise container.damaged(path, f"its {STORE} cannot be opened") from None
            raise
        # The store is a stranger's, so any cell of it may hold anything.
        except (ValueError, LookupError, TypeError, AttributeError, pa.ArrowException) as error:
            raise container.damaged(path, f"its store is not as we write one ({error!r})") from None


@dataclass
class _Verification:
    """`faults` are what is wrong outside the rows. `passed_over` says why, by model_id."""

    settings: VerifySettings
    manifest: Manifest
    folder: Path
    reader: Reader
    altered_views: list[str]
    faults: list[str] = field(default_factory=list)
    passed_over: dict[int, str] = field(default_factory=dict)

    def answer(self) -> Answer:
        models = self.reader.rows(stored_query("stored_by_model"))
        if sum(model["stored"] for model in models) > MAX_ESTIMATES:
            raise InputError(f"{self.settings.archive} is too large: no study has so many rows")
        (departures,) = self.reader.rows(stored_query("stray_rows"))
        if departures["strays"]:
            self.faults.append(f"{counted(departures['strays'], 'row')} unplanned or stored twice")
        caveats = []
        if departures["pending"]:
            caveats.append(f"It lacks {departures['pending']:,} of the planned estimates.")
        if self.altered_views:
            words = f"it defines these views differently: {first_few(self.altered_views)}"
            if {"reservesweep", "duckdb"} & self._other_versions.keys():
                caveats.append(f"Only the rows are checked, and {words}.")
            else:
                self.faults.append(words)
        for study, of_study in groupby(models, lambda model: model["study"]):
            self._check_study(study, list(of_study))
        rows = [self._row(model) for model in models]
        if not any(row["checked"] for row in rows) and not self.faults:
            reason = next(iter(self.passed_over.values()), "it holds none")
            raise InputError(f"no row of {self.settings.archive} can be checked: {reason}")
        return verification.of_rows(
            rows,
            self.faults,
            caveats,
            other_versions=list(self._other_versions.values()),
            digits=self._comparison.digits,
            seed=None if self.settings.all else self._seed,
        )

    @cached_property
    def _seed(self) -> int:
        """By default a new one, so that the author cannot know which rows will be checked."""
        return secrets.randbelow(10**6) if self.settings.seed is None else self.settings.seed

    @cached_property
    def _other_versions(self) -> dict[str, str]:
        """Words for each that differs. The runs' own record counts before that of the export."""
        runs = [json.loads(x["versions"]) for x in self.reader.rows(stored_query("run_versions"))]
        names = dict.fromkeys(name for each in (self.manifest.versions, *runs) for name in each)
        here = container.versions_here(names)
        found = {}
        for name in names:
            used = {run[name] for run in runs if name in run} or {self.manifest.versions[name]}
            if name in ("reservesweep", "duckdb"):  # Those of the export wrote the views.
                used |= {self.manifest.versions.get(name)} - {None}
            if used != {here.get(name)}:
                there = " and ".join(sorted(used))
                found[name] = f"{name} is {there} there, and {here.get(name, 'missing')} here"
        return found

    @cached_property
    def _comparison(self) -> RowComparison:
        usual = _DIGITS_ELSEWHERE if self._other_versions else ALL_DIGITS
        return RowComparison(self.settings.digits or usual, bool(self._other_versions))

    def _check_study(self, study: str, models: list[Record]) -> None:
        plugins, lacking = self._code_of(study)
        scenarios = {}
        reason = None
        for scenario in self.reader.rows(stored_query("scenarios"), study=study):
            simulator = "simulator", scenario["simulator"], scenario["simulator_version"]
            if simulator in lacking:
                reason = lacking[simulator]
            elif not is_superseded(*simulator[1:]):
                scenarios[scenario["scenario_id"]] = scenario
        outdated = corrections.outdated(self.reader, study)
        for (_, model_id), old in outdated.items():
            self.passed_over[model_id] = f"rows from {old}, cannot be recomputed: that code is gone"
        usable = {}
        for model in models:
            of_model = lacking.get(("model", model["model"], model["model_version"]))
            if why := of_model or reason:
                self.passed_over[model["model_id"]] = why
            if model["model_id"] != row_id(study, model["model"]):
                self.faults.append(f"model {model['model']} has the id of another")
            elif not of_model:
                usable[model["model_id"]] = model["model"]
        if usable and scenarios:
            worlds = list(map(scenario_of, scenarios.values()))
            refitter = Refitter.of(self.reader, study, worlds, usable.values(), plugins)
            sound = {key: x for key, x in scenarios.items() if self._is_sound(refitter, x)}
            self._check_rows(refitter, sound, usable, list(outdated))

    def _code_of(self, study: str) -> tuple[list[Plugin], dict[tuple[str, str, str], str]]:
        """The plugins that may run, and for each (kind, name, version) that cannot, the reason."""
        plugins: list[Plugin] = []
        lacking = {}
        for stored in self.reader.rows(stored_query("ingredients"), study=study):
            kind = stored["kind"]
            name = stored["name"]
            try:
                own = [x for each in plain_ingredients([stored]) for x in self._plugins_of(each)]
                _, catalogue = load_toolkit(self.reader, study, {(kind, name)}, own)
                refuse_other_version(stored, catalogue)
            except InputError as error:
                reason = str(error).partition("; results of two versions")[0]
                lacking[kind, name, stored["version"]] = reason.replace(f"{self.folder}/", "")
                if not (stored["plugin"] or self._other_versions):
                    self.faults.append(f"this release has no {kind} {name} at {stored['version']}")
            else:
                plugins += own
        return plugins, lacking

    def _plugins_of(self, stored: Record) -> list[Plugin]:
        """Raises InputError if the code of this model or simulator may not run here."""
        if not stored["plugin"]:
            return []
        if (archived := self.manifest.plugins.get(stored["version"])) is None:
            self.faults.append(f"it lacks the code of {stored['kind']} {stored['name']}")
            raise InputError(self.faults[-1])
        if not self.settings.trust:
            raise InputError(_NEEDS_TRUST)
        if archived.kind == "package":
            return []
        python = self.manifest.versions.get("python", "").rpartition(".")[0]
        if archived.kind == "function" and python != "{}.{}".format(*sys.version_info):
            raise InputError(f"{archived.path} can be run only by Python {python}")
        plugin = Plugin.from_file(self.folder / archived.path)
        if stored["version"] not in versions_of(plugin):
            self.faults.append(f"{archived.path} is not the code that the study names")
        return [plugin]

    def _is_sound(self, refitter: Refitter, stored: Record) -> bool:
        """Whether the scenario's own numbers belong to its hash, its data and its simulator."""
        dataset, simulator, params = refitter.world(scenario_of(stored))
        digest = None if dataset is None else dataset.digest
        curve = {name: value for name, value in params.items() if name != "theta"}
        wanted = {
            "dataset_id": digest,
            "scenario": scenario_hash(digest, simulator, params),
            "scenario_id": row_id(stored["study"], stored["scenario"]),
            "theta": params["theta"],
            "curve_id": row_id(stored["study"], scenario_hash(digest, simulator, curve)),
        }
        wrong = [name for name, value in wanted.items() if stored[name] != value]
        if not wrong and simulator.size(dataset, params) > MAX_PAYMENTS:
            wrong.append("size")
        if not wrong:
            numbers = {
                "expected_payments": simulator.expected_payments(dataset, params),
                "paid": None if dataset is None else dataset.data.triangle.latest.sum(),
            }
            share = 10.0 ** -min(self._comparison.digits, 12)
            wrong = [
                name
                for name, value in numbers.items()
                if stored[name] is not None
                and (value is None or not math.isclose(stored[name], value, rel_tol=share))
            ]
        if wrong:
            what = "data" if wrong[0] == "dataset_id" else wrong[0].replace("scenario", "hash")
            self.faults.append(f"the {what} of scenario {stored['scenario']} does not fit the rest")
        return not wrong

    def _check_rows(
        self,
        refitter: Refitter,
        scenarios: Mapping[int, Record],
        models: Mapping[int, str],
        outdated: Sequence[corrections.Cell],
    ) -> None:
        chosen = {
            "outdated": pa.table([[x for x, _ in outdated], [x for _, x in outdated]], _CELLS),
            "scenarios": pa.table({"scenario_id": pa.array(scenarios.keys(), pa.int64())}),
            "models": list(models),
            "sample": MAX_ESTIMATES if self.settings.all else self.settings.sample,
            "salt": self._seed,
        }
        query = stored_query("rows_to_verify")
        (count,) = self.reader.rows(f"SELECT count(*) AS total FROM ({query})", **chosen)
        with progress(count["total"], "rows checked") as advance:
            for batch in self.reader.batches(query, **chosen):
                for start in range(0, len(batch), _ROWS_AT_ONCE):
                    rows = pa.table(batch.slice(start, _ROWS_AT_ONCE))
                    if len(stored := self._without_mishaps(rows)):
                        again = refitter.rows(_slices(stored, scenarios, models))
                        self._comparison.add(stored, again, scenarios)
                    advance(len(rows))

    def _without_mishaps(self, rows: pa.Table) -> pa.Table:
        is_mishap = pc.match_substring_regex(rows["message"], _MISHAPS).fill_null(False)
        is_mishap = pc.and_(is_mishap, pc.and_(rows["failed"], rows["reserve"].is_null()))
        for model in rows.filter(is_mishap)["model_id"].unique().to_pylist():
            self.passed_over[model] = "estimates that crashed or timed out are not tried again"
        return rows.filter(pc.invert(is_mishap))

    def _row(self, model: Record) -> Record:
        agreement = self._comparison.by_model.get(model["model_id"], Agreement())
        reason = self.passed_over.get(model["model_id"])
        if agreement.differing:
            verdict = "differs"
        elif agreement.checked:
            verdict = "agrees in part" if reason else "agrees"
        else:
            verdict = "not checked"
        reworded = agreement.reworded and f"{counted(agreement.reworded, 'message')} reworded"
        return {
            "study": model["study"],
            "model": model["model"],
            "stored": model["stored"],
            "checked": agreement.checked,
            "differing": agreement.differing,
            "digits": agreement.digits,
            "verdict": verdict,
            "message": agreement.first or reason or reworded or None,
        }


def _slices(
    rows: pa.Table, scenarios: Mapping[int, Record], models: Mapping[int, str]
) -> Sequence[Slice]:
    """The work that gives these rows. Replicates that follow each other are drawn together."""
    keys = rows.select(["scenario_id", "seed", "replicate", "model_id"]).to_pydict().values()
    slices: list[Slice] = []
    for (scenario_id, seed, number), group in groupby(zip(*keys, strict=True), lambda x: x[:3]):
        names = tuple(models[key[3]] for key in group)
        work = Slice(scenario_of(scenarios[scenario_id]), seed, range(number, number + 1), names)
        last = slices[-1] if slices else work
        if last.replicates.stop == number and replace(last, replicates=work.replicates) == work:
            slices[-1] = replace(last, replicates=range(last.replicates.start, number + 1))
        else:
            slices.append(work)
    return slices


@contextmanager
def _importing_from(folder: Path, manifest: Manifest) -> Iterator[None]:
    """Lets the plugins that were unpacked find the author's modules, and then forgets those."""
    beside = {(folder / plugin.path).parent for plugin in manifest.plugins.values()}
    added = sorted(str(each) for each in beside if each.is_dir())
    sys.path[:0] = added
    try:
        yield
    finally:
        sys.path[:] = [entry for entry in sys.path if entry not in added]
        for name, module in list(sys.modules.items()):
            if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(folder)):
                del sys.modules[name]
