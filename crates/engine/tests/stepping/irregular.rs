//! Irregular shapes, and walls that do not stay.

use glam::DVec3;
use serde_json::{Value, json};
use siltflow_cases::geometry;
use siltflow_engine::{Hardware, Simulation};
use siltflow_testing::*;
use std::f64::consts::PI;

/// That of a cube with sides of 1.
const CUBE: f64 = 1.240_700_981_798_8;

fn dry(changes: Value, files: &[(&str, Vec<u8>)]) -> Simulation {
    let case = with(builtin("dry_block", json!({"gravity": [0, 0, -10]})), changes);
    let mut simulation =
        Simulation::new(plan_with(&case, files).unwrap(), &Hardware::new(&cpu()).unwrap()).unwrap();
    let steps = simulation.plan.steps;
    advance(&mut simulation, steps, |_| {});
    simulation
}

fn body(position: [f64; 3]) -> Value {
    json!({"material": "solid", "shape": "body", "diameter": CUBE, "position": position})
}

#[test]
fn a_shape_has_the_mass_and_inertia_of_its_true_solid() {
    let spread = |shape: Value, file: Vec<u8>| {
        let own = dry(
            json!({"shapes.body": shape, "particles.0.position": [4, 4, 4], "time.end": 0}),
            &[("a.stl", file)],
        )
        .particles()[0];
        assert!((own.mass - 1.0).abs() < 1e-9);
        own.tensor(2.0) / 5.0
    };
    // A brick of 1 by 2 by 4, turned and far from its file's origin.
    let turn = glam::DQuat::from_scaled_axis(DVec3::new(0.3, -0.7, 0.5));
    let brick = spread(
        json!({"mesh": {"file": "a.stl"}}),
        geometry::block(3, |at| turn * (at * DVec3::new(1.0, 2.0, 4.0)) + 30.0),
    );
    for (axis, side) in DVec3::AXES.into_iter().zip([0.5, 1.0, 2.0]) {
        assert!(
            (brick * (turn * axis)).distance(turn * axis * side * side / 12.0) < 1e-5,
            "{brick}"
        );
    }
    // A ball that lies within another adds nothing.
    let nested = spread(
        json!({"clump": [{"position": [0, 0, 0], "diameter": 2}, {"position": [0.4, 0, 0], "diameter": 1}]}),
        Vec::new(),
    );
    assert!(nested.abs_diff_eq(glam::DMat3::IDENTITY * CUBE * CUBE / 20.0, 1e-5), "{nested}");
    let pellet =
        spread(json!({"cylinder": {"diameter": 1, "length": 4.0 / PI}}), Vec::new()).diagonal();
    assert!(pellet.distance(DVec3::new(1.0 / 16.0, 1.0 / 16.0, 4.0 / (3.0 * PI * PI))) < 1e-9);
}

#[test]
fn cubes_stand_on_each_other_flush_askew_or_crossed() {
    let askew =
        with(body([4.1, 3.95, 2.5]), json!({"orientation": {"axis": [0, 0, 1], "angle": 0.7}}));
    let stack = dry(
        json!({"particles": [body([4.0, 4.0, 0.5]), body([4.0, 4.0, 1.5]), askew], "time.end": 4}),
        &[],
    )
    .particles();
    for (own, place) in stack.iter().zip([[4.0, 4.0, 0.5], [4.0, 4.0, 1.5], [4.1, 3.95, 2.5]]) {
        assert!(
            own.position.distance(place.into()) < 0.01 && own.velocity.length() < 2e-3,
            "{own:?}"
        );
    }
    // Two beams that stand on their edges meet in one point.
    let beam = |z: f64, axis: [u32; 3], shape: &str| {
        with(
            body([4.0, 4.0, z]),
            json!({"shape": shape, "orientation": {"axis": axis, "angle": PI / 4.0}}),
        )
    };
    let changes = json!({
        "shapes": {"x": {"box": [8, 1, 1]}, "y": {"box": [1, 8, 1]}}, "particles": [beam(3.0, [1, 0, 0], "x"), beam(3.72, [0, 1, 0], "y")],
        "particles.0.motion": "fixed", "time.end": 0.4,
    });
    let crossed = dry(changes, &[]);
    assert!(
        (crossed.particles()[1].position.z - 3.0 - 0.5f64.sqrt()).abs() < 2e-3
            && crossed.contacts().len() == 1,
        "{:?}",
        crossed.contacts()
    );
}

