//! The `matched` lubrication model against exact solutions, at points that are not in its table.

use super::Criterion::{Absolute, Relative};
use super::{Case, Trial};
use crate::lab::{builtin, run, vary};
use crate::statistics::{largest, mean};
use crate::theory::wall_approach;
use crate::unbounded::{
    CROSS_TERMS, LARGER, Partner, Rig, Room, SPEED, TERMS, VISCOSITY, box_effect, offsets,
    settling_steps,
};
use glam::{DVec3, DVec4};
use serde_json::json;
use siltflow_dem::Twist;
use siltflow_engine::Error;
use siltflow_output::plot::Plot;
use std::f64::consts::PI;

pub const RESISTANCES: Case = Case {
    number: 17,
    name: "matched",
    title: "Resistances of the matched model",
    source: "the Stokes flow around two bodies, solved to five digits; Brenner, Chem. Eng. Sci. 16 (1961)",
    run: |trial| resistances(trial).and_then(|()| moving(trial)),
};

pub const FREE_SPHERE: Case = Case {
    number: 19,
    name: "free-sphere",
    title: "A free sphere by a wall in shear",
    source: "Goldman, Cox and Brenner, Chem. Eng. Sci. 22 (1967), recomputed",
    run: free_sphere,
};

fn resistances(trial: &mut Trial) -> Result<(), Error> {
    let gaps: &[f64] = trial.pick([
        &[0.05, 0.6][..],
        &[0.05, 0.35, 0.6, 0.8, 1.25],
        &[0.05, 0.35, 0.6, 0.8, 1.25],
    ]);
    let equal =
        trial.pick([&[(14.0, 31)][..], &[(14.0, 61), (24.0, 31)], &[(14.0, 127), (24.0, 127)]]);
    let unequal = trial.pick([&[][..], &[(12.0, 61)], &[(14.0, 127), (24.0, 127)]]);
    let at_face =
        trial.pick([&[(14.0, 5)][..], &[(14.0, 7), (24.0, 5)], &[(14.0, 13), (24.0, 13)]]);
    let rigs = [
        (Partner::Wall, at_face),
        (Partner::Mirror, at_face),
        (Partner::Sphere(1.0, DVec3::Z), equal),
        (Partner::Sphere(1.0, DVec3::ONE), equal),
        (Partner::Sphere(2.0, DVec3::Z), unequal),
        (Partner::Sphere(2.0, DVec3::ONE), unequal),
    ];
    let count = trial.pick([3, 6, 6]);
    judge(trial, &rigs[..count], gaps)?;
    trial.note(format!("Gaps of {gaps:?} cells. D and the number of offsets from the grid are {at_face:?} at a face, {equal:?} for equal spheres, and {unequal:?} for the smaller of unequal ones. The box's own effect is taken out."));
    Ok(())
}

/// Each partner comes with the first sphere's diameters, and the number of offsets at each.
pub(super) fn judge(
    trial: &mut Trial,
    rigs: &[(Partner, &[(f64, usize)])],
    gaps: &[f64],
) -> Result<(), Error> {
    let mut plot =
        Plot::new("Squeezing under the matched model", "gap, cells", "simulation / exact");
    for (colour, (partner, sizes)) in rigs.iter().copied().enumerate() {
        let mut found = Vec::new();
        for (&(diameter, count), &gap) in
            sizes.iter().flat_map(|size| gaps.iter().map(move |gap| (size, gap)))
        {
            let rig = Rig::new(partner, diameter, gap);
            let [resolved, added] = rig.measure_matched(trial.lab, count, 0)?;
            found.push((rig, resolved + added - trial.box_effect(&rig)?, rig.exact()));
        }
        let groups = [
            ("squeezing", &[0][..], Relative(if partner == Partner::Wall { 0.03 } else { 0.04 })),
            ("direct", &[1, 4, 5], Relative(0.03)),
            ("cross", &CROSS_TERMS, Absolute(0.01)),
        ];
        for (name, terms, criterion) in groups
            .into_iter()
            .filter(|(_, terms, _)| terms.iter().any(|&term| found[0].0.has(term)))
        {
            let points = found.iter().flat_map(|(rig, measured, exact)| {
                terms.iter().filter(|&&term| rig.has(term)).map(move |&term| {
                    let which =
                        if terms.len() > 1 { format!("{}, ", TERMS[term]) } else { String::new() };
                    (
                        format!("{which}D {}, gap {}", rig.diameter, rig.gap),
                        measured[term],
                        exact[term],
                    )
                })
            });
            if name == "cross" && matches!(partner, Partner::Inner(_)) {
                let worst = largest(points.map(|(_, measured, exact)| (measured - exact).abs()));
                trial.note(format!(
                    "Not judged, {partner}: the cross terms are off by up to {worst:.4}."
                ));
                continue;
            }
            trial.check_worst(&format!("{partner}: {name}"), points, criterion);
        }
        plot.markers(
            &partner.to_string(),
            colour,
            found.iter().map(|(rig, measured, exact)| [rig.gap, measured[0] / exact[0]]),
        );
    }
    trial.plot(plot);
    Ok(())
}

