"""Runs small cases and reads every VTK file that they write with VTK's own readers.

python tools/check_vtk.py target/release/siltflow [--mpi]
"""

import argparse
import csv
import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import vtk
from numpy.testing import assert_allclose, assert_array_equal
from numpy.typing import NDArray
from vtk.util.numpy_support import vtk_to_numpy

CELL = 0.001
MPIRUN = (
    "mpirun -n 3 --allow-run-as-root --oversubscribe --mca btl self,vader --mca pml ob1 --mca oob_tcp_if_include lo"
)

Array = NDArray[Any]


def case(cells: list[int], compression: str) -> dict[str, Any]:
    """A shear flow whose first frame is known exactly, with a spinning sphere near the floor."""
    lid = {"wall": {"velocity": [0.01, 0, 0]}}
    sphere = {
        "material": "m",
        "diameter": 0.01,
        "position": [0.0021, 0.0103, 0.0054],
        "velocity": [0.001, 0, -0.0005],
        "angular_velocity": [0, 0.3, 0.1],
    }
    return {
        "domain": {
            "size": [count * CELL for count in cells],
            "boundaries": {"x": "periodic", "y": "periodic", "z": {"low": "wall", "high": lid}},
        },
        "fluid": {"density": 1000, "kinematic_viscosity": 2e-5, "initial": "couette"},
        "materials": {"m": {"density": 3000}},
        "particles": [sphere],
        "numerics": {"cell_size": CELL, "time_step": 0.002},
        "time": {"end": 0.02},
        "output": {
            "fields_every": 0.01,
            "particles_every": 0.004,
            "compression": compression,
            "slices": [{"axis": "y", "position": 0.0105}, {"axis": "z", "position": 0.0035}],
            "probes": [{"position": [0.0105, 0.0105, 0.0125]}],
            "probes_every": 0.01,
        },
    }


def run(command: list[str], folder: Path, content: dict[str, Any]) -> Path:
    path = folder.with_suffix(".json")
    path.write_text(json.dumps(content))
    arguments = ["run", str(path), "--backend", "cpu", "--threads", "1", "--out", str(folder)]
    subprocess.run(command + arguments, check=True)
    return folder


def frames(folder: Path, series: str) -> Iterator[tuple[float, Any]]:
    listed = ElementTree.parse(folder / f"{series}.pvd").findall("Collection/DataSet")
    assert listed, f"{series}.pvd is empty"
    for entry in listed:
        messages = vtk.vtkStringOutputWindow()
        vtk.vtkOutputWindow.SetInstance(messages)
        reader = vtk.vtkXMLGenericDataObjectReader()
        reader.SetFileName(str(folder / entry.attrib["file"]))
        reader.Update()
        assert not messages.GetOutput(), messages.GetOutput()
        yield float(entry.attrib["timestep"]), reader.GetOutput()


def cell_field(image: Any, name: str) -> Array:
    """Indexed by z, y, x and then any component."""
    values: Array = vtk_to_numpy(image.GetCellData().GetArray(name))
    return values.reshape(*(count - 1 for count in image.GetDimensions()[::-1]), *values.shape[1:])


def point_field(data: Any, name: str) -> Array:
    values: Array = vtk_to_numpy(data.GetPointData().GetArray(name))
    return values


def rows(path: Path) -> dict[float, dict[str, float]]:
    with path.open() as file:
        table = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]
    return {row["time"]: row for row in table}


def vector(row: dict[str, float], stem: str) -> Array:
    return np.array([row[stem + axis] for axis in "xyz"])


