//! The cases that `bench` times.

use crate::lab::{Lab, builtin, run, vary};
use serde_json::{Value, json};
use siltflow_case::{Document, suggestion};
use siltflow_engine::Error;

/// Those that are timed by default.
pub const SCENES: [&str; 8] = [
    "fluid",
    "ten_cate",
    "suspension_10",
    "suspension_30",
    "bed",
    "bounce",
    "bounce_refined",
    "readme",
];
const OTHERS: [&str; 6] =
    ["dry", "pipe", "spheroids_10", "discs_10", "deep_bed", "deep_bed_refined"];
/// Ends the name of a scene that is another with refinement.
pub const REFINED: &str = "_refined";

/// The case of a scene.
pub fn scene(lab: &Lab, name: &str, scale: f64) -> Result<Document, Error> {
    let side = (160.0 * scale.cbrt()).round() / 16e3;
    let suspension = |particles: Value| {
        let changes = json!({"domain.size": [side, side, side], "numerics.cell_size": 0.001 / 16.0, "numerics.lattice_velocity": 0.02, "particles": particles});
        builtin("hindered_settling", &changes)
    };
    // The spheres start at full speed, so that cells are covered and uncovered from the first step.
    let packed = |fraction: f64| json!([{"material": "glass", "diameter": 0.001, "velocity": [0, 0, -0.07], "pack": {"volume_fraction": fraction}}]);
    match name {
        "fluid" => suspension(json!([])),
        "pipe" => {
            let cylinder = json!({"position": [0.5 * side, 0.5 * side, 0], "axis": [0, 0, 1], "diameter": side});
            vary(
                &suspension(json!([]))?,
                &json!({"walls": [{"cylinder": cylinder, "fluid": "inside"}]}),
            )
        }
        "ten_cate" => {
            let size = [0.1, 0.1, 0.16].map(|side| side * scale.cbrt());
            let sphere = [size[0] / 2.0, size[1] / 2.0, size[2] * 0.82];
            builtin(
                "settling",
                &json!({"domain.size": size, "numerics.cells_per_diameter": 20.25, "particles.0.position": sphere, "particles.0.velocity": [0, 0, -0.1]}),
            )
        }
        // So small that the host decides a GPU's speed. A large card would bring the sphere to a floor in one timing.
        "readme" => builtin(
            "settling",
            &json!({"numerics.cells_per_diameter": (9.0 * scale.cbrt()).max(4.0), "particles.0.velocity": [0, 0, -0.1], "particles.0.motion": "prescribed", "domain.boundaries.z": "periodic"}),
        ),
        "suspension_10" => suspension(packed(0.1)),
        "suspension_30" => suspension(packed(0.3)),
        "bed" => settled(lab, &suspension(packed(if scale < 0.1 { 0.35 } else { 0.52 }))?),
        // The published size, half way down.
        "bounce" => {
            let sphere = json!({"material": "steel", "diameter": 0.006, "position": [0.036, 0.036, 0.144], "velocity": [0, 0, -0.5181]});
            let cells = 2.0 * (10.0 * scale.cbrt()).round().max(2.0);
            builtin(
                "bounce",
                &json!({"domain.size": [0.072, 0.072, 0.288], "particles.0": sphere, "numerics.cells_per_diameter": cells, "output.fields_every": 0}),
            )
        }
        // Its top is at about 0.9 sides.
        "deep_bed" => {
            vary(&scene(lab, "bed", scale)?, &json!({"domain.size": [side, side, 4.5 * side]}))
        }
        "bounce_refined" | "deep_bed_refined" => vary(
            &scene(lab, name.trim_end_matches(REFINED), scale)?,
            &json!({"numerics.refinement.levels": 4}),
        ),
        "spheroids_10" => vary(&suspension(packed(0.1))?, &json!({"particles.0.axes": [2, 1, 1]})),
        "discs_10" => {
            let side = (2048.0 * scale.sqrt()).round() / 16e3;
            let changes = json!({"domain.size": [side, side], "domain.boundaries.z": null, "gravity": [0, -9.81], "particles.0.velocity": [0, -0.07]});
            vary(&suspension(packed(0.1))?, &changes)
        }
        // A granular gas at 30% by volume: two interleaved clouds meet head on, and keep colliding.
        "dry" => {
            let cloud = |speed: f64| json!({"material": "sand", "diameter": 0.002, "velocity": [speed, 0, 0], "pack": {"count": (5e3 * scale).round() as u64}});
            let (side, periodic) =
                (0.0519 * scale.cbrt(), json!({"x": "periodic", "y": "periodic", "z": "periodic"}));
            let changes = json!({"domain": {"size": [side, side, side], "boundaries": periodic}, "gravity": null, "materials.sand.restitution": 1, "materials.sand.friction": 0.1, "particles": [cloud(0.1), cloud(-0.1)]});
            builtin("dry_bed", &changes)
        }
        _ => Err(Error::Input(format!(
            "`{name}` is not a scene; {}",
            suggestion(name, SCENES.into_iter().chain(OTHERS))
        ))),
    }
}

/// The spheres of `wet` where they come to rest on a floor. They settle without the fluid, which is
/// far quicker, under the same buoyant weight and contact stiffness.
fn settled(lab: &Lab, wet: &Document) -> Result<Document, Error> {
    let (lab, wet) =
        (Lab { overrides: &[], ..*lab }, vary(wet, &json!({"domain.boundaries.z": "wall"}))?);
    let overview = siltflow_case::Overview::new(&lab.plan(&wet)?);
    let changes = json!({
        "fluid": null, "gravity": [0, 0, -9.81 * 0.6], "materials.glass.restitution": 0.2,
        "numerics": {"time_step": overview.time_step, "subcycles": 1},
        "contact.collision_time": overview.collision_time, "time.end": 0.15,
    });
    let mut dry = lab.simulate(&vary(&wet, &changes)?)?;
    run(&mut dry, |_| Ok(true))?;
    let particles = dry.particles().into_iter();
    let resting = particles.map(|each| json!({"material": "glass", "diameter": 2.0 * each.radius, "position": each.position.to_array()}));
    vary(&wet, &json!({"particles": resting.collect::<Value>()}))
}
