//! The two back ends, and every way of cutting the grid, give the same results.

use glam::{DVec3, IVec3};
use serde_json::{Value, json};
use siltflow_engine::{Hardware, Options, Simulation};
use siltflow_fluid_gpu::Settings;
use siltflow_testing::*;

/// A few units in the last place of an f32, after a few steps.
const ROUND_OFF: f64 = 5e-6;

fn baseline() -> Options {
    Options { gpu: Settings { baseline: true, ..Settings::default() }, ..gpu() }
}

/// Cases that each bring in one more stage or branch of a stage.
fn stage_cases() -> Vec<(&'static str, Value)> {
    let flow = json!({"velocity": [0.01, -0.02, 0.015], "shear_wave": {"amplitude": [0.01, 0, 0.02], "axis": "y"}});
    let case = |changes: Value| {
        with(lattice_case([19, 18, 17], json!({"fluid.initial": flow, "time.steps": 7})), changes)
    };
    let fixed = |diameter, position| {
        sphere(
            diameter,
            position,
            json!({"motion": "fixed", "velocity": [0.02, 0, -0.01], "angular_velocity": [0.003, 0.002, 0]}),
        )
    };
    let fast = |position, speed: f64| {
        sphere(
            7.3,
            position,
            json!({"motion": "prescribed", "velocity": [0.1, speed, 0.12], "angular_velocity": [0, 0.01, 0.004]}),
        )
    };
    let open = json!({
        "x": {"low": "free_slip", "high": {"wall": {"velocity": [0, 0.02, 0.01]}}},
        "y": {"low": "outflow", "high": "free_slip"},
        "z": {"low": {"inflow": {"velocity": [0.004, 0, 0.02], "ramp_time": 5}}, "high": "outflow"},
    });
    let irregular = |flat: bool, boundaries: Value| {
        let cut = |vector: [f64; 3]| json!(vector[..3 - usize::from(flat)]);
        let entry = |shape: Option<&str>, speed: f64| json!({"material": "m", "shape": shape, "diameter": 6.5, "motion": "prescribed", "velocity": cut([0.0, speed, 0.05]), "pack": {"volume_fraction": 0.13}});
        let balls = [0.0, 0.7].map(|x| json!({"position": cut([x, 0.0, 0.0]), "diameter": 1}));
        let mut entries =
            [entry(Some("brick"), 0.05), entry(None, 0.0), entry(Some("dimer"), -0.04)];
        entries[1].as_object_mut().unwrap().remove("shape");
        case(json!({
            "domain": {"size": cut([25.0, 24.0, 23.0]), "boundaries": boundaries}, "fluid.initial": {"velocity": cut([0.01, -0.02, 0.015])},
            "shapes": {"brick": {"box": cut([1.0, 1.2, 1.4])}, "dimer": {"clump": balls}}, "particles": entries,
            "walls": [{"box": {"min": cut([9.2, 8.1, 7.3]), "max": cut([13.7, 12.2, 12.4])}}],
        }))
    };
    let one = json!([fixed(8.0, [9.3, 8.1, 7.7])]);
    let stretched = |body: Value, axes: [u32; 3]| {
        with(
            body,
            json!({"axes": axes, "orientation": {"axis": [1, 2, 3], "angle": 0.4 * f64::from(axes[0])}}),
        )
    };
    let crowd = |axes: Value, velocity: Value, spin: Value, fraction: f64| json!({"material": "m", "diameter": 6.5, "axes": axes, "velocity": velocity, "angular_velocity": spin, "pack": {"volume_fraction": fraction}});
    let ellipsoids = |model: &str| {
        let particles = [
            crowd(json!([3, 2, 1.5]), json!([0.03, 0, 0.05]), json!([0.01, 0, 0.004]), 0.25),
            crowd(json!(null), json!([0, 0.02, 0]), json!(null), 0.15),
        ];
        case(
            json!({"domain.boundaries.x": {"low": "free_slip", "high": "wall"}, "lubrication.model": model, "particles": particles}),
        )
    };
    let flat = |model: &str, boundaries: Value| {
        let particles = [
            crowd(json!([2, 1]), json!([0.03, 0.05]), json!(0.01), 0.3),
            crowd(json!(null), json!([-0.04, 0.02]), json!(-0.01), 0.25),
        ];
        let flow =
            json!({"velocity": [0.01, 0.02], "shear_wave": {"amplitude": [0.01, 0], "axis": "y"}});
        case(
            json!({"domain": {"size": [41, 33], "boundaries": boundaries}, "fluid.initial": flow, "lubrication.model": model, "particles": particles}),
        )
    };
    let inflow = json!({"low": {"inflow": {"velocity": [0.004, 0.02]}}, "high": "outflow"});
    let pipe = json!({"cylinder": {"position": [9.5, 9, 8], "axis": [0, 0, 1], "diameter": 18}, "fluid": "inside", "velocity": [0, 0, 0.01], "angular_velocity": [0, 0, 0.002]});
    let block = json!({"box": {"min": [2.2, 3, -1], "max": [6.7, 7.1, 5.6]}});
    let developed = json!({"low": {"inflow": {"velocity": [0, 0, 0.02], "profile": "developed", "ramp_time": 3}}, "high": {"pressure": 0.001}});
    vec![
        (
            "walls, and their gaps",
            case(
                json!({"domain.boundaries": {"z": "periodic"}, "walls": [pipe, block], "particles": [crowd(json!([3, 2, 2]), json!([0.03, 0, 0.05]), json!([0.01, 0, 0]), 0.3)]}),
            ),
        ),
        (
            "a body through a wall",
            case(
                json!({"walls": [block], "particles": [fixed(8.0, [7.3, 8.1, 6.7]), fixed(7.0, [5.0, 12.0, 1.0])]}),
            ),
        ),
        (
            "a developed inflow into a pipe",
            case(
                json!({"domain.boundaries": {"z": developed}, "walls": [pipe], "fluid.kinematic_viscosity": 0.002}),
            ),
        ),
        (
            "pressure faces",
            case(
                json!({"domain.boundaries": {"x": {"low": "free_slip", "high": {"pressure": 0.002}}, "z": {"low": {"pressure": 0.003}, "high": {"pressure": 0}}}, "walls": [block]}),
            ),
        ),
        (
            "walls in two dimensions",
            with(
                flat(
                    "jeffrey_onishi",
                    json!({"x": {"low": {"inflow": {"velocity": [0.02, 0], "profile": "developed"}}, "high": {"pressure": 0}}}),
                ),
                json!({"walls": [{"cylinder": {"position": [20, 15], "diameter": 9}, "angular_velocity": 0.004}, {"plane": {"position": [0, 2], "normal": [0.1, 1]}}], "particles.1.pack.volume_fraction": 0.15}),
            ),
        ),
        (
            "ellipsoids that overlap, turn and cross a corner",
            case(
                json!({"particles": [stretched(fast([1.0, 8.0, 16.0], 0.05), [2, 1, 1]), stretched(fast([4.0, 10.0, 2.0], -0.08), [3, 3, 1])]}),
            ),
        ),
        ("gaps of ellipsoids and spheres", ellipsoids("jeffrey_onishi")),
        ("rims of ellipsoids and spheres", ellipsoids("matched")),
        (
            "discs and ellipses in a periodic box",
            flat("jeffrey_onishi", json!({"x": "periodic", "y": "periodic"})),
        ),
        (
            "rims of discs and ellipses at every face",
            flat(
                "matched",
                json!({"x": {"low": "free_slip", "high": {"wall": {"velocity": [0, 0.02]}}}, "y": inflow}),
            ),
        ),
        (
            "stream_collide with a force",
            case(json!({"fluid.acceleration": [1e-4, 2e-5, 0], "numerics.collision": "trt+b"})),
        ),
        (
            "stream_collide between walls",
            case(json!({"domain.boundaries": {}, "numerics.collision": "srt"})),
        ),
        (
            "stream_collide in a narrow box",
            case(json!({"domain.size": [3, 18, 17], "numerics.collision": "trt"})),
        ),
        (
            "so many bodies that a workgroup takes a whole tile",
            case(
                json!({"domain.size": [31, 30, 29], "particles": [crowd(json!(null), json!([0.03, 0, 0.05]), json!([0.01, 0, 0]), 0.4)]}),
            ),
        ),
        ("irregular shapes among spheres, walls and mirrors", irregular(false, open.clone())),
        (
            "irregular shapes in a periodic box",
            irregular(false, json!({"x": "periodic", "y": "periodic", "z": "periodic"})),
        ),
        (
            "irregular shapes in two dimensions",
            irregular(true, json!({"x": "free_slip", "y": "periodic"})),
        ),
        (
            "walls that move through each other, a resting one and the faces, and a gate",
            case(
                json!({"domain.boundaries": {"x": "periodic", "y": "free_slip"}, "particles": [fixed(6.0, [9.3, 13.1, 7.4])], "walls": [
                    {"plane": {"position": [0, 0, 4.2], "normal": [0, 0.1, 1]}, "velocity": [0, 0, 0.1]},
                    {"box": {"min": [14.2, -2, 3], "max": [21, 7.3, 9.4]}, "velocity": [0.08, 0, 0], "angular_velocity": [0, 0.01, 0.005]},
                    {"cylinder": {"position": [5.2, 4, 14], "axis": [1, 1, 0], "diameter": 5, "length": 6}, "start": 2, "end": 5},
                    {"sphere": {"position": [15.1, 8.3, 9.2], "diameter": 5}},
                ]}),
            ),
        ),
        ("faces", case(json!({"domain.boundaries": open}))),
        ("links", case(json!({"particles": one}))),
        (
            "links in the corners of mirrors",
            case(
                json!({"domain.boundaries": {"x": "free_slip", "y": "free_slip", "z": "free_slip"}, "particles": [fixed(9.0, [4.7, 5.2, 8.3]), fixed(7.0, [15.3, 14.4, 12.9]), fast([14.0, 4.5, 3.8], -0.05)]}),
            ),
        ),
        ("links across a corner", case(json!({"particles": [fixed(9.0, [0.2, 17.6, 0.9])]}))),
        (
            "links along the rim of a tall box",
            case(
                json!({"domain.size": [19, 18, 70], "particles": [fixed(9.0, [18.2, 0.4, 58.3]), fixed(7.0, [7.0, 17.1, 68.8])]}),
            ),
        ),
        (
            "links of overlapping spheres",
            case(
                json!({"particles": [fixed(8.0, [9.3, 8.1, 7.7]), fixed(6.0, [12.0, 9.0, 11.0])]}),
            ),
        ),
        (
            "links at faces",
            case(
                json!({"domain.boundaries": open, "particles": [fixed(7.0, [3.55, 14.4, 15.0]), fixed(7.0, [15.4, 1.0, 3.6])]}),
            ),
        ),
        (
            "remap and refill",
            case(
                json!({"particles": [fast([1.0, 8.0, 16.0], 0.05), fast([4.0, 10.0, 2.0], -0.08)]}),
            ),
        ),
        (
            "a wavefront in two dimensions",
            with(
                flat("jeffrey_onishi", json!({"x": "periodic"})),
                json!({"domain.size": [700, 440], "particles.0.pack.volume_fraction": 0.03, "particles.1.pack.volume_fraction": 0.05}),
            ),
        ),
        (
            "all stages in one wavefront over several strips",
            case(
                json!({"domain.size": [400, 40, 22], "domain.boundaries.y": "wall", "particles": [{"material": "m", "diameter": 7, "motion": "prescribed", "velocity": [0.1, 0, 0.12], "angular_velocity": [0, 0.01, 0.004], "pack": {"volume_fraction": 0.3}}]}),
            ),
        ),
        (
            "gaps at a mirror, a wall and a periodic face, with a third sphere in one",
            case(
                json!({"domain.boundaries": {"x": "free_slip", "y": "periodic"}, "particles": [fixed(9.0, [4.3, 2.1, 4.4]), fixed(7.0, [6.2, 13.0, 7.6]), fixed(5.0, [6.0, 16.0, 7.0])]}),
            ),
        ),
        (
            "caps",
            case(
                json!({"domain.boundaries.z": "wall", "lubrication.model": "local", "particles": [fixed(9.0, [9.3, 8.1, 4.7]), fixed(6.0, [15.2, 8.6, 9.6])]}),
            ),
        ),
        (
            "rims at a wall, a mirror and two spheres that crowd each other",
            case(
                json!({"domain.boundaries": {"x": "free_slip", "y": "periodic"}, "lubrication.model": "matched", "particles": [
                    fixed(9.0, [4.7, 2.1, 4.6]), sphere(7.0, [9.2, 14.0, 7.6], json!({"motion": "fixed"})), sphere(5.0, [7.9, 1.0, 11.1], json!({"motion": "fixed"})),
                ]}),
            ),
        ),
        (
            "rims of free spheres",
            case(
                json!({"lubrication.model": "matched", "particles": [{"material": "m", "diameter": 7, "velocity": [0.03, 0, 0.05], "pack": {"volume_fraction": 0.4}}]}),
            ),
        ),
    ]
}

