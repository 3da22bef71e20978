//! The `matched` lubrication model, together with the lattice that it corrects.

use glam::DVec3;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};
use siltflow_testing::*;

fn vector(rng: &mut ChaCha8Rng) -> DVec3 {
    DVec3::from_array([0; 3].map(|_| rng.random_range(-1.0..1.0)))
}

/// A sphere near a wall or a mirror, with a second one near it. Their surfaces move in one mode, or
/// in several at once.
fn two_gaps(seed: u64) -> Value {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let radii = [0; 2].map(|_| rng.random_range(2.5..6.0));
    let gaps = [0; 2].map(|_| rng.random_range(0.0..1.4f64).powi(2) + 0.01);
    let first = (DVec3::splat(14.0) + vector(&mut rng)).with_z(radii[0] + gaps[0]);
    let normal = (vector(&mut rng) + 1.2 * DVec3::Z).normalize().abs();
    let centres = [first, first + (radii[0] + radii[1] + gaps[1]) * normal];
    let particles = [0, 1].map(|side| {
        let (moves, spins) = *[(1.0, 0.0), (0.0, 1.0), (1.0, 1.0)].choose(&mut rng).unwrap();
        let velocity = moves * 1e-4 * vector(&mut rng) * DVec3::new(1.0, 1.0, rng.random::<f64>().powi(4));
        let spin = spins * 1e-4 / radii[side] * vector(&mut rng);
        let motion = json!({"motion": "fixed", "velocity": velocity.to_array(), "angular_velocity": spin.to_array()});
        let centre = centres[side].with_z(centres[side].z.max(radii[side] + 0.01));
        sphere(2.0 * radii[side], centre.into(), motion)
    });
    let face = ["wall", "free_slip"].choose(&mut rng);
    lattice_case(
        [30, 30, 30],
        json!({"domain.boundaries.z": {"low": face, "high": "wall"}, "fluid.kinematic_viscosity": 0.3, "particles": particles, "lubrication.model": "matched", "time.steps": 500}),
    )
}

#[test]
fn lattice_and_correction_together_dissipate_energy() {
    let mut negative = 0;
    for seed in 0..60 {
        let spheres = finish(&two_gaps(seed), &cpu()).particles();
        let (mut resolved, mut added, mut alone) = (0.0, 0.0, 0.0);
        for sphere in spheres {
            let (velocity, spin) = (sphere.velocity, sphere.angular_velocity);
            resolved -= sphere.fluid.force.dot(velocity) + sphere.fluid.torque.dot(spin);
            added -= sphere.lubrication.force.dot(velocity) + sphere.lubrication.torque.dot(spin);
            let drag =
                6.0 * velocity.length_squared() + 8.0 * (sphere.radius * spin).length_squared();
            alone += std::f64::consts::PI * 0.3 * sphere.radius * drag;
        }
        // Two spheres that shelter each other still dissipate half of what they would far apart.
        assert!(resolved + added > 0.5 * alone, "seed {seed}: {resolved} + {added} of {alone}");
        negative += u32::from(added < 0.0);
    }
    assert!(negative > 0, "the draws must include corrections that give energy back");
}

#[test]
fn free_spheres_in_a_dense_suspension_only_slow_down() {
    for (seed, density, viscosity) in [(0, 0.1, 0.3), (1, 1.0, 0.004), (2, 8.0, 0.05)] {
        let half = |speed: f64| json!({"material": "m", "diameter": 8, "velocity": [speed, 0, 0], "angular_velocity": [0, speed / 4.0, 0], "pack": {"volume_fraction": 0.22, "seed": seed}});
        let changes = json!({"domain.boundaries": {"x": "free_slip", "y": "periodic"}, "particles": [half(0.002), half(-0.002)], "materials.m.density": density, "fluid.kinematic_viscosity": viscosity, "lubrication.model": "matched"});
        let mut simulation = start(&lattice_case([26; 3], changes), &cpu());
        let energies = [0, 100, 300, 1200].map(|steps| {
            advance(&mut simulation, steps, |_| {});
            simulation
                .particles()
                .iter()
                .map(|sphere| sphere.velocity.length_squared())
                .sum::<f64>()
        });
        assert!(
            energies[1] < energies[0] && energies[3] < 0.01 * energies[0],
            "{seed}: {energies:?}"
        );
    }
}

