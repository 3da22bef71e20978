//! Levels that walls and developed inflows cross, and levels of several boxes.

use glam::{DVec3, IVec3, Vec3};
use serde_json::{Value, json};
use siltflow_engine::{Options, Simulation};
use siltflow_testing::*;

fn uniform(case: &Value) -> Value {
    with(case.clone(), json!({"numerics.refinement": null}))
}

fn flat(size: [u32; 2], changes: Value) -> Value {
    with(lattice_case([1; 3], json!({"domain": {"size": size}})), changes)
}

/// The largest error of any fluid cell's velocity.
fn worst(simulation: &mut Simulation, exact: impl Fn(DVec3) -> DVec3) -> f64 {
    let fields = simulation.fields(simulation.grid()).unwrap();
    let cells =
        fields.region.cells().zip(&fields.velocity).zip(&fields.solid).filter(|each| *each.1 == 0);
    let error = |((cell, u), _): ((IVec3, &[f32; 3]), _)| {
        Vec3::from(*u).as_dvec3().distance(exact(cell.as_dvec3() + 0.5))
    };
    cells.map(error).fold(0.0, f64::max)
}

#[test]
fn pipe_flow_crosses_a_box_that_its_wall_cuts() {
    let (radius, peak, viscosity, middle) = (21.3, 0.02, 0.3, DVec3::new(24.2, 23.9, 0.0));
    let acceleration = 4.0 * viscosity * peak / (radius * radius);
    let changes = json!({
        "domain.boundaries": {"z": "periodic"}, "fluid.kinematic_viscosity": viscosity, "fluid.acceleration": [0, 0, acceleration],
        "walls": [{"cylinder": {"position": middle.to_array(), "axis": [0, 0, 1], "diameter": 2.0 * radius}, "fluid": "inside"}],
        "numerics.refinement": {"levels": 2, "boxes": [{"min": [30, 18, 2], "max": [48, 34, 10]}]}, "time.steps": 2400,
    });
    let mut simulation = finish(&lattice_case([48, 48, 32], changes), &cpu());
    assert!(simulation.level_boxes(0).iter().all(|part| part.size.cmplt(IVec3::splat(30)).all()));
    let exact = |at: DVec3| {
        peak * (1.0 - (at - middle).truncate().length_squared() / (radius * radius)) * DVec3::Z
    };
    let error = worst(&mut simulation, exact) / peak;
    let drag = simulation.wall_loads()[0].force.z
        / (acceleration * std::f64::consts::PI * radius * radius * 32.0);
    println!("profile {error:.1e}, drag {drag}");
    assert!(error < 0.01 && (drag - 1.0).abs() < 0.01);
}

#[test]
fn a_turning_drum_has_the_exact_torque_on_three_levels_however_it_starts() {
    let (inner, outer, spin, viscosity, middle) =
        (24.0f64, 60.0f64, 6e-4, 0.4, DVec3::new(64.3, 63.8, 0.0));
    let circle = |radius: f64| json!({"position": [middle.x, middle.y], "diameter": 2.0 * radius});
    for course in [json!(spin), json!({"table": [[0, 0], [200, spin]]})] {
        let changes = json!({
            "walls": [{"cylinder": circle(inner), "angular_velocity": course}, {"cylinder": circle(outer), "fluid": "inside"}],
            "numerics.refinement": {"levels": 3, "boxes": [{"min": [80, 56], "max": [100, 72]}]},
            "fluid.kinematic_viscosity": viscosity, "time.steps": 3200,
        });
        let mut simulation = finish(&flat([128, 128], changes), &cpu());
        assert!(
            simulation.level_boxes(0)[0].size.y < 30 && simulation.level_boxes(1)[0].size.y < 40
        );
        let factor = spin * inner * inner / (outer * outer - inner * inner);
        let exact = |at: DVec3| {
            let arm = (at - middle).with_z(0.0);
            factor * (outer * outer / arm.length_squared() - 1.0) * DVec3::Z.cross(arm)
        };
        let error = worst(&mut simulation, exact) / (spin * inner);
        let torque = 4.0 * std::f64::consts::PI * viscosity * factor * outer * outer;
        let shares: Vec<f64> =
            simulation.wall_loads().iter().map(|load| load.torque.z / torque).collect();
        println!("profile {error:.1e}, torques {shares:?}");
        assert!(error < 0.03 && (shares[0] + 1.0).abs() < 0.02 && (shares[1] - 1.0).abs() < 0.02);
    }
}