/// A sphere that is driven into a wall, covering and uncovering cells on its way.
fn moving(trial: &mut Trial) -> Result<(), Error> {
    // In cells, and in cells per step. The drag is averaged while the sphere covers a `STRETCH`.
    const START: f64 = 2.3;
    const STRETCH: f64 = 0.02;
    const APPROACH: f64 = 1e-4;
    let mut plot =
        Plot::new("Drag on a sphere that moves to a wall", "gap, cells", "simulation / Brenner");
    for (colour, &diameter) in
        trial.pick([&[14.0][..], &[14.0, 24.0], &[14.0, 24.0]]).iter().enumerate()
    {
        let (rig, radius) = (Rig::new(Partner::Wall, diameter, START), 0.5 * diameter);
        let falling = Twist { linear: -APPROACH / SPEED * DVec3::Z, angular: DVec3::ZERO };
        let case = builtin(
            "lubrication_pair",
            &rig.case([falling, Twist::default()], offsets(1, 0)[0], Room::Scaled(1.0)),
        )?;
        let changes = json!({"lubrication.model": "matched", "particles.0.motion": "prescribed", "time.steps": ((START - 2.0 * STRETCH) / APPROACH).round() as u64});
        let (mut simulation, mut samples) =
            (trial.lab.simulate(&vary(&case, &changes)?)?, Vec::new());
        run(&mut simulation, |simulation| {
            let sphere = simulation.particles()[0];
            let drag = (sphere.fluid + sphere.lubrication).force.z
                / (6.0 * PI * VISCOSITY * radius * APPROACH);
            samples.push([sphere.position.z - radius, drag]);
            Ok(true)
        })?;
        let mut ratios = Vec::new();
        for stretch in samples
            .chunks((STRETCH / APPROACH).round() as usize)
            .filter(|stretch| stretch[0][0] < 2.0)
        {
            let [gap, drag] = [0, 1].map(|part| mean(stretch.iter().map(|sample| sample[part])));
            let exact = mean(stretch.iter().map(|sample| wall_approach(sample[0] / radius)));
            ratios.push([
                gap,
                (drag - trial.box_effect(&Rig::new(Partner::Wall, diameter, gap))?[0]) / exact,
            ]);
        }
        let points = ratios.iter().map(|&[gap, ratio]| (format!("gap {gap:.2}"), ratio, 1.0));
        trial.check_worst(
            &format!("moving, D {diameter}: drag over Brenner's"),
            points,
            Relative(0.05),
        );
        plot.line(&format!("D = {diameter}"), colour, ratios);
    }
    trial.plot(plot);
    Ok(())
}

