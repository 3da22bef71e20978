//! Nested levels against exact flows, against the uniform grid, and against each other's back ends.

use glam::{DVec3, IVec3};
use serde_json::{Value, json};
use siltflow_engine::{Options, Region};
use siltflow_testing::*;

fn uniform(case: &Value) -> Value {
    with(case.clone(), json!({"numerics.refinement": null}))
}

#[test]
fn couette_and_poiseuille_flow_cross_the_levels() {
    const WIDTH: f64 = 96.0;
    let (speed, viscosity) = (0.02, 0.3);
    let sliding = json!({"domain.boundaries.y": {"low": "wall", "high": {"wall": {"velocity": [speed, 0, 0]}}}});
    let driven = json!({"fluid.acceleration": [8.0 * viscosity * speed / WIDTH / WIDTH, 0, 0]});
    type Profile = fn(f64) -> f64;
    let profiles: [(Value, Profile); 2] = [(sliding, |y| y), (driven, |y| 4.0 * y * (1.0 - y))];
    // Along the flow, at a wall, and with sides across the flow.
    let boxes = [(4, [0, 40], [4, 56]), (4, [0, 0], [4, 10]), (64, [8, 30], [20, 44])];
    for ((changes, exact), (length, min, max)) in
        profiles.iter().flat_map(|flow| boxes.map(|each| (flow, each)))
    {
        let refinement = json!({"levels": 3, "boxes": [{"min": [min[0], min[1], 0], "max": [max[0], max[1], 4]}]});
        let channel = json!({"domain.boundaries.y": "wall", "fluid.kinematic_viscosity": viscosity, "numerics.refinement": refinement, "time.steps": 24000});
        let mut simulation =
            finish(&with(lattice_case([length, 96, 4], channel), changes.clone()), &cpu());
        assert!(simulation.level_boxes(1)[0].size.y < 40);
        let fields = simulation.fields(simulation.grid()).unwrap();
        let error = |(cell, u): (IVec3, &[f32; 3])| {
            glam::Vec3::from(*u)
                .as_dvec3()
                .distance(speed * exact((f64::from(cell.y) + 0.5) / WIDTH) * DVec3::X)
        };
        let worst =
            fields.region.cells().zip(&fields.velocity).map(error).fold(0.0, f64::max) / speed;
        let forces = simulation.monitor().unwrap().face_forces;
        let drag =
            forces[2].x / (viscosity * speed / WIDTH * f64::from(4 * length) * exact(1e-6) / 1e-6);
        println!("{changes} {min:?}: profile {worst:.1e}, drag {drag}");
        assert!(worst < 0.005 && (drag - 1.0).abs() < 0.005);
    }
}

#[test]
fn a_sphere_that_drifts_with_the_fluid_leaves_it_uniform_while_the_windows_move() {
    let velocity = [0.05, -0.04, 0.06];
    let changes = json!({"fluid.initial.velocity": velocity, "particles.0.angular_velocity": null, "numerics.refinement.levels": 3, "time.steps": 203});
    let case = drawn([96, 48, 96], [90.0, 3.0, 50.0], velocity, changes);
    let (first, mut simulation) = (windows(&start(&case, &cpu())), finish(&case, &cpu()));
    assert!((0..2).all(|level| first[level] != windows(&simulation)[level]));
    for level in 0..3 {
        let fields = simulation.level_fields(level, simulation.level_grid(level)).unwrap();
        let exact = vec![velocity.map(|u| u as f32); fields.velocity.len()];
        assert!(difference(exact.as_flattened(), fields.velocity.as_flattened()) < 2e-4);
    }
    let share = simulation.monitor().unwrap().mean_velocity.z / velocity[2];
    let solid = simulation
        .fields(simulation.grid())
        .unwrap()
        .solid
        .iter()
        .filter(|&&solid| solid == 1)
        .count();
    assert!(
        (share - 1.0 + solid as f64 / (96.0 * 48.0 * 96.0)).abs() < 1e-5,
        "each cell counts once"
    );
}

#[test]
fn falling_discs_follow_the_uniform_grid_and_keep_mass_and_momentum() {
    let case = falling_discs();
    let (mut refined, mut taken, mut seen) = (start(&case, &cpu()), DVec3::ZERO, Vec::new());
    let before = refined.monitor().unwrap();
    advance(&mut refined, 3600, |simulation| {
        taken += simulation.monitor().unwrap().face_forces.iter().sum::<DVec3>();
        seen.push(simulation.level_boxes(0));
    });
    seen.dedup();
    assert!(
        seen.len() > 10
            && seen.iter().any(|boxes| boxes.len() == 2)
            && seen.last().unwrap()[0].origin.y == 0
    );
    for (a, b) in refined.particles().iter().zip(finish(&uniform(&case), &cpu()).particles()) {
        println!("{} {}", a.position, b.position);
        assert!(a.position.distance(b.position) < 0.005 * 140.0);
    }
    let (after, impulse) = (
        refined.monitor().unwrap(),
        3600.0 * 3.0 * 50.0 * std::f64::consts::PI * DVec3::new(4e-5, -1.2e-4, 0.0),
    );
    let left = (after.momentum - before.momentum + taken - impulse) / impulse.length();
    println!("{left} {after:?}");
    assert!(left.length() < 0.01 && after.mass_drift.abs() < 1e-4);
}

