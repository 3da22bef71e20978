"""Reads one frame of the flow: from one file, from those of several ranks, or from those of several levels."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError
from ._snapshots import on_grid

Arrays = dict[str, NDArray[Any]]


def checked_level(level: int, levels: int) -> int:
    if level not in range(levels):
        raise InputError(f"level: there is no level {level}; give 0 to {levels - 1}")
    return level


def _paste(files: Iterable[Path], arrays: Arrays) -> Arrays:
    """Without `arrays`, the files must fill the box."""
    pieces = [piece for file in files for piece in _native.read_image(file)]
    cells = np.max([np.add(origin, size) for origin, size, _ in pieces], axis=0)
    for origin, size, own in pieces:
        place = tuple(slice(start, start + length) for start, length in zip(origin, size, strict=True))
        own.pop("vtkGhostType", None)
        for name, values in own.items():
            part = on_grid(name, values, size)
            arrays.setdefault(name, np.empty((*cells, *part.shape[3:]), part.dtype))[place] = part
    return arrays


def _halved(values: NDArray[Any], axes: int) -> NDArray[Any]:
    """Splits each cell along each axis into two that have its value as their mean."""
    for axis in range(axes):
        if values.dtype == bool or values.shape[axis] < 3:
            values = np.repeat(values, 2, axis)
        else:
            step = np.gradient(values, axis=axis, edge_order=2) / 4
            halves = np.stack([values - step, values + step], axis + 1)
            values = halves.reshape(*values.shape[:axis], -1, *values.shape[axis + 1 :])
    return values


def read_frame(file: Path, level: int, axes: int) -> Arrays:
    """The whole box in the cells of `level`. It has two `axes`, or three."""
    if file.suffix != ".vtm":
        checked_level(level, 1)
        if file.suffix == ".pvti":
            return _paste((file.parent / piece.attrib["Source"] for piece in ElementTree.parse(file).iter("Piece")), {})
        return _paste([file], {})
    levels = ElementTree.parse(file).getroot()[0]
    arrays: Arrays = {}
    for block in reversed(levels[checked_level(level, len(levels)) :]):
        arrays = {name: _halved(values, axes) for name, values in arrays.items()}
        arrays = _paste((file.parent / image.attrib["file"] for image in block), arrays)
    return arrays
