"""`export -o study.zip`: the store, with all that it takes to compute it again."""

import re
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

from jinja2 import Environment

from reservesweep.analysis import results
from reservesweep.commands.archive import container, privacy
from reservesweep.commands.archive.code import Code
from reservesweep.commands.archive.container import MANIFEST, NOT_PACKAGES, STORE, Manifest
from reservesweep.commands.archive.study_files import StoredGrid, stored_grids
from reservesweep.errors import InputError
from reservesweep.inputs.builtin import BUILT_IN, built_in
from reservesweep.notes import counted, note, warn
from reservesweep.options import File
from reservesweep.plugins.sources import Plugin
from reservesweep.reserving.dataset import Dataset
from reservesweep.store import datasets
from reservesweep.store.files import output_file
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader, reading
from reservesweep.store.snapshot import write_snapshot

_RERUN = "rerun.duckdb"


def write_archive(
    db: Path, study: str | None, output: Path, plugins: Sequence[Plugin | File]
) -> None:
    """Whole or not at all. All else is written from the cleaned copy of the store."""
    with (
        output_file(output) as scratch,
        tempfile.TemporaryDirectory(prefix=".", dir=scratch.parent) as folder,
    ):
        store = Path(folder) / STORE
        with reading(db, study) as reader:
            if not reader.studies():
                raise InputError(f"{db} holds no study to archive")
            code = Code.of(_ingredients(reader), plugins)
            write_snapshot(reader, store, privacy.in_rows)
        with reading(store) as reader:
            status = results.status(reader).to_pylist()
            rerun = _Rerun(reader, code)
            for row in status:
                for grid in stored_grids(reader, row["study"]):
                    rerun.add(grid, f"study-{_slug(row['study'])}" if len(status) > 1 else "study")
        manifest = Manifest(versions=container.versions_here(code.packages), plugins=code.plugins)
        texts = {
            "README.md": _readme(output, status, manifest, rerun),
            MANIFEST: manifest.model_dump_json(indent=2) + "\n",
            "requirements.txt": _requirements(manifest),
            **rerun.study_files,
        }
        members = {name: text.encode() for name, text in texts.items()} | code.files | rerun.data
        container.write(scratch, {**members, STORE: store})
    stored = counted(sum(row["stored"] for row in status), "estimate")
    with_code = f" and {counted(len(code.plugins), 'plugin')}" if code.plugins else ""
    note(f"Wrote an archive of {stored}{with_code} to {output}.")
    if rerun.data:
        warn("the archive holds the data that the study read. Share it only if you may share that.")


@dataclass
class _Rerun:
    """The study files, and the `data` that they name, by their places in the archive."""

    reader: Reader
    code: Code
    study_files: dict[str, str] = field(default_factory=dict)
    data: dict[str, bytes] = field(default_factory=dict)
    _sources: dict[tuple[str, ...], str] = field(default_factory=dict)

    def add(self, grid: StoredGrid, stem: str) -> None:
        located: dict[str, Any] = {"db": _RERUN}
        plugins = filter(None, map(self.code.plugins.get, grid.versions))
        if paths := list(dict.fromkeys(x.path for x in plugins if x.kind != "package")):
            located["plugin"] = paths
        if grid.dataset_ids:
            if grid.dataset_ids not in self._sources:
                self._sources[grid.dataset_ids] = self._add_data(grid.dataset_ids)
            located["data"] = self._sources[grid.dataset_ids]
        self.study_files[_unused(stem, ".toml", self.study_files)] = grid.as_toml(located)

    def _add_data(self, ids: Sequence[str]) -> str:
        """The built-in dataset, the file or the folder that gives these."""
        for name in BUILT_IN:
            if list(ids) == [Dataset(name, built_in(name)).digest]:
                return name
        contents = self.reader.encoded_datasets(ids)
        stem = f"data/{_slug(datasets.decode(contents[ids[0]]).name.partition('/')[0])}"
        source = _unused(stem, datasets.ENDING * (len(ids) == 1), self._sources.values())
        for each in ids:
            place = source if len(ids) == 1 else f"{source}/{each}{datasets.ENDING}"
            self.data[place] = contents[each]
        return source


def _ingredients(reader: Reader) -> list[dict[str, Any]]:
    query = stored_query("ingredients")
    return [row for study in reader.studies() for row in reader.rows(query, study=study)]


def _slug(name: str) -> str:
    """A name that every file system takes."""
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:60].strip("-") or "unnamed"


def _unused(stem: str, ending: str, taken: Iterable[str]) -> str:
    used = set(taken)
    names = (f"{stem}{f'-{number}' * (number > 1)}{ending}" for number in count(1))
    return next(name for name in names if name not in used)


def _requirements(manifest: Manifest) -> str:
    return "".join(f"{x}=={y}\n" for x, y in manifest.versions.items() if x not in NOT_PACKAGES)


def _readme(output: Path, status: list[dict[str, Any]], manifest: Manifest, rerun: _Rerun) -> str:
    template = files(__package__).joinpath("README.md.jinja").read_text(encoding="utf-8")
    plugins = {each.path for each in manifest.plugins.values()}
    has_helpers = any(name.endswith(".py") for name in rerun.code.files.keys() - plugins)
    folders = sorted({str(PurePosixPath(path).parent) for path in plugins}) if has_helpers else []
    environment = Environment(trim_blocks=True, keep_trailing_newline=True)
    return environment.from_string(template).render(
        name=output.name if re.fullmatch(r"\w[\w.-]*", output.name) else "study.zip",
        status=status,
        manifest=manifest,
        has_data=bool(rerun.data),
        has_functions=any(each.kind == "function" for each in manifest.plugins.values()),
        study_files=rerun.study_files,
        search_path=":".join(folders),
        rerun=_RERUN,
    )