#[test]
#[ignore = "takes over a minute; CI runs it with --ignored"]
fn a_bed_of_half_the_volume_settles_and_rests_at_low_and_high_tau() {
    for (tau, gravity, steps) in [(0.51, 2e-5, 20000), (1.0, 1e-3, 16000)] {
        let changes = json!({
            "domain.boundaries.z": "wall", "fluid.kinematic_viscosity": (tau - 0.5) / 3.0, "gravity": [0, 0, -gravity], "materials.m.density": 2.5,
            "particles": [{"material": "m", "diameter": 10, "pack": {"volume_fraction": 0.5, "shake": true}}], "lubrication.model": "matched", "contact.collision_steps": 15,
        });
        let mut simulation = start(&lattice_case([32, 32, 44], changes), &cpu());
        let (mut fastest, mut carried) = (Vec::new(), 0.0);
        advance(&mut simulation, steps, |simulation| {
            let spheres = simulation.particles();
            if simulation.steps() > steps - 1000 {
                carried +=
                    spheres.iter().map(|sphere| sphere.contact.force.z).sum::<f64>() / 1000.0;
            }
            fastest.push(
                spheres.iter().map(|sphere| sphere.velocity.z).sum::<f64>().abs()
                    / spheres.len() as f64,
            );
        });
        let monitor = simulation.monitor().unwrap();
        simulation.check_flow(&monitor).unwrap();
        let count = simulation.particles().len();
        let weight = 1.5 * gravity * siltflow_dem::volume(5.0) * count as f64;
        let peak = fastest.iter().copied().fold(0.0, f64::max);
        println!(
            "τ {tau}: {} of {peak}, {carried} of {weight}, {monitor:?}",
            fastest[fastest.len() - 1]
        );
        assert!(fastest[fastest.len() - 100..].iter().all(|&speed| speed < 0.02 * peak));
        assert!((carried / weight - 1.0).abs() < 0.05 && monitor.max_overlap_ratio < 0.03);
        assert!(monitor.mass_drift.abs() < 1e-4);
    }
}

/// Two spheres along a cell's diagonal leave pockets of fluid between them, which nothing may pump up.
#[test]
fn counter_rolling_spheres_are_not_pushed_apart_wherever_they_lie() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let (normal, across) = (DVec3::ONE.normalize(), DVec3::new(1.0, 0.0, -1.0).normalize());
    for _ in 0..12 {
        let middle = 10.0 + vector(&mut rng);
        let particles = [1.0, -1.0].map(|side| {
            let spin =
                json!({"motion": "fixed", "angular_velocity": (side * 2e-5 * across).to_array()});
            sphere(10.0, (middle + side * 5.025 * normal).into(), spin)
        });
        let changes = json!({"fluid.kinematic_viscosity": 0.3, "particles": particles, "lubrication.model": "matched", "time.steps": 1200});
        let load = finish(&lattice_case([20; 3], changes), &cpu()).particles()[0].fluid;
        let share = 5.0 * load.force.dot(normal) / load.torque.length();
        assert!(share.abs() < 0.3, "{share} at {middle}");
    }
}

#[test]
fn the_cells_in_a_fed_gap_show_its_flow() {
    let (speed, radius, gap) = (1e-5, 10.0, 0.2);
    for shift in [0.0, 0.2, 0.35] {
        let disc = |side: f64| json!({"material": "solid", "diameter": 2.0 * radius, "position": [30.5 + shift, 30.5 + side * (radius + 0.5 * gap)], "motion": "fixed", "velocity": [0, -side * speed]});
        let changes = json!({"domain": {"size": [61, 61]}, "particles": [disc(1.0), disc(-1.0)], "lubrication.model": "matched", "time.steps": 1500});
        let mut simulation = finish(&builtin("stokes_box", changes), &cpu());
        let fields = simulation.fields(simulation.grid()).unwrap();
        let along = |column: usize, row: usize| f64::from(fields.velocity[61 * row + column][0]);
        for column in [28, 29, 31, 32] {
            let x = column as f64 - 30.0 - shift;
            let peak = 3.0 * speed * x / (gap + x * x / radius);
            assert!((along(column, 30) / peak - 1.0).abs() < 0.02, "column {column} at {shift}");
        }
    }
}

