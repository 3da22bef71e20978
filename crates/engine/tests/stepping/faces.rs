//! Free slip, inflow and outflow, and what spheres do there.

use glam::{DVec3, Vec3};
use serde_json::{Value, json};
use siltflow_testing::*;

fn duct(sides: &str, inflow: Value, changes: Value) -> Value {
    let boundaries =
        json!({"x": sides, "y": "periodic", "z": {"low": {"inflow": inflow}, "high": "outflow"}});
    with(lattice_case([12, 10, 40], json!({"domain.boundaries": boundaries})), changes)
}

#[test]
fn a_uniform_flow_passes_inflow_free_slip_and_outflow_unchanged() {
    let velocity = [0.0, 0.01, 0.03];
    let mut simulation = finish(
        &duct(
            "free_slip",
            json!({"velocity": velocity}),
            json!({"fluid.initial.velocity": velocity}),
        ),
        &cpu(),
    );
    let fields = simulation.fields(simulation.grid()).unwrap();
    assert!(
        fields.velocity.iter().all(|&u| Vec3::from(u).as_dvec3().distance(velocity.into()) < 1e-6)
    );
    assert!(fields.pressure.iter().all(|p| p.abs() < 1e-6));
}

#[test]
fn free_slip_is_a_plane_of_symmetry() {
    let spinning = |x: f64, sign: f64| {
        sphere(
            6.0,
            [x, 6.2, 7.0],
            json!({"motion": "fixed", "velocity": [0.01 * sign, 0.02, 0.01]}),
        )
    };
    let flow = |width: u32, changes: Value| {
        let mut simulation = finish(&lattice_case([width, 12, 14], changes), &cpu());
        let velocity = simulation.fields(simulation.grid()).unwrap().velocity;
        velocity
            .chunks(width as usize)
            .flat_map(|row| row[..14].as_flattened().to_vec())
            .collect::<Vec<_>>()
    };
    let half =
        flow(14, json!({"domain.boundaries.x": "free_slip", "particles": [spinning(6.3, 1.0)]}));
    assert!(
        difference(
            &half,
            &flow(28, json!({"particles": [spinning(6.3, 1.0), spinning(21.7, -1.0)]}))
        ) < 1e-5
    );
}

#[test]
fn the_outflow_lets_a_sudden_start_die_away() {
    // Sound crosses the duct in 70 steps, and a reflecting outlet would ring for thousands.
    let changes = json!({"fluid.kinematic_viscosity": 0.005, "time.steps": 1600});
    let mut simulation = finish(
        &duct("periodic", json!({"velocity": [0, 0, 0.02], "ramp_time": 20}), changes),
        &cpu(),
    );
    let fields = simulation.fields(simulation.grid()).unwrap();
    assert!(fields.velocity.iter().all(|u| (u[2] / 0.02 - 1.0).abs() < 0.002));
    assert!(fields.pressure.iter().all(|p| p.abs() < 0.002 * 0.02 * 0.577));
}

#[test]
fn outflows_are_stable_at_their_edges_and_at_low_viscosity() {
    let stirrer = sphere(
        6.0,
        [10.0, 5.0, 12.0],
        json!({"motion": "fixed", "angular_velocity": [0.004, 0.005, 0.001]}),
    );
    for (sides, viscosity) in
        [("outflow", 0.1), ("outflow", 0.002), ("wall", 0.002), ("free_slip", 0.002)]
    {
        let changes = json!({"domain.boundaries.x": sides, "domain.boundaries.z": "outflow", "fluid.kinematic_viscosity": viscosity, "particles": [stirrer], "time.steps": 3000});
        assert!(
            finish(&lattice_case([21, 10, 24], changes), &cpu()).monitor().unwrap().max_speed
                < 0.04
        );
    }
}

#[test]
fn a_channel_with_a_ramped_inflow_develops_poiseuille_flow() {
    let mut simulation = finish(
        &duct("wall", json!({"velocity": [0, 0, 0.01]}), json!({"time.steps": 3000})),
        &cpu(),
    );
    let row = &simulation.fields(simulation.grid().within(&(24..25))).unwrap().velocity[..12];
    for (x, u) in row.iter().enumerate() {
        let s = (x as f32 + 0.5) / 12.0;
        assert!((u[2] / 0.01 - 6.0 * s * (1.0 - s)).abs() < 0.01);
    }
}

#[test]
fn a_sphere_leaves_through_an_outflow_and_the_flow_closes_behind_it() {
    let carried = |z: f64| sphere(6.0, [6.0, 5.0, z], json!({"velocity": "fluid"}));
    let changes = json!({"fluid.initial.velocity": [0, 0, 0.05], "particles": [carried(35.0), carried(10.0)], "time.steps": 200});
    for options in std::iter::once(cpu()).chain(has_gpu().then(gpu)) {
        let mut simulation =
            finish(&duct("periodic", json!({"velocity": [0, 0, 0.05]}), changes.clone()), &options);
        assert_eq!(simulation.particles().iter().map(|sphere| sphere.id).collect::<Vec<_>>(), [1]);
        let outlet = simulation.fields(simulation.grid().within(&(30..40))).unwrap();
        assert!(
            !outlet.solid.contains(&1)
                && outlet.velocity.iter().all(|u| (u[2] - 0.05).abs() < 1e-3)
        );
    }
}

