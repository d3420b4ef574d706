"""Somewhere to put frames between reading and versioning, so that memory does not grow with the night's files."""

import os
import pickle
from collections.abc import Callable
from pathlib import Path
from tempfile import SpooledTemporaryFile

import pandas as pd

_IN_MEMORY_BYTES = 50_000_000


class Shelf:
    """Beyond a few files it is a nameless file in `folder`, which the system frees however the process ends."""

    def __init__(self, folder: Path) -> None:
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=str(folder))  # noqa: SIM115

    def put(self, frame: pd.DataFrame) -> Callable[[], pd.DataFrame]:
        """Returns the way to get it back."""
        position = self._file.seek(0, os.SEEK_END)
        pickle.dump(frame, self._file)

        def get() -> pd.DataFrame:
            self._file.seek(position)
            return pickle.load(self._file)

        return get

    def close(self) -> None:
        self._file.close()