def check_fluid(folder: Path, cells: list[int]) -> None:
    images = dict(frames(folder, "fluid"))
    assert_allclose(list(images), [0, 0.01, 0.02])
    z, y, x = np.meshgrid(*((np.arange(n) + 0.5) * CELL for n in cells[::-1]), indexing="ij")
    for time, image in images.items():
        assert image.GetExtent() == (0, cells[0], 0, cells[1], 0, cells[2])
        assert_allclose([*image.GetOrigin(), *image.GetSpacing()], [0] * 3 + [CELL] * 3, rtol=1e-6)
        probe = rows(folder / "probes.csv")[time]
        velocity, solid = cell_field(image, "velocity"), cell_field(image, "solid") == 1
        assert_allclose(velocity[12, 10, 10], vector(probe, "u"), rtol=1e-6, atol=1e-12)
        assert_allclose(cell_field(image, "pressure")[12, 10, 10], probe["pressure"], rtol=1e-6, atol=1e-12)
        sphere = rows(folder / "particles.csv").get(time)
        if sphere is not None:
            arm = np.stack([x, y, z], axis=-1) - vector(sphere, "")
            arm[..., 0] -= np.round(arm[..., 0] / (cells[0] * CELL)) * cells[0] * CELL
            assert_array_equal(solid, np.linalg.norm(arm, axis=-1) < 0.005)
            rigid = vector(sphere, "v") + np.cross(vector(sphere, "w"), arm[solid])
            assert_allclose(velocity[solid], rigid, atol=1e-9)
            mean = velocity[~solid].sum(axis=0, dtype=float) / solid.size
            assert_allclose(mean, vector(rows(folder / "monitor.csv")[time], "mean_u"), atol=1e-8)
        if time == 0:
            assert_allclose(velocity[~solid][:, 0], 0.01 * z[~solid] / (cells[2] * CELL), atol=1e-8)
    for series, axis, layer in [("slice_0", 1, 10), ("slice_1", 0, 3)]:
        for time, image in frames(folder, series):
            whole = cell_field(images[time], "velocity")
            assert_array_equal(cell_field(image, "velocity"), whole.take([layer], axis))


def check_particles(folder: Path) -> None:
    clouds = dict(frames(folder, "particles"))
    assert_allclose(list(clouds), [0, 0.004, 0.008, 0.01, 0.012, 0.016, 0.02])
    stems = {"velocity": "v", "angular_velocity": "w"}
    for kind in ["fluid", "lubrication", "contact"]:
        stems |= {f"{kind}_force": f"{kind}_f", f"{kind}_torque": f"{kind}_t"}
    for time, row in rows(folder / "particles.csv").items():
        cloud = clouds[time]
        assert_array_equal(cloud.GetPoint(0), vector(row, ""))
        assert (cloud.GetNumberOfVerts(), point_field(cloud, "id")[0]) == (1, 0)
        assert_allclose(point_field(cloud, "radius"), [0.005])
        for name, stem in stems.items():
            assert_array_equal(point_field(cloud, name)[0], vector(row, stem))


def check_gaps(program: str, folder: Path) -> None:
    content = case([20, 20, 24], "lz4")
    content["output"]["gaps_every"] = 0.01
    for _, mesh in frames(run([program], folder, content), "gaps"):
        sizes = vtk.vtkCellSizeFilter()
        sizes.SetInputData(mesh)
        sizes.Update()
        assert vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray("Volume")).min() > 0
        assert point_field(mesh, "pressure").max() > 0 and set(point_field(mesh, "other_id")) == {-1}
    content["particles"][0]["position"][2] = 0.012
    for _, mesh in frames(run([program], folder.with_name("no_gaps"), content), "gaps"):
        assert mesh.GetNumberOfPoints() == 0


def check_contacts(program: str, folder: Path) -> None:
    content = case([20, 20, 24], "lz4")
    content["output"]["contacts_every"] = 0.01
    content["particles"][0]["position"][2] = 0.0052
    for _, mesh in frames(run([program], folder, content), "contacts"):
        assert (mesh.GetNumberOfLines(), mesh.GetNumberOfPoints()) == (1, 3)
        assert_allclose(2 * mesh.GetPoint(1)[2], point_field(mesh, "gap")[0])
    content["particles"][0]["position"][2] = 0.012
    for _, mesh in frames(run([program], folder.with_name("no_contacts"), content), "contacts"):
        assert mesh.GetNumberOfPoints() == 0


def check_mean_flow(command: list[str], folder: Path) -> None:
    """From its one sample, on a grid that is written in several pieces."""
    content = case([90, 100, 130], "lz4")
    content["output"] |= {"average_from": 0, "profiles_every": 1e3}
    out = run(command, folder, content)
    reader = vtk.vtkXMLImageDataReader()
    reader.SetFileName(str(out / "mean.vti"))
    reader.Update()
    _, first = next(iter(frames(out, "fluid")))
    assert_array_equal(cell_field(reader.GetOutput(), "velocity"), cell_field(first, "velocity"))
    assert_array_equal(cell_field(reader.GetOutput(), "solid_fraction"), cell_field(first, "solid"))


def check_departure(program: str, folder: Path) -> None:
    content = case([20, 20, 24], "lz4")
    content["domain"]["boundaries"]["x"] = "outflow"
    content["particles"][0] |= {"position": [0.0001, 0.01, 0.012], "velocity": [-0.02, 0, 0]}
    counts = [cloud.GetNumberOfPoints() for _, cloud in frames(run([program], folder, content), "particles")]
    assert (counts[0], counts[-1]) == (1, 0)