#[test]
fn every_gpu_stage_matches_its_cpu_twin() {
    if !has_gpu() {
        return;
    }
    let variants = [gpu(), Options { slabs: Some(4), ..baseline() }]
        .map(|options| Hardware::new(&options).unwrap());
    for (name, case) in stage_cases() {
        for (hardware, stress) in variants.iter().zip([false, true]) {
            println!("{name}");
            let case = with(case.clone(), json!({"output.stress": stress}));
            let mut simulation = Simulation::new(plan(&case), hardware).unwrap();
            advance(&mut simulation, 7, |_| {});
            assert_same(&mut finish(&case, &cpu()), &mut simulation, ROUND_OFF);
        }
    }
}

#[test]
fn slabs_change_no_stage_on_the_cpu() {
    for (name, case) in stage_cases() {
        for slabs in [2, 8] {
            println!("{name} in {slabs}");
            let case = with(case.clone(), json!({"output.stress": slabs == 2}));
            assert_same(
                &mut finish(&case, &cpu()),
                &mut finish(&case, &Options { slabs: Some(slabs), ..cpu() }),
                ROUND_OFF,
            );
        }
    }
}

#[test]
fn f16_storage_matches_between_back_ends_and_stays_near_f32() {
    let wide = with(busy_suspension(), json!({"time.steps": 12}));
    let narrow = with(wide.clone(), json!({"numerics.storage": "f16"}));
    let mut on_cpu = finish(&narrow, &Options { slabs: Some(2), ..cpu() });
    assert_same(&mut finish(&wide, &cpu()), &mut on_cpu, 5e-3);
    if has_f16_gpu() {
        assert_same(&mut on_cpu, &mut finish(&narrow, &Options { slabs: Some(3), ..gpu() }), 3e-3);
        let refusal =
            Simulation::new(plan(&narrow), &Hardware::new(&baseline()).unwrap()).err().unwrap();
        assert_mentions(&refusal.to_string(), &["numerics.storage", "f32"]);
    }
}

