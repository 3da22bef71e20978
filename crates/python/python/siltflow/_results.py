"""Runs into a folder, and reads one."""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

from . import _native
from ._case import Case
from ._errors import InputError, warn
from ._frames import read_frame
from ._progress import progress_line
from ._snapshots import Fields

if TYPE_CHECKING:
    from pandas import DataFrame


class Results:
    """An output folder. Its tables have the columns of its CSV files, and are read when first used."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        self._file("monitor.csv", "name the folder that a run wrote")

    def _file(self, name: str, remedy: str) -> Path:
        if not (self.folder / name).is_file():
            raise InputError(f"{self.folder} has no {name}; {remedy}")
        return self.folder / name

    def _table(self, name: str, remedy: str) -> DataFrame:
        # It takes longer to import than the command takes to start.
        import pandas

        names = {"probe": str, "wall": str, "b": str}
        return pandas.read_csv(self._file(name, remedy), float_precision="round_trip", converters=names)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """How the run has ended."""
        return dict(json.loads(self._file("summary.json", "wait for the run to end").read_bytes()))

    @cached_property
    def particles(self) -> DataFrame:
        """A row for each particle and time."""
        return self._table("particles.csv", "run the case again")

    @cached_property
    def monitor(self) -> DataFrame:
        """Sums over the box, a row for each time."""
        return self._table("monitor.csv", "run the case again")

    @cached_property
    def probes(self) -> DataFrame:
        """A row for each probe and time."""
        return self._table("probes.csv", "add `output.probes` to the case")

    @cached_property
    def walls(self) -> DataFrame:
        """The load on each wall inside the box, at each time."""
        return self._table("walls.csv", "add `walls` to the case")

    @cached_property
    def contacts(self) -> DataFrame:
        """A row for each contact or lubricated gap, and time. `b` is text, since it may name a wall."""
        return self._table("contacts.csv", "add `output.contacts_every` to the case")

    @cached_property
    def collisions(self) -> DataFrame:
        """A row for each impact. `b` is text, since it may name a wall."""
        return self._table("collisions.csv", "set `output.collisions` in the case")

    @cached_property
    def stress(self) -> DataFrame:
        """The particles' share of the bulk stress by its parts, a row for each time."""
        return self._table("stress.csv", "set `output.stress` in the case")

    @cached_property
    def measures(self) -> DataFrame:
        """The samples whose means are in `summary`, from the start of the run on."""
        return self._table("measures.csv", "add `output.average_from` to the case")

    @cached_property
    def exits(self) -> DataFrame:
        """A row for each particle that has left the box."""
        return self._table("exits.csv", "it needs particles, and a face that they can leave through")

    def profile(self, index: int = 0) -> DataFrame:
        """One of `output.profiles`, a row for each layer."""
        return self._table(f"profile_{index}.csv", "add `output.profiles` to the case")

    def _frames(self) -> dict[float, Path]:
        listed = ElementTree.parse(self._file("fluid.pvd", "it needs a fluid, and `output.fields_every` above 0"))
        return {float(entry.attrib["timestep"]): self.folder / entry.attrib["file"] for entry in listed.iter("DataSet")}

    @property
    def field_times(self) -> list[float]:
        """The times of the flow's frames."""
        return list(self._frames())

    def fields(self, time: float | None = None, level: int = 0) -> Fields:
        """The frame of the flow that is nearest to `time`, or the last. With refinement, in the cells of `level`."""
        frames = self._frames()
        found = max(frames) if time is None else min(frames, key=lambda each: abs(each - time))
        arrays = read_frame(frames[found], level, 2 if self.summary["cells"][2] == 1 else 3)
        return Fields(found, self.summary["cell_size"] * 2**level, arrays)

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"


def load(folder: str | PathLike[str]) -> Results:
    """Opens the folder of a run."""
    return Results(folder)


def run(
    case: Case,
    out: str | PathLike[str],
    *,
    overwrite: bool = False,
    resume: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    devices: Sequence[int] = (),
    progress: bool | None = None,
) -> Results:
    """Runs a case into the folder `out`, as `siltflow run` does. Ctrl-C leaves a checkpoint to resume from."""
    with progress_line(progress) as show:
        warn(_native.run(case._native, out, overwrite, resume, (backend, threads, list(devices)), show))
    return Results(out)
