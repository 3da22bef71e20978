"""Shows this folder's run in ParaView: paraview --script=view.py

With `pvpython view.py picture.png` it saves the last frame.
"""

import sys
from pathlib import Path
from typing import Any

from paraview import servermanager, simple

# The plane that is shown: the axis across it, and its distance from the origin in m.
AXIS = 1
POSITION = 0.0
SIZE = [1.0, 1.0, 1.0]


def own_folder() -> Path:
    """Some versions of ParaView do not tell a script where it is. Then its command line or the working folder does."""
    command = Path("/proc/self/cmdline")
    arguments = command.read_text().split("\0") if command.exists() else []
    scripts = [argument.removeprefix("--script=") for argument in arguments if argument.endswith("view.py")]
    return Path(globals().get("__file__") or (scripts or ["view.py"])[0]).resolve().parent


FOLDER = own_folder()
FLAT = SIZE[2] == 0


def read(name: str) -> Any:
    return simple.OpenDataFile(str(FOLDER / name)) if (FOLDER / name).exists() else None


def show_plain(source: Any, name: str, colour: list[float], opacity: float) -> Any:
    simple.RenameSource(name, source)
    shown = simple.Show(source)
    shown.ColorArrayName = ["POINTS", ""]
    shown.DiffuseColor = shown.AmbientColor = colour
    shown.Opacity = opacity
    return shown


def show_flow(flow: Any, view: Any) -> None:
    simple.RenameSource("fluid", flow)
    plane = flow
    if not FLAT:
        plane = simple.Slice(Input=flow, registrationName="plane")
        plane.SliceType.Normal = [float(axis == AXIS) for axis in range(3)]
        plane.SliceType.Origin = [POSITION if axis == AXIS else 0.5 * SIZE[axis] for axis in range(3)]
    shown = simple.Show(plane)
    shown.SetRepresentationType("Surface")
    shown.Ambient, shown.Diffuse = 1.0, 0.0
    written = [array.Name for array in flow.CellData]
    names = [name for name in ["velocity", "vorticity", "pressure", "eddy_viscosity", "solid"] if name in written]
    simple.ColorBy(shown, ("CELLS", names[0]))
    colours = simple.GetColorTransferFunction(names[0])
    # ParaView 6 has renamed the preset.
    presets = servermanager.vtkSMTransferFunctionPresets.GetInstance()
    colours.ApplyPreset("Viridis" if presets.HasPreset("Viridis") else "Viridis (matplotlib)", True)
    shown.RescaleTransferFunctionToDataRangeOverTime()
    shown.SetScalarBarVisibility(view, True)


def show_particles(points: Any, opacity: float) -> None:
    simple.RenameSource("particles", points)
    # The tensor `shape` turns a unit sphere into the particle.
    bodies = simple.TensorGlyph(Input=points, GlyphType="Sphere")
    bodies.Tensors, bodies.ExtractEigenvalues, bodies.ColorGlyphs = ["POINTS", "shape"], 0, 0
    bodies.GlyphType.Radius, bodies.ScaleFactor, bodies.LimitScalingByEigenvalues = 1.0, 1.0, 0
    few = points.GetDataInformation().GetNumberOfPoints() < 3000
    bodies.GlyphType.ThetaResolution = bodies.GlyphType.PhiResolution = 24 if few else 8
    show_plain(bodies, "true shapes", [0.95, 0.62, 0.4], opacity)


def show_force_chains(contacts: Any, view: Any) -> None:
    simple.RenameSource("contacts", contacts)
    shown = simple.Show(contacts)
    shown.LineWidth, shown.RenderLinesAsTubes = 4.0, 1
    simple.ColorBy(shown, ("POINTS", "normal_force"))
    shown.RescaleTransferFunctionToDataRangeOverTime()
    shown.SetScalarBarVisibility(view, True)


def main() -> None:
    if not (FOLDER / "case.resolved.json").exists():
        raise FileNotFoundError(f"{FOLDER} has no run; start ParaView in the folder of this script")
    view = simple.GetActiveViewOrCreate("RenderView")
    flow, points, walls = read("fluid.pvd"), read("particles.pvd"), read("walls.pvd") or read("walls.vtp")
    contacts, shapes = read("contacts.pvd"), read("shapes.pvd")
    scene = simple.GetAnimationScene()
    scene.UpdateAnimationUsingDataTimeSteps()
    middle = [0.5 * side for side in SIZE]
    box = simple.Box(XLength=SIZE[0], YLength=SIZE[1], ZLength=SIZE[2], Center=middle)
    show_plain(box, "box", [0.8, 0.8, 0.8], 1.0).SetRepresentationType("Outline")
    if flow:
        show_flow(flow, view)
    if points:
        points.UpdatePipeline()
        show_particles(points, 0.08 if contacts else 1.0)
    if shapes:
        show_plain(shapes, "irregular shapes", [0.95, 0.62, 0.4], 0.08 if contacts else 1.0)
    if contacts:
        # The first frame may be empty, and then has nothing to colour by.
        scene.GoToLast()
        show_force_chains(contacts, view)
    if walls:
        shown = show_plain(walls, "walls", [0.85, 0.85, 0.9], 1.0 if FLAT else 0.3)
        shown.SetRepresentationType("Wireframe" if FLAT else "Surface")
    simple.Show(simple.AnnotateTime(registrationName="time", Format="t = {time:.4g} s"))
    eye = [0.0, 0.0, 1.0] if FLAT else [[1.0, 0.35, 0.25], [0.35, -1.0, 0.25], [0.25, -0.35, 1.0]][AXIS]
    view.CameraFocalPoint = middle
    view.CameraPosition = [middle[axis] + 3 * max(SIZE) * eye[axis] for axis in range(3)]
    view.CameraViewUp = [0, 1, 0] if AXIS == 2 else [0, 0, 1]
    scene.GoToLast()
    simple.ResetCamera(view)
    simple.Render(view)
    for picture in [argument for argument in sys.argv[1:] if argument.endswith(".png")]:
        simple.SaveScreenshot(picture, view, FontScaling="Do not scale fonts", ImageResolution=[900, 700])


main()