#[test]
fn a_developed_inflow_keeps_its_parabola_across_the_levels() {
    let (low, high, mean) = (5.3, 58.6, 0.01);
    let plane = |y: f64, up: i32| json!({"plane": {"position": [0, y], "normal": [0, up]}});
    let changes = json!({
        "domain.boundaries": {"x": {"low": {"inflow": {"velocity": [mean, 0], "profile": "developed"}}, "high": {"pressure": 0}}},
        "walls": [plane(low, 1), plane(high, -1)], "fluid.kinematic_viscosity": 0.3, "time.steps": 8000,
        "numerics.refinement": {"levels": 2, "boxes": [{"min": [0, 0], "max": [20, 24]}]},
    });
    let mut simulation = finish(&flat([128, 64], changes), &cpu());
    let mut exact = simulation.fields(simulation.grid().with_span(0, 0..80)).unwrap();
    let beside = simulation
        .fields(siltflow_engine::Region { origin: IVec3::new(40, 58, 0), size: IVec3::ONE })
        .unwrap();
    assert!(
        difference(&beside.velocity[0], &exact.velocity[58 * 80 + 40]) < 1e-3,
        "a probe sees what a frame does"
    );
    for (cell, u) in exact.region.cells().zip(&mut exact.velocity) {
        // Where the coarse inflow meets the wall, it has an error of its own.
        if cell.x < 4 && cell.y > 50 {
            *u = [0.0; 3];
            continue;
        }
        let share = ((f64::from(cell.y) + 0.5 - low) / (high - low)).clamp(0.0, 1.0);
        u[0] -= (6.0 * mean * share * (1.0 - share)) as f32;
    }
    let error = exact.velocity.iter().map(|&u| Vec3::from(u).length()).fold(0.0, f32::max)
        / (1.5 * mean as f32);
    assert!(error < 0.01, "{error}");
}

/// Windows that move along a tube and across its periodic end; that join and part, among walls that slide; and one that
/// follows a paddle.
fn cases() -> Vec<Value> {
    let tube = json!([{"cylinder": {"position": [24.2, 23.9, 0], "axis": [0, 0, 1], "diameter": 43}, "fluid": "inside", "velocity": [0, 0, 0.01]}]);
    let disc = |position: [f64; 2], speed: f64| json!({"material": "m", "diameter": 8, "position": position, "motion": "prescribed", "velocity": [speed, 0]});
    let floor = json!({"plane": {"position": [0, 9.3], "normal": [0, 1]}, "velocity": {"table": [[0, [0, 0]], [900, [0.02, 0]]]}});
    let paddle = json!({"box": {"min": [100, 100], "max": [122, 106]}, "angular_velocity": 0.002, "velocity": [0.03, 0]});
    let passing = json!({
        "domain.boundaries": {"x": "periodic"}, "particles": [disc([230.0, 19.0], 0.1), disc([40.0, 31.0], -0.1)], "walls": [floor, paddle],
        "numerics.refinement": {"levels": 3, "wake": 0}, "fluid.kinematic_viscosity": 0.1, "time.steps": 1400,
    });
    vec![
        drawn(
            [48, 48, 80],
            [39.0, 25.0, 70.0],
            [0.0, 0.0, 0.12],
            json!({"domain.boundaries": {"z": "periodic"}, "walls": tube, "time.steps": 70}),
        ),
        flat([256, 160], passing),
    ]
}

#[test]
fn boxes_join_and_part_and_give_the_loads_of_the_uniform_grid() {
    // The load on a floor that speeds up includes the inertia of the fluid's cells, which end where it does on all levels here.
    let case = with(cases().remove(1), json!({"walls.0.plane.position": [0, 8]}));
    let history = |case: &Value| {
        let (mut simulation, mut sums, mut counts) =
            (start(case, &cpu()), [DVec3::ZERO; 4], Vec::new());
        advance(&mut simulation, 1400, |simulation| {
            let forces = simulation.particles().into_iter().map(|disc| disc.fluid.force);
            let all = forces.chain(simulation.wall_loads().into_iter().map(|load| load.force));
            sums.iter_mut().zip(all).for_each(|(sum, force)| *sum += force);
            // A window that crosses the periodic face has one part that starts there.
            counts.push(simulation.level_boxes(0).iter().filter(|part| part.origin.x > 0).count());
        });
        counts.dedup();
        (sums, counts)
    };
    let ((refined, counts), (plain, _)) = (history(&case), history(&uniform(&case)));
    println!("{counts:?} {refined:?} {plain:?}");
    assert!(counts.starts_with(&[3, 2]) && counts[2..].contains(&3));
    assert!(refined.iter().zip(plain).all(|(a, b)| a.distance(b) < 0.02 * b.length()));
}