#[test]
fn moving_the_windows_leaves_no_step_in_the_force() {
    let disc = json!({"material": "m", "diameter": 16, "position": [64.2, 220.013], "motion": {"ramp": {"time_constant": 800, "release_gap": 1}}, "velocity": [0, -0.03713]});
    let case = with(
        falling_discs(),
        json!({"domain.size": [128, 256], "particles": [disc], "gravity": null, "time.steps": 4000}),
    );
    let forces = |case: &Value| {
        let (mut simulation, mut rows) = (start(case, &cpu()), Vec::new());
        advance(&mut simulation, 4000, |simulation| {
            rows.push((simulation.particles()[0].fluid.force.y, simulation.level_boxes(0)))
        });
        rows.split_off(2000)
    };
    let (refined, plain) = (forces(&case), forces(&uniform(&case)));
    assert!(refined.windows(2).filter(|pair| pair[0].1 != pair[1].1).count() > 10);
    // The grid's own ripple is the same in both, so their difference shows what the moves add.
    let apart: Vec<f64> = refined.iter().zip(&plain).map(|(a, b)| a.0 - b.0).collect();
    let jump = |forces: &[f64]| {
        (1..=16)
            .flat_map(|lag| forces.iter().zip(&forces[lag..]))
            .map(|(a, b)| (a - b).abs())
            .fold(0.0, f64::max)
    };
    let (added, ripple) = (jump(&apart), jump(&plain.iter().map(|row| row.0).collect::<Vec<_>>()));
    println!("{added} beside a ripple of {ripple}, on a force of {}", plain[1999].0);
    assert!(added < ripple);
}

/// Each has windows that move within 60 steps.
fn moving_cases() -> Vec<Value> {
    let open = json!({
        "x": {"low": "free_slip", "high": {"wall": {"velocity": [0, 0.02, 0.01]}}}, "y": "periodic",
        "z": {"low": {"inflow": {"velocity": [0, 0, 0.01], "ramp_time": 5}}, "high": "outflow"},
    });
    let discs = json!({"particles.0.velocity": [0.1, -0.1], "particles.1.motion": "prescribed", "domain.boundaries.y": {"low": "wall", "high": {"pressure": 0}}, "time.steps": 60});
    vec![
        drawn(
            [48, 48, 56],
            [46.0, 2.0, 30.0],
            [0.1, -0.08, 0.12],
            json!({"fluid.acceleration": [1e-5, 0, 2e-5], "time.steps": 60}),
        ),
        drawn(
            [48, 16, 56],
            [12.0, 2.0, 45.0],
            [0.1, 0.05, -0.1],
            json!({"domain.boundaries": open, "particles.0.axes": [1, 1, 2], "time.steps": 60}),
        ),
        with(falling_discs(), discs),
    ]
}

#[test]
fn levels_are_the_same_on_the_gpu_in_any_slabs_and_on_any_threads() {
    for case in moving_cases() {
        let mut alone = finish(&case, &cpu());
        assert_ne!(windows(&alone), windows(&start(&case, &cpu())));
        assert_same(&mut alone, &mut finish(&case, &Options { threads: Some(3), ..cpu() }), 0.0);
        assert_same(&mut alone, &mut finish(&case, &Options { slabs: Some(3), ..cpu() }), 3e-5);
        for slabs in [1, 2].into_iter().filter(|_| has_gpu()) {
            assert_same(
                &mut alone,
                &mut finish(&case, &Options { slabs: Some(slabs), ..gpu() }),
                3e-5,
            );
        }
    }
    let narrow = with(
        moving_cases().remove(0),
        json!({"numerics.storage": "f16", "fluid.acceleration": null}),
    );
    if has_f16_gpu() {
        assert_same(&mut finish(&narrow, &cpu()), &mut finish(&narrow, &gpu()), 5e-3);
    }
}

