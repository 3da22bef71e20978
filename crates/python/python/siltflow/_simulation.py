"""A case that is stepped from Python."""

import math
from collections.abc import Sequence
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._case import Case
from ._errors import InputError, warn
from ._frames import checked_level
from ._progress import progress_line
from ._snapshots import Fields, Floats, Particles, on_grid, particles_from


def _vectors(name: str, values: ArrayLike, dimensions: int) -> Floats:
    array = np.ascontiguousarray(values, dtype=np.float64)
    if array.ndim != dimensions or array.shape[-1] != 3:
        raise InputError(
            f"{name}: has the shape {array.shape}; give {'(n, 3)' if dimensions == 2 else 'three numbers'}"
        )
    return array


class Simulation:
    """A running case. It writes no files, and other threads go on while it steps."""

    def __init__(
        self, case: Case, backend: str = "auto", *, threads: int | None = None, devices: Sequence[int] = ()
    ) -> None:
        """`backend` is "auto", "gpu" or "cpu". `devices` are numbers from `siltflow devices`."""
        self._native = _native.Simulation(case._native, (backend, threads, list(devices)))
        self._planned = len(self._native.warnings())
        self._told: set[str] = set()
        warn(self._native.warnings())

    def _raised(self) -> list[str]:
        """The warnings of the steps so far, each kind once. A kind is named before the colon."""
        raised = {text.partition(":")[0]: text for text in self._native.warnings()[self._planned :]}
        new = [text for kind, text in raised.items() if kind not in self._told]
        self._told.update(raised)
        return new

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Simulation cannot be pickled; send its Case, and make the Simulation in the other process")

    @property
    def steps(self) -> int:
        """The number of steps done."""
        return self._native.clock()[0]

    @property
    def time(self) -> float:
        """The time reached."""
        return self._native.clock()[1]

    @property
    def time_step(self) -> float:
        """The length of one step."""
        return self._native.clock()[2]

    @property
    def end_time(self) -> float:
        """The time at which the case ends. Stepping may go on past it."""
        return self._native.clock()[3]

    @property
    def levels(self) -> int:
        """The number of levels, which is 1 without refinement. Level 0 is the finest."""
        return self._native.levels()

    def step(self, count: int = 1) -> None:
        """Advances by `count` time steps."""
        for _ in range(count):
            self._native.step()
        warn(self._raised())

    def run_until(self, time: float, *, progress: bool | None = None) -> None:
        """Advances to the first step at or after `time`. After Ctrl-C it can be called again."""
        if math.isnan(time):
            raise InputError("time: is not a number; give it in seconds")
        with progress_line(progress, time) as show:
            self._native.run_until(time, show)
        warn(self._raised())

    def particles(self) -> Particles:
        """A copy of the particles' state."""
        return particles_from(self._native.particles())

    def fields(self, level: int = 0) -> Fields:
        """A copy of the flow; a dry run has no cells. With refinement, the whole box in the cells of `level`."""
        cells, cell_size, arrays = self._native.fields(checked_level(level, self.levels))
        return Fields(self.time, cell_size, {name: on_grid(name, values, cells) for name, values in arrays.items()})

    def set_fields(self, velocity: Fields | ArrayLike) -> None:
        """Replaces the flow by velocities on any grid of the box, indexed as in `Fields`; or [x, y, 2] in two dimensions."""
        array = np.asarray(velocity.velocity if isinstance(velocity, Fields) else velocity, dtype=np.float64)
        if array.ndim == 3 and array.shape[-1] == 2:
            array = np.pad(array, ((0, 0), (0, 0), (0, 1)))[:, :, np.newaxis]
        if array.ndim != 4 or array.shape[-1] != 3:
            raise InputError(f"velocity: has the shape {array.shape}; give (x, y, z, 3), or (x, y, 2)")
        self._native.set_fields(list(array.shape[:3]), np.ascontiguousarray(array.transpose(2, 1, 0, 3).reshape(-1, 3)))

    def set_external_loads(self, forces: ArrayLike, torques: ArrayLike | None = None) -> None:
        """Adds (n, 3) forces and torques to the particles, in the order of `particles`, until they are set again."""
        pushes = _vectors("forces", forces, 2)
        self._native.set_external_loads(
            pushes, np.zeros_like(pushes) if torques is None else _vectors("torques", torques, 2)
        )

    def prescribe(self, id: int, velocity: ArrayLike, angular_velocity: ArrayLike = (0, 0, 0)) -> None:
        """Moves a particle like this, whatever acts on it, until it is given other velocities or released."""
        spin = _vectors("angular_velocity", angular_velocity, 1)
        self._native.prescribe(id, _vectors("velocity", velocity, 1).tolist(), spin.tolist())

    def release(self, id: int) -> None:
        """Lets forces move a particle, from its present velocity on."""
        self._native.release(id)

    def set_gravity(self, gravity: ArrayLike) -> None:
        """From the next step on. Like the other drives it then stays as it is set, whatever the case gives."""
        self._native.set_gravity(_vectors("gravity", gravity, 1).tolist())

    def set_acceleration(self, acceleration: ArrayLike) -> None:
        """Sets `fluid.acceleration`."""
        self._native.set_acceleration(_vectors("acceleration", acceleration, 1).tolist())

    def set_bulk_velocity(self, velocity: ArrayLike | None) -> None:
        """Sets `fluid.bulk_velocity`. `None` stops holding it."""
        self._native.set_bulk_velocity(None if velocity is None else _vectors("velocity", velocity, 1).tolist())

    def set_face_velocity(self, face: str, velocity: ArrayLike) -> None:
        """Of a wall or an inflow. Faces have names such as "z_high"."""
        self._native.set_face_velocity(face, _vectors("velocity", velocity, 1).tolist())

    def set_face_pressure(self, face: str, pressure: float) -> None:
        """Of a face that has a pressure."""
        self._native.set_face_pressure(face, pressure)

    def set_wall_motion(
        self, wall: int, velocity: ArrayLike = (0, 0, 0), angular_velocity: ArrayLike = (0, 0, 0)
    ) -> None:
        """Of one of `walls`, by its number. Unless it has `moves`, its surface must slide along itself."""
        spin = _vectors("angular_velocity", angular_velocity, 1)
        self._native.set_wall_motion(wall, _vectors("velocity", velocity, 1).tolist(), spin.tolist())