#[test]
fn a_colliding_suspension_is_the_same_on_any_cut_and_on_two_devices() {
    // Sooner or later round-off has some cell covered a step earlier, which changes the flow around it.
    let case = with(busy_suspension(), json!({"time.steps": 120}));
    let (mut whole, mut contacts) = (start(&case, &cpu()), 0);
    advance(&mut whole, 120, |simulation| contacts += simulation.monitor().unwrap().contacts);
    assert!(contacts > 100);
    assert_same(&mut whole, &mut finish(&case, &Options { slabs: Some(5), ..cpu() }), 1e-4);
    if has_gpu() {
        assert_same(
            &mut whole,
            &mut finish(&case, &Options { devices: vec![0, 0], slabs: Some(4), ..gpu() }),
            1e-4,
        );
    }
}

#[test]
fn the_thread_count_changes_nothing() {
    let many = json!([{"material": "m", "diameter": 4, "velocity": [0, 0, -0.03], "pack": {"volume_fraction": 0.4}}]);
    // The clock decides which steps of the first crowd are shared out. All those of the second are.
    for (size, least) in [([44, 40, 40], 800), ([60, 56, 56], 2048)] {
        let changes = json!({"domain.size": size, "domain.boundaries.z": "wall", "particles": many, "time.steps": 25});
        let case = with(busy_suspension(), changes);
        let [mut one, mut five] =
            [1, 5].map(|threads| finish(&case, &Options { threads: Some(threads), ..cpu() }));
        assert!(one.particles().len() > least && one.monitor().unwrap().contacts > 0);
        assert_eq!(one.particles(), five.particles());
        assert_same(&mut one, &mut five, 0.0);
    }
}

