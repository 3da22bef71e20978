//! Fluid and particles see the same walls, at periodic faces and at open ones.

use serde_json::{Value, json};
use siltflow_testing::*;

#[test]
fn a_disc_wedges_between_a_wall_and_its_periodic_image() {
    let circle = |x: f64| json!({"cylinder": {"position": [x, 5], "diameter": 8}});
    // Its neck at the periodic face is 2 wide.
    let bore =
        json!({"cylinder": {"position": [5, 5], "diameter": 104f64.sqrt()}, "fluid": "inside"});
    for model in ["inelastic", "spring_dashpot"] {
        let rest = |walls: Value, start: [f64; 2], gravity: [f64; 2]| {
            let changes = json!({"domain.boundaries.x": "periodic", "walls": walls, "gravity": gravity, "materials.m.restitution": 0.1, "contact.model": model,
                "contact.collision_time": 3, "particles": [disc(3.0, start, json!({}))], "time.steps": 3000});
            finish(&dry_case(&[10.0, 10.0], changes), &cpu()).particles()[0].position
        };
        for (walls, x) in [(json!([circle(5.0)]), 0.0), (json!([circle(0.0), circle(10.0)]), 5.0)] {
            assert!(
                (rest(walls, [x, 8.2], [0.0, -1e-4]).y - 5.0 - 5.25f64.sqrt()).abs() < 1e-3,
                "{model}"
            );
        }
        assert!(
            (rest(json!([bore]), [8.0, 5.0], [1e-4, 0.0]).x - 10.0 + 1.25f64.sqrt()).abs() < 1e-3,
            "{model}"
        );
    }
}

#[test]
fn the_face_and_the_edge_that_a_periodic_side_cuts_act_as_a_walls_own() {
    let block = |low: f64| json!({"box": {"min": [low, -9, -1], "max": [4, 19, 5]}});
    let cube = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 0\nv 0 0 1\nv 1 0 1\nv 0 1 1\nv 1 1 1\nf 1 3 4 2\nf 5 6 8 7\nf 1 2 6 5\nf 3 7 8 4\nf 1 5 7 3\nf 2 4 8 6\n";
    let files = [("cube.obj", cube.into()), ("cube.raw", vec![1])];
    let kin = [
        block(-3.0),
        json!({"cylinder": {"position": [0, 5, -1e6 + 5.0], "axis": [1, 0, 0], "diameter": 2e6, "length": 8}}),
        json!({"mesh": {"file": "cube.obj", "scale": 12, "offset": [-8, -1, -7]}}),
        json!({"voxels": {"file": "cube.raw", "shape": [1, 1, 1], "voxel_size": 12, "offset": [-8, -1, -7]}}),
    ];
    for (height, axes) in [3.0, 5.6]
        .into_iter()
        .flat_map(|height| [(height, json!(null)), (height, json!([3, 2, 2.5]))])
    {
        // The same block, away from the face, stands for the right answer.
        let leaving = |wall: &Value, start: f64| {
            let body = sphere(
                2.0,
                [start, 5.0, height],
                json!({"velocity": [0.01, 0, 0], "axes": axes, "orientation": {"axis": [0, 1, 0], "angle": 0.4}}),
            );
            let changes =
                json!({"domain.boundaries.x": "periodic", "walls": [wall], "particles": [body]});
            let plan = plan_with(&dry_case(&[12.0, 10.0, 10.0], changes), &files).unwrap();
            let mut simulation = siltflow_engine::Simulation::new(
                plan,
                &siltflow_engine::Hardware::new(&cpu()).unwrap(),
            )
            .unwrap();
            advance(&mut simulation, 150, |_| {});
            simulation.particles()[0].velocity / 0.01
        };
        let right = leaving(&block(2.0), 0.0);
        assert!(right.x < 0.5);
        for wall in kin.iter().take(if axes.is_null() { 4 } else { 2 }) {
            assert!(leaving(wall, 10.0).distance(right) < 1e-3, "{wall}, {height}, {axes}");
        }
    }
}

#[test]
fn a_vessels_end_is_open_at_a_face_that_fluid_passes() {
    let ends = json!({"low": {"inflow": {"velocity": [0, 0.02, 0]}}, "high": "outflow"});
    // The last is short of the face by less than the fluid can see.
    let vessels = [20.0, 19.4].map(|length| json!({"cylinder": {"position": [7, 10, 7], "axis": [0, 1, 0], "diameter": 13, "length": length}, "fluid": "inside"}));
    for (vessel, options) in vessels
        .into_iter()
        .chain([json!({"box": {"min": [1, 0, 1], "max": [13, 20, 13]}, "fluid": "inside"})])
        .flat_map(|vessel| back_ends().map(move |options| (vessel.clone(), options)))
    {
        let changes = json!({"domain.boundaries": {"y": ends}, "walls": [vessel], "particles": [sphere(6.0, [7.0, 15.0, 7.0], json!({}))], "time.steps": 400});
        assert!(
            finish(&lattice_case([14, 20, 14], changes), &options).particles().is_empty(),
            "{vessel}"
        );
    }
}

#[test]
fn an_ellipsoid_on_the_thin_edge_that_a_periodic_face_cuts_from_a_wall_is_refused() {
    let plane = json!({"plane": {"position": [11.32, 4.71, 5.88], "normal": [0.09, 0.572, 0.815]}});
    let shape =
        json!({"axes": [0.846, 1.293, 0.914], "orientation": [0.5345, 0.0542, -0.5088, 0.6726]});
    // The edge runs along y = 14.2 here, and the particle reaches at least 3 from its centre.
    for (y, z) in [(14.79, 0.92), (15.0, 0.3), (15.5, 0.0), (14.5, 23.2), (16.0, 1.0)] {
        let body = sphere(7.0, [4.24, y, z], shape.clone());
        let changes =
            json!({"domain.boundaries.z": "periodic", "walls": [plane], "particles": [body]});
        let refusal =
            plan_with(&dry_case(&[24.0, 24.0, 24.0], changes), &[]).map(drop).unwrap_err();
        assert_mentions(&refusal, &["into walls[0]"]);
    }
}