#[test]
fn they_are_the_same_in_any_slabs_and_on_any_devices() {
    for case in cases() {
        let mut alone = finish(&case, &cpu());
        assert_ne!(windows(&alone), windows(&start(&case, &cpu())));
        assert_same(&mut alone, &mut finish(&case, &Options { slabs: Some(3), ..cpu() }), 1e-4);
    }
    for (case, devices) in cases().into_iter().zip([vec![0, 0], vec![0]]).filter(|_| has_gpu()) {
        // Long enough for two boxes to join.
        let case = with(
            case.clone(),
            json!({"time.steps": case["time"]["steps"].as_u64().unwrap().min(200)}),
        );
        let mut alone = finish(&case, &cpu());
        assert_same(&mut alone, &mut finish(&case, &Options { devices, ..gpu() }), 1e-4);
    }
}

#[test]
fn the_finest_level_holds_a_wall_that_would_leak_on_the_coarsest() {
    let walls = json!([{"box": {"min": [40, 63], "max": [90, 66]}}, {"cylinder": {"position": [200, 64], "diameter": 60}}]);
    let refinement = json!({"levels": 3, "boxes": [{"min": [4, 4], "max": [8, 8]}]});
    let simulation = start(
        &flat([256, 128], json!({"walls": walls, "numerics.refinement": refinement})),
        &cpu(),
    );
    let is_held =
        |x: i32| simulation.level_boxes(0).iter().any(|part| part.contains(IVec3::new(x, 64, 0)));
    assert!(is_held(40) && is_held(89) && !is_held(170));
    assert_mentions(&simulation.plan.notes.concat(), &["walls[0]", "coarsest"]);
}

#[test]
fn swapping_two_axes_swaps_the_path() {
    let run = |swap: bool| {
        let turn = |x: f64, y: f64| if swap { [y, x] } else { [x, y] };
        let (open, periodic) = (json!({"low": "wall", "high": "outflow"}), json!("periodic"));
        let disc = json!({"material": "m", "diameter": 8, "position": turn(70.76, 63.92), "velocity": turn(0.02, 0.021)});
        let changes = json!({
            "domain": {"size": turn(80.0, 96.0), "boundaries": if swap { json!({"x": periodic, "y": open}) } else { json!({"x": open, "y": periodic}) }},
            "particles": [disc], "fluid.kinematic_viscosity": 0.075, "numerics.refinement.levels": 2, "time.steps": 300,
        });
        let velocity = finish(&flat([1, 1], changes), &cpu()).particles()[0].velocity;
        turn(velocity.x, velocity.y)
    };
    assert!(difference(&run(false), &run(true)) < 1e-4, "{:?} {:?}", run(false), run(true));
}

#[test]
fn a_floor_carries_a_uniform_pressure_once_wherever_a_box_ends() {
    for floor in [7.3, 8.0, 9.3, 10.0, 10.7, 11.4, 12.0] {
        let changes = json!({
            "walls": [{"plane": {"position": [0, floor], "normal": [0, 1]}}], "domain.boundaries": {"x": "periodic"},
            "numerics.refinement": {"levels": 2, "boxes": [{"min": [20, 10], "max": [40, 30]}]},
        });
        let mut raised = plan(&flat([96, 64], changes));
        raised.fluid.as_mut().unwrap().level = 0.003;
        let mut simulation =
            Simulation::new(raised, &siltflow_engine::Hardware::new(&cpu()).unwrap()).unwrap();
        advance(&mut simulation, 8, |_| {});
        let share = simulation.wall_loads()[0].force.y / (-0.001 * 96.0);
        assert!((share - 1.0).abs() < 1e-3, "{floor}: {share}");
    }
}