#[test]
fn a_shift_by_whole_cells_across_a_periodic_corner_changes_only_round_off() {
    let (size, shift) = (IVec3::new(22, 20, 24), IVec3::new(13, 9, 15));
    let run = |offset: DVec3| {
        let moving = |position: [f64; 3], speed: f64| {
            let position = (DVec3::from(position) + offset).rem_euclid(size.as_dvec3());
            sphere(7.0, position.into(), json!({"velocity": [speed, 0.01, 0.5 * speed]}))
        };
        let particles = [moving([5.3, 10.2, 7.9], 0.04), moving([13.1, 11.4, 9.2], -0.04)];
        let changes = json!({"particles": particles, "materials.m.density": 10, "fluid.kinematic_viscosity": 0.01, "time.steps": 120});
        let mut simulation = finish(&lattice_case(size.as_uvec3().into(), changes), &cpu());
        (simulation.particles(), simulation.fields(simulation.grid()).unwrap().velocity)
    };
    let ((spheres, flow), (moved_spheres, moved_flow)) = (run(DVec3::ZERO), run(shift.as_dvec3()));
    assert!(spheres[0].velocity.x < 0.0, "they have collided");
    for (a, b) in spheres.iter().zip(moved_spheres) {
        assert!(
            (a.position + shift.as_dvec3()).rem_euclid(size.as_dvec3()).distance(b.position) < 1e-5
        );
    }
    let shifted = (0..size.element_product())
        .map(|i| (IVec3::new(i, i / size.x, i / size.x / size.y) + shift).rem_euclid(size));
    let back: Vec<[f32; 3]> = shifted
        .map(|cell| moved_flow[(cell.x + size.x * (cell.y + size.y * cell.z)) as usize])
        .collect();
    assert!(difference(flow.as_flattened(), back.as_flattened()) < 2e-5);
}