#[test]
fn every_shape_comes_to_rest_on_every_kind_of_floor() {
    let slab = geometry::block(4, |at| 4.0 + at * DVec3::new(4.0, 4.0, 1.5) - 3.5 * DVec3::Z);
    let sheet = b"v -1 -1 1.9\nv 9 -1 1.9\nv 9 9 1.9\nv -1 9 1.9\nf 1 2 3 4\n".to_vec();
    let files = [
        ("slab.stl", slab),
        ("sheet.obj", sheet),
        ("floor.npy", geometry::image(32, |at| at.z < 8.0)),
        ("chip.stl", geometry::chip()),
    ];
    let floors = [
        json!({"plane": {"position": [0, 0, 2], "normal": [0, 0, 1]}}),
        json!({"box": {"min": [0, 0, 0], "max": [8, 8, 2]}}),
        json!({"cylinder": {"position": [4, 4, 1], "axis": [0, 0, 1], "diameter": 30, "length": 2}}),
        json!({"mesh": {"file": "slab.stl", "scale": 1}}),
        json!({"mesh": {"file": "sheet.obj", "scale": 1, "thickness": 0.2}}),
        json!({"voxels": {"file": "floor.npy", "voxel_size": 0.25}}),
        json!({"box": {"min": [-1, -1, 0], "max": [9, 9, 1.7]}, "velocity": {"table": [[1, [0, 0, 0.3]], [1, [0, 0, 0]]]}}),
    ];
    let shapes = [
        json!({"box": [1, 2, 3]}),
        json!({"mesh": {"file": "chip.stl"}}),
        json!({"cylinder": {"diameter": 3, "length": 1}}),
        Value::Null,
    ];
    for (floor, shape) in
        floors.iter().flat_map(|floor| shapes.iter().map(move |shape| (floor, shape)))
    {
        let mut changes = json!({"walls": [floor], "particles.0.position": [7.9, 4, 3], "particles.0.orientation": {"axis": [1, 0.5, 0], "angle": 0.3},
            "materials.solid": {"density": 1, "restitution": 0.2, "friction": 0.5, "rolling_friction": 0.1}, "time.end": 4});
        match shape {
            Value::Null => {
                (changes["particles.0.shape"], changes["particles.0.axes"]) =
                    (Value::Null, json!([3, 3, 1]))
            }
            _ => changes["shapes.body"] = shape.clone(),
        }
        let simulation = dry(changes, &files);
        let (own, load) = (simulation.particles()[0], simulation.wall_loads()[0].force);
        let rests = own.velocity.length() < 0.01 && (2.1..2.9).contains(&own.position.z);
        assert!(
            rests && (load.z + 10.0).abs() < 0.2,
            "{shape} on {floor}: {} {} {load}",
            own.position,
            own.velocity
        );
    }
}

#[test]
fn a_spike_between_a_cubes_corners_holds_it() {
    let spike = geometry::revolved(&[[0.0, 0.0], [0.5, 0.0], [0.0, 2.0]], 5);
    let changes = json!({"walls": [{"mesh": {"file": "a.stl", "scale": 1, "offset": [4, 4, 0]}}], "particles.0.position": [4, 4, 2.52], "time.end": 0.5});
    assert!((dry(changes, &[("a.stl", spike)]).particles()[0].position.z - 2.5).abs() < 2e-3);
}

