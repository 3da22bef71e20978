"""Writes the files in tests/fixtures/writers with the programs that users have.

Needs tifffile, imagecodecs, Pillow, VTK and LAMMPS. Every image has 7 x 6 x 5 voxels, of which those below
(3, 2, 4) are solid. Every table has two spheres, as `tests/foreign_files.rs` states.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
import vtk
from lammps import lammps
from PIL import Image
from vtk.util.numpy_support import numpy_to_vtk


def images() -> None:
    solid = np.zeros((5, 6, 7), bool)
    solid[:4, :2, :3] = True
    byte = solid.astype("uint8")
    tifffile.imwrite("boolean.tif", solid)
    tifffile.imwrite("white_is_zero.tif", byte, photometric="miniswhite", compression="lzw")
    tifffile.imwrite("big.tif", solid.astype(">u2"), bigtiff=True, photometric="miniswhite", compression="zlib")
    tifffile.imwrite("tiled.tif", solid.astype("float16"), tile=(16, 16), compression="zlib")
    tifffile.imwrite("one_directory.tif", solid.astype(">f4"), imagej=True, truncate=True, metadata={"axes": "ZYX"})
    tifffile.imwrite("truncated_shape.tif", byte, truncate=True)
    tifffile.imwrite("ome.tif", byte, ome=True, metadata={"axes": "ZYX"})
    tifffile.imwrite("channels.tiff", np.stack([byte, byte], 1), imagej=True, metadata={"axes": "ZCYX"})
    tifffile.imwrite("ome_channels.tiff", np.stack([byte, byte]), ome=True, metadata={"axes": "CZYX"})
    for name, mode, compression in [("fax", "1", "group4"), ("palette", "P", "packbits")]:
        pages = [Image.fromarray(page * 255).convert(mode) for page in byte]
        pages[0].save(f"{name}.tif", save_all=True, append_images=pages[1:], compression=compression)
    np.save("boolean_255.npy", np.ascontiguousarray(byte.T * 255).view(bool))
    np.save("half.npy", solid.T.astype(">f2"))
    (solid * 1000 - 500).astype("<i2").tofile("grey.raw")


def points() -> None:
    data, places = vtk.vtkPolyData(), vtk.vtkPoints()
    places.SetData(numpy_to_vtk(np.array([[0.01, 0.02, 0.03], [0.04, 0.01, 0.02]]), deep=True))
    data.SetPoints(places)
    columns: dict[str, Any] = {"radius": [0.002, 0.003], "type": [1, 2], "velocity": [[0.5, 0, 0], [0, 0, 0]]}
    for name, values in columns.items():
        array = numpy_to_vtk(np.array(values), deep=True)
        array.SetName(name)
        data.GetPointData().AddArray(array)
    layouts = {
        "default": [],
        "ascii": ["SetDataModeToAscii"],
        "inline": ["SetDataModeToBinary", "SetCompressorTypeToNone"],
        "raw": ["EncodeAppendedDataOff", "SetHeaderTypeToUInt64", "SetCompressorTypeToLZ4", "SetByteOrderToBigEndian"],
    }
    for name, settings in layouts.items():
        writer = vtk.vtkXMLPolyDataWriter()
        writer.SetInputData(data)
        writer.SetFileName(f"{name}.vtp")
        for setting in settings:
            getattr(writer, setting)()
        writer.Write()


def atoms() -> None:
    for units, length, speed in [("si", 1.0, 1.0), ("micro", 1e6, 1.0), ("cgs", 100.0, 100.0)]:
        program = lammps(cmdargs=["-log", "none", "-screen", "none"])
        program.commands_string(f"""
            units {units}
            atom_style sphere
            region box block 0 {0.05 * length} 0 {0.05 * length} 0 {0.05 * length}
            create_box 2 box
            create_atoms 1 single {0.01 * length} {0.02 * length} {0.03 * length} units box
            create_atoms 2 single {0.04 * length} {0.01 * length} {0.02 * length} units box
            set atom 1 diameter {0.004 * length} vx {0.5 * speed}
            set atom 2 diameter {0.006 * length}
            neighbor {0.001 * length} bin
            write_data {units}.data
            write_dump all custom {units}.dump id type type xs y zu vx radius diameter modify units yes time yes
        """)
        program.close()


os.chdir(Path(__file__).parents[1] / "tests" / "fixtures" / "writers")
images()
points()
atoms()