#[test]
fn a_bounce_on_the_gpu_follows_the_cpu() {
    if !has_gpu() {
        return;
    }
    let changes = json!({
        "domain.size": [0.018, 0.018, 0.021], "particles.0.position": [0.009, 0.009, 0.0135], "particles.0.motion.ramp.time_constant": 0.001,
        "numerics.cells_per_diameter": 8, "numerics.lattice_velocity": 0.04,
    });
    let path = |options: &Options| {
        let mut path = Vec::new();
        advance(&mut start(&builtin("bounce", changes.clone()), options), 700, |simulation| {
            path.push(simulation.particles()[0].position.z / 0.006)
        });
        path
    };
    let (on_cpu, on_gpu) = (path(&cpu()), path(&Options { slabs: Some(2), ..baseline() }));
    assert!(on_cpu.iter().skip_while(|&&z| z > 0.5).any(|&z| z > 0.7), "it bounces");
    let apart = on_cpu.iter().zip(on_gpu).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    println!("apart by {apart:e} D");
    assert!(apart < 0.01);
}

#[test]
fn a_grid_larger_than_one_binding_runs_under_default_limits() {
    if !has_gpu() {
        return;
    }
    // The sphere sits on the cut between the two slabs.
    let moving = sphere(30.0, [60.2, 64.0, 61.0], json!({"velocity": [0.1, 0, -0.15]}));
    let case = lattice_case(
        [128, 128, 120],
        json!({"particles": [moving], "materials.m.density": 50, "time.steps": 4}),
    );
    let mut simulation = finish(&case, &baseline());
    assert!(simulation.grid().cell_count() * 76 > 128 << 20);
    assert_same(&mut finish(&case, &cpu()), &mut simulation, ROUND_OFF);
}

#[test]
fn a_gpu_step_waits_once_creates_nothing_and_moves_only_particle_data() {
    if !has_gpu() {
        return;
    }
    let hardware = Hardware::new(&Options { slabs: Some(2), ..gpu() }).unwrap();
    // Dispatches and bytes per step.
    let cost = |side: u32, spheres: u32| {
        let at = |i: u32| {
            sphere(
                5.0,
                [4.0 + f64::from(i % 3 * 8), 4.0 + f64::from(i / 3 * 8), f64::from(side) / 2.0],
                json!({"velocity": [0.02, 0, 0]}),
            )
        };
        let mut simulation = Simulation::new(
            plan(&lattice_case(
                [side; 3],
                json!({"particles": (0..spheres).map(at).collect::<Vec<_>>()}),
            )),
            &hardware,
        )
        .unwrap();
        advance(&mut simulation, 3, |_| {});
        let before = hardware.gpus[0].counters();
        advance(&mut simulation, 10, |_| {});
        let after = hardware.gpus[0].counters();
        assert_eq!(
            (after.waits - before.waits, after.buffers, after.bind_groups),
            (10, before.buffers, before.bind_groups)
        );
        [
            after.dispatches - before.dispatches,
            after.bytes_up - before.bytes_up,
            after.bytes_down - before.bytes_down,
        ]
        .map(|count| count / 10)
    };
    let (few, many) = (cost(24, 1), cost(24, 9));
    assert_eq!(few, cost(40, 1));
    assert_eq!(few[0], many[0]);
    assert!(
        many[1] > few[1] && many[2] - few[2] == 8 * 2 * 48,
        "twelve numbers a particle and slab"
    );
}