/// Interpolation alone leaks 1% to 4% of the flux here.
#[test]
fn a_squeezed_gap_makes_no_fluid_wherever_it_lies_on_either_back_end() {
    let (mut rng, speed, steps) = (ChaCha8Rng::seed_from_u64(2), 1e-5, 100);
    for (gap, options) in [(0.02, cpu()), (0.1, cpu()), (0.3, cpu()), (1.0, cpu()), (0.6, gpu())] {
        if options.backend != cpu().backend && !has_gpu() {
            continue;
        }
        let centre = (10.0 + vector(&mut rng)).with_z(5.0 + gap);
        let particles =
            [sphere(10.0, centre.into(), json!({"motion": "fixed", "velocity": [0, 0, -speed]}))];
        let changes = json!({"domain.boundaries.z": "wall", "fluid.kinematic_viscosity": 0.3, "particles": particles, "lubrication.model": "matched"});
        let mut simulation = start(&lattice_case([20; 3], changes), &options);
        let [before, after] = [400, steps].map(|steps| {
            advance(&mut simulation, steps, |_| {});
            let monitor = simulation.monitor().unwrap();
            8000.0 * (monitor.mass_drift - monitor.mass_correction)
        });
        let share = (after - before) / steps as f64 / (std::f64::consts::PI * 25.0 * speed);
        assert!(share.abs() < 1e-3, "{share} at a gap of {gap}");
    }
}

/// Viscosity does not damp the mode that alternates with the steps, and forces do not show it.
#[test]
fn no_mode_grows_around_tiny_discs_wherever_they_lie() {
    let speed = 1e-5;
    for (x, y) in
        (-6..=6).flat_map(|x| (0..=6).map(move |y| (f64::from(x) / 13.0, f64::from(y) / 13.0)))
    {
        let disc = |radius: f64, side: f64| json!({"material": "solid", "diameter": 2.0 * radius, "position": [12.5 + side * (radius + 0.625) + x, 12.5 + y], "motion": "fixed", "velocity": [-side * speed, 0]});
        let changes = json!({"domain.size": [25, 25], "particles": [disc(1.75, -1.0), disc(2.5, 1.0)], "lubrication.model": "matched", "time.steps": 1500});
        let alone = siltflow_engine::Options { threads: Some(1), ..cpu() };
        let fastest = finish(&builtin("stokes_box", changes), &alone).monitor().unwrap().max_speed;
        assert!(fastest < 3.0 * speed, "{fastest} at {x}, {y}");
    }
}

/// A fixed sphere of 10 cells at this gap from the top of a tilted disc. Its surface has this `velocity`.
fn on_a_slope(gap: f64, velocity: DVec3, wall: Value) -> Value {
    let (foot, normal) = (DVec3::new(15.2, 14.6, 9.3), DVec3::new(0.28, 0.0, 0.96));
    let block = json!({"cylinder": {"position": (foot - 3.0 * normal).to_array(), "axis": normal.to_array(), "diameter": 20, "length": 6}});
    let motion = json!({"motion": "fixed", "velocity": velocity.to_array()});
    let body = sphere(10.0, (foot + (5.0 + gap) * normal).into(), motion);
    let changes = json!({"walls": [with(block, wall)], "particles": [body], "fluid.kinematic_viscosity": 0.3, "lubrication.model": "matched", "time.steps": 400});
    lattice_case([30, 30, 30], changes)
}

#[test]
fn an_inner_wall_resists_alike_whichever_side_moves_and_on_any_hardware() {
    let closing = 2e-6 * DVec3::new(0.28, 0.0, 0.96);
    for gap in [0.15, 0.6] {
        let cases = [
            on_a_slope(gap, -closing, json!({})),
            on_a_slope(gap, DVec3::ZERO, json!({"velocity": closing.to_array()})),
        ];
        for case in cases {
            let mut alone = finish(&case, &cpu());
            let sphere = alone.particles()[0];
            let drag =
                (sphere.fluid + sphere.lubrication).force.dot(closing) / closing.length_squared();
            // Cox and Brenner (1967), for a narrow gap.
            let exact = 6.0
                * std::f64::consts::PI
                * 0.3
                * 5.0
                * (5.0 / gap + 0.2 * (5.0 / gap).ln() + 0.971);
            println!("gap {gap}: {}", drag / exact);
            assert!(
                (drag / exact - 1.0).abs() < 0.1,
                "one offset, beside a small wall: {drag} of {exact}"
            );
            let short = with(case, json!({"time.steps": 20}));
            alone = finish(&short, &cpu());
            let in_slabs = siltflow_engine::Options { slabs: Some(3), ..cpu() };
            for options in [in_slabs].into_iter().chain((gap < 0.5 && has_gpu()).then(gpu)) {
                assert_same(&mut alone, &mut finish(&short, &options), 1e-3);
            }
        }
    }
}