def check_walls(program: str, folder: Path) -> None:
    content = case([20, 20, 24], "lz4")
    content["walls"] = [{"box": {"min": [0.01, 0.004, 0.015], "max": [0.03, 0.009, 0.019]}}]
    content["particles"][0] |= {"axes": [2, 1, 1], "position": [0.01, 0.01, 0.008]}
    content["output"]["fields"] = ["solid", "vorticity"]
    run([program], folder, content)
    reader = vtk.vtkXMLPolyDataReader(file_name=str(folder / "walls.vtp"))
    reader.Update()
    assert_allclose(reader.GetOutput().GetBounds(), [0.01, 0.02, 0.004, 0.009, 0.015, 0.019], rtol=1e-5)
    image, cloud = next(frames(folder, "fluid"))[1], next(frames(folder, "particles"))[1]
    assert (cell_field(image, "solid") == 2).sum() == 10 * 5 * 4
    assert_allclose(cell_field(image, "vorticity")[22, 15, 3], [0, 0.01 / 0.024, 0], atol=1e-4)
    assert_allclose(point_field(cloud, "shape")[0], np.diag([2, 1, 1]).ravel() * 0.005 / np.cbrt(2), atol=1e-12)


def check_levels(program: str, folder: Path) -> None:
    """The finest level touches the floor, and crosses both periodic faces."""
    content = case([128, 128, 128], "lz4")
    content["numerics"]["refinement"] = {"levels": 3, "wake": 0}
    content["output"]["fields"] = ["velocity", "solid", "vorticity"]
    levels = next(frames(run([program], folder, content), "fluid"))[1]
    assert [levels.GetBlock(level).GetNumberOfBlocks() for level in range(3)] == [4, 4, 1]
    volume, solid = 0.0, 0
    for level in range(3):
        size, boxes = CELL * 2**level, levels.GetBlock(level)
        for image in (boxes.GetBlock(index) for index in range(boxes.GetNumberOfBlocks())):
            shown = cell_field(image, "vtkGhostType") == 0
            volume += shown.sum() * size**3
            solid += cell_field(image, "solid")[shown].sum()
            z = image.GetBounds()[4] + size * (np.arange(shown.shape[0]) + 0.5)
            fluid = shown & (cell_field(image, "solid") == 0)
            error = cell_field(image, "velocity")[..., 0] - 0.01 * z[:, None, None] / (128 * CELL)
            assert abs(error[fluid]).max(initial=0) < 1e-7
            if level > 0:
                assert_allclose(cell_field(image, "vorticity")[shown][:, 1], 0.01 / (128 * CELL), rtol=1e-3)
    assert_allclose(volume, (128 * CELL) ** 3)
    assert_allclose(solid, np.pi / 6 * 1000, rtol=0.03)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("--mpi", action="store_true", help="also compare three ranks with one")
    arguments = parser.parse_args()
    # The last grid is large enough to be written in several pieces.
    variants = [([20, 21, 24], "none"), ([20, 21, 24], "zlib"), ([90, 100, 130], "lz4")]
    with tempfile.TemporaryDirectory() as temporary:
        root = Path(temporary)
        for cells, compression in variants:
            folder = run([arguments.program], root / compression, case(cells, compression))
            check_fluid(folder, cells)
            check_particles(folder)
        check_gaps(arguments.program, root / "gaps")
        check_contacts(arguments.program, root / "contacts")
        check_mean_flow([*MPIRUN.split()[: None if arguments.mpi else 0], arguments.program], root / "mean")
        check_departure(arguments.program, root / "departure")
        check_walls(arguments.program, root / "walls")
        check_levels(arguments.program, root / "levels")
        if arguments.mpi:
            cells, compression = variants[1]
            shared = run([*MPIRUN.split(), arguments.program], root / "ranks", case(cells, compression))
            check_fluid(shared, cells)
            check_particles(shared)
            for (_, one), (_, many) in zip(frames(root / compression, "fluid"), frames(shared, "fluid"), strict=True):
                assert_array_equal(cell_field(many, "solid"), cell_field(one, "solid"))
                assert_allclose(cell_field(many, "velocity"), cell_field(one, "velocity"), atol=1e-8)
                assert_allclose(cell_field(many, "pressure"), cell_field(one, "pressure"), atol=1e-5)
    print("VTK reads every file, with the right values")


if __name__ == "__main__":
    main()