/// Speed over γh and spin over γ/2 of a free sphere, and force over 6πμRγh and torque over 4πμR³γ of
/// a fixed one. `height` is in radii.
fn in_shear(
    trial: &Trial,
    diameter: f64,
    height: f64,
    count: usize,
    scale: f64,
) -> Result<DVec4, Error> {
    const RATE: f64 = 1e-6;
    let (radius, size) = (0.5 * diameter, DVec3::new(3.0, 3.0, 2.5) * diameter * scale);
    // The mean flow between the walls settles more slowly than the rest. It matters in the small box.
    let steps = settling_steps(if scale == 1.0 { 2.0 * size.z } else { size.x });
    let runs: Vec<(DVec3, &str)> = offsets(count, 0)
        .into_iter()
        .flat_map(|offset| [(offset, "free"), (offset, "fixed")])
        .collect();
    let found = trial.lab.each(&runs, |&(offset, motion)| {
        let position = ((0.5 * size).floor() + offset).with_z(height * radius);
        let changes = json!({
            "domain.size": size.to_array(), "domain.boundaries.z.high.wall.velocity": [RATE * size.z, 0, 0],
            "fluid": {"density": 1, "kinematic_viscosity": VISCOSITY, "initial": "couette"}, "materials.solid.density": 1,
            "particles": [{"material": "solid", "diameter": diameter, "position": position.to_array(), "motion": motion}],
            "numerics": {"cell_size": 1, "time_step": 1}, "lubrication.model": "matched", "time.steps": steps,
        });
        let mut simulation = trial.lab.start("wall_shear", &changes)?;
        run(&mut simulation, |_| Ok(true))?;
        let (sphere, stress) = (simulation.particles()[0], PI * VISCOSITY * RATE * radius * radius);
        let load = sphere.fluid + sphere.lubrication;
        Ok(if motion == "free" {
            DVec4::new(sphere.velocity.x / (RATE * height * radius), 2.0 * sphere.angular_velocity.y / RATE, 0.0, 0.0)
        } else {
            DVec4::new(0.0, 0.0, load.force.x / (6.0 * stress * height), load.torque.y / (4.0 * stress * radius))
        })
    })?;
    Ok(found.iter().sum::<DVec4>() / count as f64)
}

fn free_sphere(trial: &mut Trial) -> Result<(), Error> {
    const EXACT: [(f64, [f64; 4]); 3] = [
        (1.005004, [0.4786, 0.5082, 1.6969, 0.9444]),
        (1.1276, [0.7668, 0.7792, 1.6159, 0.9537]),
        (1.5431, [0.9219, 0.9237, 1.4391, 0.9742]),
    ];
    let (coarse, count) = (trial.coarse(), trial.pick([5, 5, 13]));
    let effect = |&(height, _): &(f64, _)| {
        Ok(box_effect(
            in_shear(trial, coarse, height, 1, 1.0)?,
            in_shear(trial, coarse, height, 1, LARGER)?,
            LARGER,
        ))
    };
    let effects = EXACT.iter().map(effect).collect::<Result<Vec<DVec4>, Error>>()?;
    let mut plot = Plot::new(
        "A free sphere by a wall in shear",
        "height of the centre, radii",
        "simulation / exact",
    );
    for (colour, (diameter, tolerance)) in
        [(10.0, 0.05), (20.0, 0.03)].into_iter().enumerate().take(trial.pick([1, 2, 2]))
    {
        let measure = |(&(height, _), effect): (&(f64, _), &DVec4)| {
            Ok(in_shear(trial, diameter, height, count, 1.0)? - *effect)
        };
        let found = EXACT.iter().zip(&effects).map(measure).collect::<Result<Vec<_>, Error>>()?;
        for (part, name) in
            ["speed", "spin", "force when fixed", "torque when fixed"].into_iter().enumerate()
        {
            let points = || {
                EXACT
                    .iter()
                    .zip(&found)
                    .map(|((height, exact), found)| (*height, found[part], exact[part]))
            };
            trial.check_worst(
                &format!("D = {diameter}: {name}"),
                points().map(|(height, a, b)| (format!("height {height}"), a, b)),
                Relative(tolerance),
            );
            if part < 2 {
                plot.line(
                    &format!("{name}, D = {diameter}"),
                    2 * colour + part,
                    points().map(|(height, a, b)| [height, a / b]),
                );
            }
        }
    }
    trial.note(format!("Under the matched model, as the mean of {count} offsets from the grid. The box's own effect is taken out."));
    trial.plot(plot);
    Ok(())
}