#[test]
fn a_free_lid_presses_with_its_force_and_a_gate_lets_go() {
    let lid = json!({"plane": {"position": [0, 0, 3.1], "normal": [0, 0, -1]}, "free": {"along": [0, 0, -1], "mass": 2, "force": 30}});
    let gate = json!({"box": {"min": [3, 3, 1], "max": [5, 5, 2]}, "end": 3});
    let at = |end: f64| {
        dry(
            json!({"walls": [lid, gate], "particles.0.position": [4, 4, 2.5], "time.end": end}),
            &[],
        )
    };
    let height = |simulation: &Simulation| simulation.walls().inner[0].centre().z;
    assert!((height(&at(0.1)) - (3.1 - 0.5 * 15.0 * 0.01)).abs() < 1e-9);
    let loads = at(2.9).wall_loads();
    assert!(
        (loads[0].force.z - 30.0).abs() < 0.01 && (loads[1].force.z + 40.0).abs() < 0.01,
        "{loads:?}"
    );
    assert!((height(&at(9.0)) - 1.0).abs() < 0.01);
}

#[test]
fn a_uniform_pressure_loads_no_irregular_particle() {
    let entry = |shape: &str| json!({"material": "m", "shape": shape, "diameter": 7, "motion": "fixed", "pack": {"volume_fraction": 0.13}});
    let changes = json!({
        "domain.boundaries": {"x": "periodic", "y": "free_slip"}, "shapes": {"brick": {"box": [1, 1.2, 1.4]}, "pellet": {"cylinder": {"diameter": 1, "length": 1.5}}},
        "particles": [entry("brick"), {"material": "m", "diameter": 6, "motion": "fixed", "pack": {"volume_fraction": 0.13}}, entry("pellet")],
        "walls": [{"sphere": {"position": [8, 9, 7], "diameter": 7}}, {"box": {"min": [20, 14, 12], "max": [28, 18, 19]}, "moves": true}],
    });
    assert_pressure_loads_nothing(&lattice_case([25, 24, 26], changes), 0);
}

#[test]
fn a_permeable_wall_leaves_the_flow_as_it_is() {
    let open = lattice_case(
        [12, 12, 12],
        json!({"fluid.initial": {"velocity": [0.01, 0, 0.02]}, "time.steps": 20}),
    );
    let sieve = with(
        open.clone(),
        json!({"walls": [{"box": {"min": [-1, -1, 4], "max": [13, 13, 6]}, "permeable": true}]}),
    );
    let [a, b] = [open, sieve].map(|case| finish(&case, &cpu()).populations().unwrap());
    assert!(difference(&a, &b) < 1e-6);
}

#[test]
fn a_deep_overlap_is_refused_and_a_clump_beside_a_periodic_wall_is_not() {
    let case = |changes| plan_with(&builtin("dry_block", changes), &[]).map(drop);
    let turned =
        with(body([4.2, 4.1, 4.1]), json!({"orientation": {"axis": [1, 2, 3], "angle": 1}}));
    assert_mentions(
        &case(json!({"particles": [body([4.0; 3]), turned]})).unwrap_err(),
        &["overlap"],
    );
    let blade = json!([{"box": {"min": [0, 0, 4.15], "max": [8, 8, 4.35]}}]);
    let cut = case(json!({"particles": [body([4.0; 3])], "walls": blade}));
    assert_mentions(&cut.unwrap_err(), &["into walls[0]"]);
    let balls = [0.0, 0.5].map(|x| json!({"position": [x, 0, 0], "diameter": 1}));
    let beside = json!({
        "domain.boundaries": {"x": "periodic"}, "shapes.body": {"clump": balls}, "particles": [body([0.1, 4.0, 3.58])],
        "walls": [{"plane": {"position": [0, 4, 3], "normal": [0.001, 0, 1]}}],
    });
    assert_eq!(case(beside), Ok(()));
}

