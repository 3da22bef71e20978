"""Particles and flow at one time, as arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Particles:
    """A row for each particle in the box, in the order of their ids. Vectors are (n, 3), also in two dimensions."""

    id: NDArray[np.int64]
    radius: Floats
    """Of the sphere or disc of equal volume."""
    orientation: Floats
    """Unit quaternions, w first."""
    semi_axes: Floats
    position: Floats
    velocity: Floats
    angular_velocity: Floats
    fluid_force: Floats
    fluid_torque: Floats
    lubrication_force: Floats
    lubrication_torque: Floats
    contact_force: Floats
    contact_torque: Floats

    def __len__(self) -> int:
        return len(self.id)


def particles_from(values: Floats) -> Particles:
    rows = values.reshape(-1, 36)
    vectors = [rows[:, start : start + 3] for start in range(6, 36, 3)]
    return Particles(rows[:, 0].astype(np.int64), rows[:, 1], rows[:, 2:6], *vectors)


@dataclass(frozen=True, eq=False)
class Fields:
    """The flow, indexed [x, y, z] and then by component. Cell i is centred at (i + ½) cell sizes."""

    time: float
    cell_size: float
    arrays: dict[str, NDArray[Any]]
    """All that there are, by name."""

    def _get(self, name: str) -> NDArray[Any]:
        if name not in self.arrays:
            raise AttributeError(f"there is no {name}; a run writes it if `output.fields` lists it")
        return self.arrays[name]

    @property
    def velocity(self) -> NDArray[np.float32]:
        """A particle's cells have its velocity."""
        return self._get("velocity")

    @property
    def pressure(self) -> NDArray[np.float32]:
        """Without the hydrostatic part; 0 in a solid cell."""
        return self._get("pressure")

    @property
    def solid(self) -> NDArray[np.bool_]:
        """Whether a particle or a wall holds the cell's centre."""
        return self._get("solid")

    @property
    def vorticity(self) -> NDArray[np.float32]:
        """Only in the frames of a run."""
        return self._get("vorticity")

    @property
    def eddy_viscosity(self) -> NDArray[np.float32]:
        """Kinematic; only in the frames of a run."""
        return self._get("eddy_viscosity")


def on_grid(name: str, values: NDArray[Any], cells: list[int]) -> NDArray[Any]:
    """`values` have x running fastest."""
    if name in ("velocity", "vorticity"):
        return values.reshape(*cells[::-1], 3).transpose(2, 1, 0, 3)
    return (values.astype(bool) if name == "solid" else values).reshape(cells[::-1]).T