#[test]
fn windows_hold_their_particles_and_children_wherever_these_wander() {
    use rand::{RngExt, SeedableRng};
    for seed in 0..12 {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let face = |random: &mut rand_chacha::ChaCha8Rng| {
            ["periodic", "periodic", "wall", "free_slip", "outflow"][random.random_range(0..5)]
        };
        let size = [0; 2].map(|_| 8.0 * f64::from(random.random_range(12..40)));
        let discs: Vec<Value> = (0..1 + seed % 3).map(|_| json!({"material": "m", "diameter": random.random_range(6.0..12.0), "position": size.map(|side| side * random.random_range(0.3..0.7)), "motion": "prescribed"})).collect();
        let changes = json!({"domain": {"size": size, "boundaries": {"x": face(&mut random), "y": face(&mut random)}}, "particles": discs, "gravity": null, "fluid.kinematic_viscosity": 0.1, "numerics.refinement.levels": 2 + seed % 3});
        let mut simulation = start(&with(falling_discs(), changes), &cpu());
        for _ in 0..12 {
            for disc in simulation.particles() {
                let aim = DVec3::new(
                    random.random_range(8.0..size[0] - 8.0),
                    random.random_range(8.0..size[1] - 8.0),
                    0.0,
                );
                let beyond = DVec3::select(
                    simulation.plan.rules.space.periodic(),
                    DVec3::new(size[0], -size[1], 0.0),
                    DVec3::ZERO,
                );
                let velocity =
                    ((aim + 0.5 * beyond - disc.position) / 250.0).clamp_length_max(0.08);
                simulation.prescribe(disc.id as usize, Some([velocity.into(), [0.0; 3]])).unwrap();
            }
            advance(&mut simulation, 250, |_| {});
            let (boxes, size) = (windows(&simulation), simulation.grid().size);
            let held =
                |level: usize, cell: IVec3| boxes[level].iter().any(|part| part.contains(cell));
            for disc in simulation.particles() {
                let around = Region::between(IVec3::new(-1, -1, 0), IVec3::new(2, 2, 1))
                    .cells()
                    .map(|side| disc.position + side.as_dvec3() * (disc.radius + 8.0));
                let places = around.map(|point| {
                    simulation.plan.rules.space.wrap(point).as_ivec3().clamp(IVec3::ZERO, size - 1)
                });
                assert!(places.into_iter().all(|cell| held(0, cell)), "{seed}: {boxes:?}");
            }
            for level in 1..boxes.len() {
                assert!(
                    boxes[level - 1]
                        .iter()
                        .flat_map(|part| part.cells())
                        .all(|cell| held(level, cell / 2)),
                    "{seed}: {boxes:?}"
                );
            }
            assert!(simulation.monitor().unwrap().max_speed < 0.25, "{seed}");
        }
    }
}

#[test]
fn a_fast_stream_enters_the_finest_level_without_diverging() {
    let disc = json!({"material": "m", "diameter": 16, "position": [40.3, 49], "motion": "fixed"});
    let changes = json!({"domain.boundaries.y": "periodic", "domain.size": [384, 96], "gravity": null, "particles": [disc], "fluid.initial.velocity": [0.08, 0.02], "fluid.kinematic_viscosity": 0.0025, "numerics.refinement.levels": 2, "time.steps": 3000});
    let case = with(falling_discs(), changes);
    assert!(finish(&case, &cpu()).monitor().unwrap().max_speed < 0.25);
    let undamped =
        plan(&with(case, json!({"numerics.magic": 0.1875, "fluid.kinematic_viscosity": 0.005})));
    assert_mentions(
        &undamped.warnings.join("\n"),
        &["finest level", "may diverge", "numerics.magic"],
    );
}

#[test]
fn irregular_particles_meet_and_leave_as_on_the_uniform_grid() {
    let brick = |position: [f64; 2], speed: f64| {
        disc(
            10.0,
            position,
            json!({"shape": "brick", "orientation": 0.4, "velocity": [speed, -0.02], "motion": "prescribed"}),
        )
    };
    let changes = json!({
        "domain": {"size": [160, 192], "boundaries": {"x": "periodic", "y": "outflow"}}, "shapes.brick.box": [1, 1.5],
        "particles": [brick([158.3, 60.2], 0.03), brick([11.6, 60.9], 0.028), with(brick([20.0, 1.0], 0.0), json!({"velocity": [0, -0.04]}))],
        "numerics.refinement.levels": 2, "time.steps": 900,
    });
    let case = lattice_case([1; 3], changes);
    let first = windows(&start(&case, &cpu()));
    let [(refined, found), (_, expected)] = [case.clone(), uniform(&case)].map(|case| {
        let (mut simulation, mut impulses) = (start(&case, &cpu()), [DVec3::ZERO; 2]);
        advance(&mut simulation, 900, |simulation| {
            impulses
                .iter_mut()
                .zip(simulation.particles())
                .for_each(|(sum, own)| *sum += own.fluid.force);
        });
        (simulation, impulses)
    });
    assert!(windows(&refined)[0] != first[0] && refined.particles().len() == 2);
    for (found, expected) in found.into_iter().zip(expected) {
        assert!(found.distance(expected) < 0.03 * expected.length(), "{found} {expected}");
    }
}