#[test]
fn an_inflow_holds_a_sphere_that_is_too_heavy_to_lift() {
    let changes = json!({"gravity": [0, 0, -3e-4], "particles": [sphere(6.0, [6.0, 5.0, 4.0], json!({}))], "time.steps": 1500});
    let sphere = finish(&duct("periodic", json!({"velocity": [0, 0, 0.0005]}), changes), &cpu())
        .particles()[0];
    assert!((2.9..3.0).contains(&sphere.position.z) && sphere.velocity.length() < 1e-4);
}

#[test]
fn a_couette_start_is_steady_and_gives_the_walls_their_stress() {
    let walls = json!({"low": {"wall": {"velocity": [0, 0, -0.01]}}, "high": {"wall": {"velocity": [0, 0, 0.03]}}});
    let case = lattice_case(
        [8, 16, 6],
        json!({"domain.boundaries.y": walls, "fluid.initial": "couette", "time.steps": 3}),
    );
    let forces = finish(&case, &cpu()).monitor().unwrap().face_forces;
    let exact = DVec3::Z * 0.05 * 0.04 / 16.0 * 48.0;
    assert!(
        (forces[2].z / exact.z - 1.0).abs() < 1e-3 && (forces[3].z / exact.z + 1.0).abs() < 1e-3
    );
}

#[test]
fn a_sphere_by_a_mirror_has_the_load_that_its_image_gives_it() {
    for (axis, gap) in [(0, 0.05), (1, 0.3), (2, 0.7), (0, 1.2), (2, 0.2)] {
        let turned = |mut vector: [f64; 3]| {
            vector.rotate_right(axis);
            vector
        };
        let ball = |middle: f64, side: f64| {
            let motion = json!({"motion": "fixed", "velocity": turned([-1e-4 * side, 2e-4, 0.0]), "angular_velocity": turned([1e-5, 3e-5 * side, 0.0])});
            sphere(9.0, turned([middle + side * (4.5 + gap), 9.2, 8.7]), motion)
        };
        let load = |length: f64, particles: Value| {
            let mut changes = json!({"domain.size": turned([length, 18.0, 18.0]), "particles": particles, "lubrication.model": "none"});
            changes[format!("domain.boundaries.{}", ["x", "y", "z"][axis])] = "free_slip".into();
            finish(&lattice_case([18; 3], changes), &cpu()).particles()[0].fluid
        };
        let half = load(16.0, json!([ball(0.0, 1.0)]));
        let whole = load(32.0, json!([ball(16.0, 1.0), ball(16.0, -1.0)]));
        let errors = [
            half.force.distance(whole.force) / whole.force.length(),
            half.torque.distance(whole.torque) / whole.torque.length(),
        ];
        // Missing links carry the mean pressure of the others, without those that a mirror turns.
        let allowed = if gap < 0.5 { 5e-3 } else { 1e-4 };
        assert!(errors[0] < allowed && errors[1] < allowed, "{errors:?} at {gap} along {axis}");
    }
}

#[test]
fn particles_leave_through_a_face_of_any_pressure_undisturbed() {
    let inflow = json!({"inflow": {"velocity": [0, 0.01]}});
    for (density, viscosity, options) in
        back_ends().flat_map(|options| [(0.001, 0.008, options.clone()), (1.0, 0.05, options)])
    {
        let changes = json!({"domain": {"size": [24, 40], "boundaries": {"x": "periodic", "y": {"low": inflow, "high": {"pressure": 0}}}}, "materials.m.density": density,
            "fluid": {"density": 1, "kinematic_viscosity": viscosity, "initial": {"velocity": [0, 0.01]}}, "particles": [disc(8.0, [12.2, 29.0], json!({"velocity": "fluid"}))]});
        let mut simulation = start(&lattice_case([1; 3], changes), &options);
        advance(&mut simulation, 1200, |simulation| {
            assert!(
                simulation
                    .particles()
                    .iter()
                    .all(|disc| disc.velocity.distance(0.01 * glam::DVec3::Y) < 1e-5)
            );
        });
        assert!(simulation.particles().is_empty());
    }
    // Through the face of the higher pressure: a fixed disc feels the same as with the two levels swapped.
    for options in back_ends() {
        let force = |ends: [f64; 2], y: f64| {
            let faces = json!({"x": "periodic", "y": {"low": {"pressure": ends[0]}, "high": {"pressure": ends[1]}}});
            let changes = json!({"domain": {"size": [20, 20], "boundaries": faces}, "particles": [disc(8.0, [10.2, y], json!({"motion": "fixed"}))], "time.steps": 400});
            finish(&lattice_case([1; 3], changes), &options).particles()[0].fluid.force.y
        };
        assert!((force([1e-6, 0.0], 1.3) / force([0.0, 1e-6], 1.3) + 1.0).abs() < 0.01);
    }
}