#[test]
fn a_uniform_pressure_loads_no_sphere_at_an_inner_wall() {
    for (seed, gap) in (0..).zip([0.02, 0.3, 0.9, 1.4]) {
        assert_pressure_loads_nothing(&on_a_slope(gap, DVec3::ZERO, json!({})), seed);
        assert_pressure_loads_nothing(&on_a_slope(gap, DVec3::ZERO, json!({"end": 1000})), seed);
    }
}

#[test]
fn a_gap_at_a_wall_that_comes_and_goes_resumes_exactly() {
    let case = on_a_slope(0.3, -1e-4 * DVec3::Z, json!({"start": 3, "end": 8}));
    let (mut whole, folder) = (start(&case, &cpu()), Desk::new());
    advance(&mut whole, 12, |_| {});
    for cut in [2, 3, 5, 8, 10] {
        let (mut first, path) = (start(&case, &cpu()), folder.path("cut.bin"));
        advance(&mut first, cut, |_| {});
        first.save(&path, Value::Null).unwrap();
        let mut second =
            siltflow_engine::Simulation::restore(plan(&case), &first.hardware, &path).unwrap();
        advance(&mut second, 12 - cut, |_| {});
        assert_same(&mut whole, &mut second, 0.0);
    }
}

#[test]
fn no_pressure_builds_up_in_a_cell_that_a_disc_cuts_off_at_a_slope() {
    let (foot, normal) =
        (DVec3::new(41.22, 20.42, 0.0), DVec3::new(-0.4f64.sin(), 0.4f64.cos(), 0.0));
    let in_plane = |vector: DVec3| [vector.x, vector.y];
    let disc = json!({"material": "m", "diameter": 16, "motion": "fixed", "position": in_plane(foot + 8.35 * normal), "velocity": in_plane(-1e-5 * normal)});
    let changes = json!({
        "domain": {"size": [70, 70]}, "walls": [{"plane": {"position": in_plane(foot), "normal": in_plane(normal)}}],
        "particles": [disc], "fluid.kinematic_viscosity": 1.0 / 3.0, "lubrication.model": "matched",
    });
    let mut simulation = start(&lattice_case([1; 3], changes), &cpu());
    let [earlier, later] = [0; 2].map(|_| {
        advance(&mut simulation, 2500, |_| {});
        simulation.particles()[0].fluid.force.dot(normal)
    });
    assert!((later / earlier - 1.0).abs() < 0.02, "{earlier} and {later}");
}

#[test]
fn a_disc_that_nears_a_tilted_wall_has_the_forces_of_its_mirror_image() {
    let forces = |side: f64| {
        let moving = |diameter: f64, [x, y]: [f64; 2], [u, v, spin]: [f64; 3]| {
            let motion = json!({"velocity": [side * u, v], "angular_velocity": side * spin});
            disc(diameter, [20.0 + side * x, y], motion)
        };
        let plane =
            json!({"position": [20.0 + side * 5.456, 18.284], "normal": [-side * 0.6556, -0.7551]});
        let changes = json!({
            "domain": {"size": [40, 24]}, "walls": [{"plane": plane}], "lubrication.model": "matched", "fluid.kinematic_viscosity": 0.01,
            "particles": [moving(10.0, [5.228, 11.198], [0.0133, 0.024, -0.0025]), moving(6.0, [-3.294, 12.448], [-0.0204, 0.002, -0.0015])],
            "materials.m.density": 2.5,
        });
        let (mut simulation, mut forces) =
            (start(&lattice_case([1; 3], changes), &cpu()), Vec::new());
        for _ in 0..280 {
            simulation.step().unwrap();
            forces.push(simulation.particles()[0].fluid.force.y);
        }
        forces
    };
    let apart = difference(&forces(1.0), &forces(-1.0));
    assert!(apart < 1e-4, "{apart:e}");
}
