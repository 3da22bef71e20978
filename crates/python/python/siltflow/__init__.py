"""Particles that settle and collide in a viscous fluid, fully resolved. Everything is in SI units."""

from ._case import Case
from ._errors import CaseWarning, DivergedError, Error, InputError
from ._native import VERSION
from ._results import Results, load, run
from ._simulation import Simulation
from ._snapshots import Fields, Particles
from ._sweep import Sweep, sweep

__version__ = VERSION
__all__ = [
    "Case",
    "CaseWarning",
    "DivergedError",
    "Error",
    "Fields",
    "InputError",
    "Particles",
    "Results",
    "Simulation",
    "Sweep",
    "load",
    "run",
    "sweep",
]
