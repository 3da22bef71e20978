"""Draws one frame of a run with VTK: the particles, the walls, and the flow's speed on a plane behind them.

python tools/render.py OUTPUT_FOLDER PICTURE.png [--time SECONDS] [--depth SHARE] [--size WIDTH HEIGHT]
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import vtk

GRAIN = (0.95, 0.62, 0.4)


def read(folder: Path, series: str, time: float) -> Any:
    listed = ElementTree.parse(folder / f"{series}.pvd").findall("Collection/DataSet")
    nearest = min(listed, key=lambda entry: abs(float(entry.attrib["timestep"]) - time))
    reader = vtk.vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(folder / nearest.attrib["file"]))
    reader.Update()
    return reader.GetOutput()


def actor(source: Any) -> Any:
    mapper = vtk.vtkPolyDataMapper()
    mapper.SetInputConnection(source.GetOutputPort())
    result = vtk.vtkActor()
    result.SetMapper(mapper)
    return result


def flow(image: Any, depth: float) -> Any:
    points = vtk.vtkCellDataToPointData(input_data=image)
    plane = vtk.vtkPlane(origin=(0, depth * image.GetBounds()[3], 0), normal=(0, 1, 0))
    cut = vtk.vtkCutter(cut_function=plane, input_connection=points.GetOutputPort())
    cut.Update()
    top = cut.GetOutput().GetPointData().GetArray("velocity").GetRange(-1)[1]
    colours = vtk.vtkColorTransferFunction()
    for share, colour in [(0, (0.04, 0.09, 0.25)), (0.4, (0.1, 0.55, 0.65)), (0.9, (0.99, 0.9, 0.45))]:
        colours.AddRGBPoint(share * top, *colour)
    colours.SetVectorModeToMagnitude()
    result = actor(cut)
    result.GetMapper().SetScalarModeToUsePointFieldData()
    result.GetMapper().SelectColorArray("velocity")
    result.GetMapper().SetLookupTable(colours)
    result.GetProperty().LightingOff()
    return result


def solid(source: Any, colour: tuple[float, float, float]) -> Any:
    result = actor(source)
    result.GetMapper().ScalarVisibilityOff()
    result.GetProperty().SetColor(*colour)
    result.GetProperty().SetAmbient(0.15)
    return result


def particles(cloud: Any) -> Any:
    cloud.GetPointData().SetActiveTensors("shape")
    ball = vtk.vtkSphereSource(radius=1, theta_resolution=32, phi_resolution=32)
    glyphs = vtk.vtkTensorGlyph(input_data=cloud, source_connection=ball.GetOutputPort(), extract_eigenvalues=False)
    return solid(glyphs, GRAIN)


def walls(surfaces: Any, width: float) -> Iterator[Any]:
    """One that is nearly as wide as the box is taken for a vessel, and shows what is in it."""
    for number in range(int(surfaces.GetCellData().GetArray("wall").GetRange()[1]) + 1):
        own = vtk.vtkThreshold(input_data=surfaces, lower_threshold=number, upper_threshold=number)
        own.SetInputArrayToProcess(0, 0, 0, vtk.vtkDataObject.FIELD_ASSOCIATION_CELLS, "wall")
        result = solid(vtk.vtkGeometryFilter(input_connection=own.GetOutputPort()), (0.85, 0.87, 0.9))
        low, high = result.GetBounds()[:2]
        result.GetProperty().SetOpacity(0.12 if high - low > 0.8 * width else 1)
        yield result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("picture")
    parser.add_argument("--time", type=float, default=1e9, help="default: the last frame")
    parser.add_argument("--depth", type=float, default=0.5, help="of the plane, as a share of the box along y")
    parser.add_argument("--size", type=int, nargs=2, default=[460, 600], help="in pixels")
    arguments = parser.parse_args()
    image = read(arguments.folder, "fluid", arguments.time)
    if isinstance(image, vtk.vtkMultiBlockDataSet):
        # The finest level comes first, and so gives each point that it has.
        resampled = vtk.vtkResampleToImage(sampling_dimensions=(160, 160, 320))
        resampled.SetInputDataObject(image)
        resampled.Update()
        image = resampled.GetOutput()
    scene = vtk.vtkRenderer(background=(1, 1, 1))
    outline = actor(vtk.vtkOutlineFilter(input_data=image))
    outline.GetProperty().SetColor(0.3, 0.3, 0.3)
    scene.AddActor(outline)
    scene.AddActor(flow(image, arguments.depth))
    if (arguments.folder / "particles.pvd").exists():
        scene.AddActor(particles(read(arguments.folder, "particles", arguments.time)))
    if (arguments.folder / "shapes.pvd").exists():
        shapes = read(arguments.folder, "shapes", arguments.time)
        scene.AddActor(solid(vtk.vtkGeometryFilter(input_data=shapes), GRAIN))
    if (arguments.folder / "walls.vtp").exists():
        resting = vtk.vtkXMLPolyDataReader(file_name=str(arguments.folder / "walls.vtp"))
        resting.Update()
        moves = (arguments.folder / "walls.pvd").exists()
        surfaces = read(arguments.folder, "walls", arguments.time) if moves else resting.GetOutput()
        for wall in walls(surfaces, image.GetBounds()[1]):
            scene.AddActor(wall)
    scene.GetActiveCamera().SetPosition(0.35, -1, 0.45)
    scene.GetActiveCamera().SetViewUp(0, 0, 1)
    scene.ResetCamera()
    scene.GetActiveCamera().Zoom(1.05)
    window = vtk.vtkRenderWindow(off_screen_rendering=True, size=arguments.size)
    window.AddRenderer(scene)
    window.Render()
    shot = vtk.vtkWindowToImageFilter(input=window)
    vtk.vtkPNGWriter(file_name=arguments.picture, input_connection=shot.GetOutputPort()).Write()


if __name__ == "__main__":
    main()