#[test]
fn a_gpu_step_is_one_round_trip_on_any_number_of_levels() {
    if !has_gpu() {
        return;
    }
    let hardware = Hardware::new(&gpu()).unwrap();
    for levels in [1, 4] {
        let case = drawn(
            [64, 64, 128],
            [32.0, 32.0, 64.0],
            [0.0, 0.0, 0.004],
            json!({"numerics.refinement.levels": levels}),
        );
        let case = if levels == 1 {
            with(
                case,
                json!({"domain.size": [12, 12, 12], "particles.0.position": [6, 6, 6], "numerics.refinement": null}),
            )
        } else {
            case
        };
        let mut simulation = Simulation::new(plan(&case), &hardware).unwrap();
        assert_eq!(simulation.level_count(), levels);
        advance(&mut simulation, 16, |_| {});
        for step in 17..=135 {
            let before = hardware.gpus[0].counters();
            simulation.step().unwrap();
            let after = hardware.gpus[0].counters();
            // The budget's count of the whole box is a round trip of its own.
            let counts = u64::from(step == 125);
            assert_eq!(
                (after.submissions - before.submissions, after.waits - before.waits),
                (2 + counts, 1 + counts),
                "{step}"
            );
            if counts == 0 {
                assert!(after.command_buffers - before.command_buffers <= 8);
                assert!(levels > 1 || after.dispatches - before.dispatches <= 5);
            }
        }
    }
}

#[test]
fn a_level_that_changes_its_size_compiles_nothing_and_hardly_waits() {
    if !has_gpu() {
        return;
    }
    let hardware = Hardware::new(&gpu()).unwrap();
    let mut simulation = Simulation::new(plan(&falling_discs()), &hardware).unwrap();
    advance(&mut simulation, 8, |_| {});
    simulation.populations().unwrap();
    let bytes = simulation.grid_bytes();
    let mut before = hardware.gpus[0].counters();
    let cells = |simulation: &Simulation| {
        simulation.level_boxes(0).iter().map(|part| part.cell_count()).sum::<usize>()
    };
    let first = cells(&simulation);
    while cells(&simulation) == first {
        assert!(simulation.steps() < simulation.plan.steps);
        before = hardware.gpus[0].counters();
        simulation.step().unwrap();
    }
    let after = hardware.gpus[0].counters();
    assert!(simulation.grid_bytes() != bytes && after.pipelines == before.pipelines);
    assert!(after.waits - before.waits <= 8, "{before:?} {after:?}");
}

#[test]
fn a_frame_is_that_of_the_step_at_which_it_was_asked_for() {
    if !has_gpu() {
        return;
    }
    let mut simulation = start(&wet_crowd(false, json!({"lubrication.model": "matched"})), &gpu());
    advance(&mut simulation, 3, |_| {});
    let (grid, gpu) = (simulation.grid(), simulation.hardware.gpus[0].clone());
    let (expected, waits) = (simulation.fields(grid).unwrap(), gpu.counters().waits);
    let frame = simulation.request_fields(0, grid);
    advance(&mut simulation, 3, |_| {});
    assert!(frame.wait().unwrap() == expected && gpu.counters().waits == waits + 3);
    assert!(simulation.fields(grid).unwrap() != expected);
}

#[test]
fn the_full_size_settling_case_keeps_to_its_memory() {
    for (storage, most) in [("f32", 85), ("f16", 46)] {
        let simulation = start(
            &builtin(
                "settling",
                json!({"numerics.cells_per_diameter": 20.25, "numerics.storage": storage}),
            ),
            &cpu(),
        );
        assert_eq!(simulation.grid().size, IVec3::new(135, 135, 216));
        assert!(simulation.grid_bytes() <= most * simulation.grid().cell_count() as u64);
    }
}
