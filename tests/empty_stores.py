"""Copies of empty stores, in place of new ones, whose views take DuckDB long to check."""

import shutil


class EmptyStores:
    """Each is made once, by `write`. No two stores that one test makes have the same id."""

    def __init__(self, folder, write):
        self._folder = folder
        self._write = write
        self._ids = []
        self._used = 0

    def start_again(self):
        self._used = 0

    def copy_next(self, path):
        place = self._used
        original = self._folder / f"{place}.duckdb"
        if place == len(self._ids):
            self._ids.append(self._write(original))
        self._used += 1
        shutil.copyfile(original, path)
        return self._ids[place]
