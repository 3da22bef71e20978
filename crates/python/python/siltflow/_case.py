"""A case, from a dictionary, a file or an example."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _native
from ._errors import InputError


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else os.fspath(value)


def to_json(value: Any, name: str) -> str:
    try:
        return json.dumps(value, default=_plain, allow_nan=False, indent=1)
    except (TypeError, ValueError) as cause:
        raise InputError(f"{name}: {cause}; give finite numbers, text, lists and dictionaries") from None


class Case:
    """The keys of a case file. They are checked when the case is simulated or run."""

    def __init__(self, keys: Mapping[str, Any]) -> None:
        """The files that `keys` name are found from the working folder."""
        if not isinstance(keys, Mapping):
            raise InputError("a case is made from a dictionary; for a file use Case.from_file")
        self._native = _native.Case(to_json(keys, "the case"))

    @classmethod
    def _of(cls, native: _native.Case) -> Case:
        case = cls.__new__(cls)
        case._native = native
        return case

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Case:
        """Reads a case file. The files that it names are found relative to it."""
        return cls._of(_native.Case.from_file(os.path.abspath(path)))

    @classmethod
    def example(cls, name: str) -> Case:
        """One of the built-in cases that `siltflow new` lists."""
        return cls._of(_native.Case.example(name))

    def set(self, path: str, value: Any) -> Case:
        """Overrides a key, such as "particles.0.diameter", and returns this case. `None` removes it."""
        self._native = self._native.changed(path, to_json(value, path))
        return self

    def copy(self) -> Case:
        """A case that can be changed without changing this one."""
        return self._of(self._native)

    def to_dict(self) -> dict[str, Any]:
        """The keys as they stand, without defaults."""
        return dict(json.loads(self._native.to_json()))

    def __getstate__(self) -> tuple[str, _native._Files]:
        return self._native.to_json(), self._native.files()

    def __setstate__(self, state: tuple[str, _native._Files]) -> None:
        self._native = _native.Case(state[0]).with_files(state[1])

    def __copy__(self) -> Case:
        return self.copy()

    def __deepcopy__(self, memo: object) -> Case:
        return self.copy()

    def __repr__(self) -> str:
        return f"Case({self.to_dict()})"
