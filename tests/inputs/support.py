"""What the reader's tests share."""

from pathlib import Path

import numpy as np
import pytest

from reservesweep.errors import InputError
from reservesweep.inputs import ReadOptions, read
from reservesweep.reserving.catalogue import Catalogue
from tests.reserving.one_fit import fit_data

SHARED = Path(__file__).parents[3] / "shared"
BASE = "origin,1,2,3/2020,100,150,165/2021,200,300/2022,300"
BASE_CUMULATIVE = [[100, 150, 165], [200, 300, np.nan], [300, np.nan, np.nan]]


class Files:
    """Writes text to a file and reads it. In one-line text, a slash ends a row."""

    def __init__(self, folder):
        self.path = folder / "paid.csv"

    def write(self, content):
        if isinstance(content, str):
            content = (content if "\n" in content else content.replace("/", "\n")).encode()
        self.path.write_bytes(content)
        return self.path

    def beside(self, name, content):
        """Another file in the same folder."""
        path = self.path.parent / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(content if "\n" in content else content.replace("/", "\n"), "utf-8")
        return path

    def read(self, content, **options):
        return read(self.write(content), ReadOptions(**options))

    def dataset(self, content, **options):
        (dataset,) = self.read(content, **options).datasets
        return dataset

    def data(self, content, **options):
        return self.dataset(content, **options).data

    def notes(self, content, **options):
        return said(self.write(content), **options)

    def refusal(self, content, **options):
        return refusal(self.write(content), **options)


def refusal(source, **options):
    with pytest.raises(InputError) as caught:
        read(source, ReadOptions(**options))
    return str(caught.value)


def said(source, **options):
    result = read(source, ReadOptions(**options))
    return "\n".join([*result.notes, *(f"warning: {x}" for x in result.warnings)])


def only(source, **options):
    (dataset,) = read(source, ReadOptions(**options)).datasets
    return dataset


def fit(data, model="mack"):
    return fit_data(data, Catalogue().model(model))


def reserve(data, model="mack"):
    return fit(data, model).total.reserve[0]


def same(actual, expected):
    np.testing.assert_allclose(actual, np.array(expected, dtype=float), rtol=1e-12, strict=True)