#[test]
fn a_clump_bounces_off_the_edge_where_a_periodic_face_cuts_a_bore() {
    // The bore is wider than the box, and leaves a sharp edge at the face.
    let edge = DVec3::new(4.0 + (4.6f64.powi(2) - 16.0).sqrt(), 8.0, 4.0);
    let (way, balls) = (
        DVec3::new(0.8, 0.6, 0.0),
        [-0.1, 0.1].map(|z| json!({"position": [0, 0, z], "diameter": 1})),
    );
    let thrown = with(body((edge - 1.2 * way).into()), json!({"velocity": way.to_array()}));
    let bore = json!({"cylinder": {"position": [4, 4, 4], "axis": [0, 0, 1], "diameter": 9.2}, "fluid": "inside"});
    let changes = json!({
        "domain.boundaries": {"x": "periodic", "y": "periodic"}, "gravity": [0, 0, 0], "shapes.body": {"clump": balls},
        "particles": [thrown], "walls": [bore], "time.end": 1,
    });
    let simulation = dry(changes, &[]);
    let own = simulation.particles()[0];
    assert!(own.velocity.dot(way) < 0.0, "{}", own.velocity);
    let (distance, _) = simulation.walls().distance(6, edge - DVec3::new(0.7, 0.3, 0.0), 2.0);
    assert!((distance - 0.7f64.hypot(0.3)).abs() < 1e-6, "{distance}");
}

#[test]
fn a_flat_wall_that_turns_travels_no_further_than_its_corners() {
    let paddle =
        json!({"box": {"min": [2e-5, 3e-5], "max": [8e-5, 4e-5]}, "angular_velocity": 1e-3});
    let changes = json!({"walls": [paddle], "particles": [disc(1e-5, [1e-5, 9e-5], json!({}))], "time.steps": 10});
    let simulation = finish(&dry_case(&[1e-4, 1e-4], changes), &cpu());
    let way = 1e-3 * simulation.time() * 3e-5f64.hypot(0.5e-5);
    let odometer = simulation.walls().inner[0].travel.odometer;
    assert!((odometer / way - 1.0).abs() < 0.02, "{odometer:e} for {way:e}");
}

#[test]
fn gluey_clumps_lose_their_speed_and_gluey_edges_are_refused() {
    let entry = |speed: f64, seed: u32| json!({"material": "solid", "shape": "body", "diameter": 2, "velocity": [speed, 0.5, -speed], "pack": {"count": 5, "seed": seed}});
    let glued = json!({"contact": {"model": "gluey"}, "gravity": [0, 0, 0], "particles": [entry(2.0, 1), entry(-2.0, 2)], "time.end": 5});
    let refusal = plan_with(&builtin("dry_block", glued.clone()), &[]).map(drop).unwrap_err();
    assert_mentions(&refusal, &["contact.model", "`shape` with edges"]);
    let balls = [[0.0, 0.0, 0.0], [0.6, 0.0, 0.0], [0.0, 0.6, 0.0]]
        .map(|at| json!({"position": at, "diameter": 1}));
    let particles =
        dry(with(glued, json!({"shapes": {"body": {"clump": balls}}})), &[]).particles();
    let squares: f64 = particles.iter().map(|own| own.velocity.length_squared()).sum();
    assert!(squares < 0.5 * 10.0 * 8.25, "{squares}");
}

#[test]
fn a_body_bounces_off_a_rim_as_its_mirror_image_does() {
    let shapes =
        [json!({"box": [1, 1.2, 1.4]}), json!({"cylinder": {"diameter": 1, "length": 1.3}})];
    for (shape, angle) in shapes.iter().flat_map(|shape| [0.4, 1.1, 1.9, 2.6].map(|at| (shape, at)))
    {
        let [own, mirrored] = [1.0, -1.0].map(|x| {
            let post = json!({"position": [4, 4, 2], "diameter": 1.5, "length": 2, "axis": [0.6 * x, 0.3, 0.7]});
            let throw = json!({"velocity": [0, 0, -1], "orientation": {"axis": [1.0, 2.0 * x, 0.5 * x], "angle": angle}});
            let thrown = with(body([4.0 + 0.1 * x, 4.0, 4.4]), throw);
            let changes = json!({"shapes.body": shape, "walls": [{"cylinder": post}], "particles": [thrown], "gravity": [0, 0, 0], "time.end": 1});
            dry(changes, &[]).particles()[0].velocity * DVec3::new(x, 1.0, 1.0)
        });
        assert!(own.z > -0.9 && own.distance(mirrored) < 1e-4, "{shape} {angle}: {own} {mirrored}");
    }
}
