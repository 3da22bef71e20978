import json
import math
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import siltflow

COMMAND = Path(sys.executable).parent / "siltflow"
MANUAL = Path(__file__).parents[3] / "docs" / "python.md"

pytestmark = pytest.mark.filterwarnings("ignore::siltflow.CaseWarning")


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def small():
    return siltflow.Case.example("settling").set("numerics.cells_per_diameter", np.int64(6)).set("time.end", 0.2)


def dry():
    return siltflow.Case(
        {
            "domain": {"size": np.ones(3)},
            "materials": {"m": {"density": 1000}},
            "particles": [{"material": "m", "diameter": 0.1, "position": [0.6, 0.5, 0.5]}],
            "numerics": {"time_step": 1e-4, "subcycles": 2},
            "contact": {"collision_time": 1e-2},
            "time": {"end": 1},
        }
    )


def test_the_manual_runs():
    names = {}
    for block in re.findall(r"```python\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL):
        exec(block, names)
    assert Path("restitution.png").stat().st_size > 1000
    found = names["restitutions"]
    assert found == sorted(found) and found[0] < 0.2 and 0.7 < found[-1] < 0.97


def test_a_run_gives_the_bytes_of_the_command():
    subprocess.run([COMMAND, "new", "settling"], check=True, capture_output=True)
    changes = ["--set", "numerics.cells_per_diameter=6", "--set", "time.end=0.2"]
    subprocess.run([COMMAND, "run", "settling.json", "--backend", "cpu", "--out", "a", *changes], check=True)
    siltflow.run(small(), "b", backend="cpu")
    a, b = (
        {p.relative_to(run): p.read_bytes() for p in Path(run).rglob("*.*") if p.name != "summary.json"} for run in "ab"
    )
    assert len(a) > 20 and a == b
    assert subprocess.run([COMMAND, "check", "none.json"], check=False, capture_output=True).returncode == 2


@pytest.mark.parametrize("compression", ["lz4", "zlib", "none"])
def test_stepping_gives_what_the_folder_holds(compression):
    case = small().set("output.compression", compression).set("numerics.cells_per_diameter", 12).set("time.end", 0.02)
    results, simulation = siltflow.run(case, "out", backend="cpu"), siltflow.Simulation(case, "cpu")
    simulation.run_until(simulation.end_time)
    live, saved, last = simulation.fields(), results.fields(0.02), results.particles.iloc[-1]
    assert live.velocity.shape == (80, 80, 128, 3) and live.solid[40, 40, 105] and live.cell_size == saved.cell_size
    assert all(np.array_equal(live.arrays[name], saved.arrays[name]) for name in live.arrays)
    assert (
        simulation.particles().velocity[0, 2] == last.vz and simulation.particles().fluid_force[0, 2] == last.fluid_fz
    )


def test_a_refined_run_gives_the_whole_box_on_each_level():
    case = small().set("numerics.refinement.levels", 2).set("domain.size", [0.2, 0.2, 0.24]).set("time.end", 0.05)
    simulation = siltflow.Simulation(case, backend="cpu")
    simulation.run_until(0.05)
    results = siltflow.run(case, out="refined", backend="cpu")
    for level in range(simulation.levels):
        stepped, read = simulation.fields(level), results.fields(level=level)
        assert read.solid.shape == (80 >> level, 80 >> level, 96 >> level) and read.cell_size == stepped.cell_size
        assert read.solid.any() and np.array_equal(read.solid, stepped.solid)
        assert np.allclose(read.velocity, stepped.velocity, rtol=0, atol=1e-3 * abs(stepped.velocity).max())
    for source in (simulation, results):
        with pytest.raises(siltflow.InputError, match="give 0 to 1"):
            source.fields(level=2)


@pytest.mark.parametrize("levels", [1, 2])
def test_the_flow_of_a_two_dimensional_run_is_read_back(levels):
    disc = {"material": "m", "diameter": 12, "position": [60, 70], "velocity": [0.01, -0.02]}
    case = siltflow.Case(
        {
            "domain": {"size": [160, 128]},
            "fluid": {"density": 1, "kinematic_viscosity": 0.05},
            "materials": {"m": {"density": 2}},
            "particles": [disc],
            "numerics": {"cell_size": 1, "time_step": 1, "refinement": {"levels": levels}},
            "time": {"steps": 40},
        }
    )
    results, simulation = siltflow.run(case, "out", backend="cpu"), siltflow.Simulation(case, "cpu")
    simulation.run_until(40)
    # Beyond its box a level is interpolated, so the finest is compared around the disc.
    for level, part in [(0, np.s_[45:75, 55:85]), (levels - 1, np.s_[:])]:
        stepped, read = simulation.fields(level), results.fields(level=level)
        assert read.solid[part].any() and np.array_equal(read.solid, stepped.solid)
        assert np.array_equal(read.velocity[part], stepped.velocity[part])


def test_a_spring_gives_the_analytic_period():
    simulation, stiffness, crossings = siltflow.Simulation(dry()), 200, []
    while len(crossings) < 3 and simulation.time < 1:
        before = simulation.particles().position - 0.5
        simulation.set_external_loads(-stiffness * before)
        simulation.step()
        x, next_x = before[0, 0], simulation.particles().position[0, 0] - 0.5
        if x * next_x < 0:
            crossings.append(simulation.time - simulation.time_step * next_x / (next_x - x))
    assert crossings[2] - crossings[0] == pytest.approx(2 * math.pi * math.sqrt(math.pi / 6 / stiffness), rel=1e-5)


def test_an_external_force_can_carry_a_dry_spheres_weight():
    simulation = siltflow.Simulation(dry().set("gravity", [0, 0, -10]))
    simulation.set_external_loads([[0, 0, 10 * math.pi / 6]])
    simulation.run_until(0.1)
    assert np.abs(simulation.particles().velocity).max() < 1e-12


def test_an_external_force_gives_a_periodic_box_its_momentum():
    case = dry().set("fluid", {"density": 1000, "kinematic_viscosity": 0.01}).set("contact", None)
    case.set("numerics", {"cells_per_diameter": 8, "time_step": 0.002}).set("domain.size", [0.3] * 3)
    case.set("domain.boundaries", dict.fromkeys("xyz", "periodic")).set("particles.0.position", [0.15] * 3)
    simulation = siltflow.Simulation(case, "cpu")
    simulation.set_external_loads([[0.1, 0, 0]])
    simulation.step(1000)
    assert simulation.fields().velocity[..., 0].mean() * 27 == pytest.approx(0.1 * simulation.time, rel=0.01)


def test_a_prescribed_particle_ignores_forces_until_it_is_released():
    simulation = siltflow.Simulation(dry().set("gravity", [0, 0, -10]))
    simulation.prescribe(0, [0.1, 0, 0], [0, 0, 2])
    simulation.run_until(0.1)
    assert simulation.particles().position[0] == pytest.approx([0.61, 0.5, 0.5])
    simulation.release(0)
    simulation.run_until(0.2)
    assert simulation.particles().velocity[0] == pytest.approx([0.1, 0, -1], rel=1e-3)


def test_errors_carry_the_engines_message():
    with pytest.raises(siltflow.InputError, match="fluid.densty.*did you mean `density`"):
        siltflow.Simulation(small().set("fluid.densty", 1))
    with pytest.raises(siltflow.DivergedError, match="diverged by step"):
        siltflow.run(dry().set("particles.0.velocity", [1e6, 0, 0]), "out")
    simulation = siltflow.Simulation(dry())
    for forces, words in [
        (np.zeros((2, 3)), "for 1 particles"),
        ([1, 2, 3], "shape"),
        ([[np.nan, 0, 0]], "not finite"),
    ]:
        with pytest.raises(ValueError, match=words):
            simulation.set_external_loads(forces)
    with pytest.raises(siltflow.InputError, match="no particle 7"):
        simulation.release(7)
    with pytest.warns(siltflow.CaseWarning, match="cells per diameter"):
        siltflow.Simulation(small(), "cpu")


def test_ctrl_c_from_another_thread_stops_a_run_that_can_go_on(capsys):
    # A shell has its background jobs ignore the signal.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # The timer could not fire if stepping held the interpreter lock.
    case = dry().set("time.end", 1e6).set("output.particles_every", 0)
    simulation = siltflow.Simulation(case)
    for work in [lambda: simulation.run_until(1e6, progress=True), lambda: siltflow.run(case, "out")]:
        threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            work()
    simulation.step()
    assert simulation.steps > 1 and "s left" in capsys.readouterr().err
    stopped = siltflow.load("out").summary
    assert stopped["status"] == "interrupted"
    assert (
        siltflow.run(case.set("time.steps", stopped["steps"] + 5), "out", resume=True).summary["status"] == "finished"
    )


def test_a_case_is_pickled_with_its_files(tmp_path, monkeypatch):
    (tmp_path / "p.csv").write_text("x,y,z,r\n0.01,0.01,0.01,0.002\n")
    tabled = siltflow.Case.example("dry_bed").set("particles", [{"material": "sand", "file": "p.csv"}])
    (tmp_path / "case.json").write_text(json.dumps(tabled.to_dict()))
    cases = [siltflow.Case.from_file("case.json"), siltflow.Case.example("permeability")]
    monkeypatch.chdir(tmp_path.parent)
    for case in cases:
        sent = pickle.loads(pickle.dumps(case))
        assert sent.to_dict() == case.to_dict()
        simulation = siltflow.Simulation(sent, "cpu")
    with pytest.raises(TypeError, match="send its Case"):
        pickle.dumps(simulation)


def test_stepping_warns_of_deep_overlaps_once():
    ball = {"material": "sand", "diameter": 0.002, "position": [0.01, 0.01, 0.03]}
    case = siltflow.Case.example("dry_bed").set("particles", [ball]).set("contact.collision_time", 5e-4)
    simulation = siltflow.Simulation(case)

    def go_on():
        simulation.step(1000)
        simulation.run_until(0.3)

    with pytest.warns(siltflow.CaseWarning, match="overlaps have reached") as caught:
        go_on()
    assert len(caught) == 1


def test_a_sweep_gives_a_table_and_the_runs_and_goes_on():
    case = dry().set("time.end", 0.01).set("gravity", [0, 0, -1])
    vary = {"gravity.2": np.array([-1.0, -2.0]), "particles.0.velocity": [[0, 0, 0], [1, 0, 0]]}
    found = siltflow.sweep(case, vary, "out", backend="cpu", progress=True)
    assert list(found.table["gravity.2"]) == [-1, -1, -2, -2] and set(found.table.status) == {"finished"}
    assert [run.particles.vz.iloc[-1] for run in found.runs] == pytest.approx([-0.01, -0.01, -0.02, -0.02])
    assert siltflow.sweep(case, vary, "out", backend="cpu").table.equals(siltflow.Sweep("out").table)
    assert siltflow.Sweep("out").table.equals(found.table)
    for bad in ({"time.end": 1}, {"time.end": []}, {}, {"time.end": [-1]}):
        with pytest.raises(siltflow.InputError):
            siltflow.sweep(case, bad, "bad", backend="cpu")


def test_contacts_and_collisions_are_tables():
    case = dry().set("particles.0.velocity", [1, 0, 0]).set("time.end", 0.4).set("output.collisions", True)
    results = siltflow.run(case.set("output.contacts_every", 0.004), "out", backend="cpu")
    assert list(results.collisions.b) == ["x_high"] and results.collisions.time[0] == pytest.approx(0.35)
    assert set(results.contacts.b) == {"x_high"} and (results.contacts.gap < 0).all()


def test_the_stress_and_the_measures_are_tables():
    case = dry().set("particles.0.velocity", [1, 0, 0]).set("time.end", 0.4).set("output.stress", True)
    results = siltflow.run(
        case.set("output.average_from", 0).set("output.particles_every", 0.001), "out", backend="cpu"
    )
    assert results.stress.contact_xx.min() < 0 and results.particles.stresslet_xx.min() < 0
    assert results.measures.particle_flux_x.mean() == pytest.approx(results.summary["particle_flux"][0])


def test_drives_are_set_between_steps_and_exits_are_a_table():
    channel = siltflow.Simulation(siltflow.Case.example("driven"), "cpu")
    channel.set_bulk_velocity([0, 0.02, 0])
    channel.set_acceleration([0, 0, 0])
    channel.set_gravity([0, 0, 0])
    channel.set_face_velocity("z_low", [0, 0.01, 0])
    channel.step(400)
    assert channel.fields().velocity[..., 1].mean() == pytest.approx(0.02, rel=1e-3)
    assert channel.fields().velocity[0, 0, 0, 1] > 0.01
    channel.set_bulk_velocity(None)
    with pytest.raises(siltflow.InputError, match="has no `pressure`"):
        channel.set_face_pressure("z_low", 1)
    with pytest.raises(siltflow.InputError, match="no wall 0"):
        channel.set_wall_motion(0, angular_velocity=[0, 0, 1])
    case = dry().set("particles.0.velocity", [1, 0, 0]).set("time.end", 0.6).set("domain.boundaries.x", "outflow")
    assert list(siltflow.run(case, "out", backend="cpu").exits.id) == [0]


def test_a_flow_is_set_from_an_array_or_read_from_its_file_in_either_order():
    case = siltflow.Case(
        {
            "domain": {"size": [6, 5, 4]},
            "fluid": {"density": 1, "kinematic_viscosity": 0.1},
            "numerics": {"cell_size": 1, "time_step": 1},
            "time": {"steps": 1},
        }
    )
    flow = np.random.default_rng(1).uniform(-0.01, 0.01, (6, 5, 4, 3))
    simulation = siltflow.Simulation(case, "cpu")
    simulation.set_fields(flow)
    assert simulation.fields().velocity == pytest.approx(flow, abs=1e-7)
    with pytest.raises(siltflow.InputError, match="has the shape"):
        simulation.set_fields(flow[..., 0])
    for saved in (flow, np.asfortranarray(flow, dtype=">f4")):
        np.save("flow.npy", saved)
        started = siltflow.Simulation(case.set("fluid.initial", {"file": "flow.npy"}), "cpu")
        assert started.fields().velocity == pytest.approx(flow, abs=1e-7)
