"""Runs every combination of some keys' values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native
from ._case import Case, to_json
from ._errors import InputError, warn
from ._progress import progress_line
from ._results import Results

if TYPE_CHECKING:
    from pandas import DataFrame


class Sweep:
    """The folder of a sweep."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        if not (self.folder / "sweep.csv").is_file():
            raise InputError(f"{self.folder} has no sweep.csv; name the folder that a sweep wrote")

    @cached_property
    def table(self) -> DataFrame:
        """A row for each combination, with the varied keys and the summary's numbers."""
        import pandas

        return pandas.read_csv(self.folder / "sweep.csv", float_precision="round_trip")

    @cached_property
    def runs(self) -> list[Results]:
        """The output of each row."""
        return [Results(self.folder / name) for name in self.table["run"]]

    def __repr__(self) -> str:
        return f"Sweep({str(self.folder)!r})"


def _texts(key: str, values: Iterable[Any]) -> list[str]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{key}: give a list of its values")
    return [to_json(value, key) for value in values]


def sweep(
    case: Case,
    vary: Mapping[str, Iterable[Any]],
    out: str | PathLike[str],
    *,
    overwrite: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    devices: Sequence[int] = (),
    progress: bool | None = None,
) -> Sweep:
    """Runs every combination into a folder in `out`, as `siltflow sweep` does, and goes on where it stopped.

    A run that diverges gives a warning, and its row says so.
    """
    if not isinstance(vary, Mapping):
        raise InputError('vary: give a dictionary, such as {"fluid.density": [960, 970]}')
    varied = [(key, _texts(key, values)) for key, values in vary.items()]
    with progress_line(progress, timed=False) as show:
        warn(_native.sweep(case._native, varied, out, overwrite, (backend, threads, list(devices)), show))
    return Sweep(out)
