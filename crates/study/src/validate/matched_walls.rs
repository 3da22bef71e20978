//! The `matched` lubrication model at walls inside the box, at sizes, gaps and normals that are not in its table.

use super::Criterion::Relative;
use super::{Case, Trial, matched};
use crate::disc_rig::DiscRig;
use crate::lab::run;
use crate::statistics::{largest, mean};
use crate::unbounded::{Partner, SPEED, VISCOSITY, offsets, settling_steps};
use glam::DVec3;
use serde_json::json;
use siltflow_dem::lubrication::matched::Kind;
use siltflow_engine::Error;
use std::f64::consts::PI;

pub const INNER_WALLS: Case = Case {
    number: 46,
    name: "matched-walls",
    title: "The matched model at tilted and curved walls",
    source: "Brenner, Chem. Eng. Sci. 16 (1961); Cox, Int. J. Multiphase Flow 1 (1974); Jeffrey and Onishi (1981)",
    run: |trial| [at_a_slope, in_a_drum, disc_at_a_slope].iter().try_for_each(|part| part(trial)),
};

fn gaps(trial: &Trial) -> &'static [f64] {
    const ALL: &[f64] = &[0.05, 0.35, 0.6, 0.8, 1.25];
    trial.pick([&[0.05, 0.6], ALL, ALL])
}

fn at_a_slope(trial: &mut Trial) -> Result<(), Error> {
    let sizes = trial.pick([&[(14.0, 7)][..], &[(14.0, 13)], &[(14.0, 31), (24.0, 31)]]);
    let rigs =
        [[1.0, 0.0, 3.0], [2.0, 2.0, 3.0]].map(|normal| (Partner::Inner(normal.into()), sizes));
    let (count, gaps) = (trial.pick([1, 2, 2]), gaps(trial));
    trial.note(format!("Gaps of {gaps:?} cells. D and the number of offsets from the grid are {sizes:?}. The vessel's own effect is taken out."));
    matched::judge(trial, &rigs[..count], gaps)
}

/// Cox (1974) has the limit for a narrow gap. What the drum's far side and the terms of higher order add is left in.
fn in_a_drum(trial: &mut Trial) -> Result<(), Error> {
    const GAP: f64 = 0.05;
    let (diameter, count) = trial.pick([(14.0, 5), (24.0, 5), (24.0, 31)]);
    let (radius, drum) = (0.5 * diameter, 2.0 * diameter);
    let (size, inward) =
        (DVec3::new(2.0 * drum + 4.0, 2.0 * drum + 4.0, drum), DVec3::new(0.6, 0.8, 0.0));
    let drags = trial.lab.each(&offsets(count, 0), |&offset| {
        let middle = 0.5 * size + offset;
        let sphere = json!({"material": "solid", "diameter": diameter, "motion": "fixed",
            "position": (middle - (drum - radius - GAP) * inward).to_array(), "velocity": (-SPEED * inward).to_array()});
        let changes = json!({
            "domain": {"size": size.to_array(), "boundaries": {"z": "periodic"}}, "particles": [sphere],
            "walls": [{"cylinder": {"position": middle.to_array(), "axis": [0, 0, 1], "diameter": 2.0 * drum}, "fluid": "inside"}],
            "fluid": {"density": 1, "kinematic_viscosity": VISCOSITY}, "materials.solid.density": 2,
            "numerics": {"cell_size": 1, "time_step": 1}, "lubrication.model": "matched", "time.steps": settling_steps(drum),
        });
        let mut simulation = trial.lab.start("lubrication_pair", &changes)?;
        run(&mut simulation, |_| Ok(true))?;
        let sphere = simulation.particles()[0];
        Ok((sphere.fluid + sphere.lubrication).force.dot(inward) / (VISCOSITY * SPEED))
    })?;
    let [along, around] = [radius.recip(), radius.recip() - drum.recip()];
    let cox = 12.0 * PI / (GAP * (along * around).sqrt() * (along + around));
    let name =
        format!("in a drum of 4 diameters, D {diameter}: drag over Cox's limit at {GAP} cells");
    trial.check(&name, mean(drags) / cox, 1.0, Relative(0.05));
    Ok(())
}

fn disc_at_a_slope(trial: &mut Trial) -> Result<(), Error> {
    let mut found = Vec::new();
    for &gap in gaps(trial) {
        let rig = DiscRig { kind: Kind::Inner, diameter: 16.0, gap, angle: 0.4, width: 4.0 };
        let [resolved, added] = rig.measure(trial.lab, "matched", 13, 0)?;
        found.push((gap, resolved + added - rig.box_effect(trial.lab, "matched")?, rig.theory()));
    }
    for (term, name) in [(0, "towards it"), (4, "torque")] {
        let points = found.iter().map(|(gap, measured, exact)| {
            (format!("gap {gap} cells"), measured[term], exact[term])
        });
        trial.check_worst(
            &format!("a disc of 16 cells at a slope: {name}"),
            points,
            Relative(0.05),
        );
    }
    let worst = 100.0
        * largest(found.iter().map(|(_, measured, exact)| (measured[1] / exact[1] - 1.0).abs()));
    trial.note(format!(
        "Not judged, the disc's resistance along the slope: off by up to {worst:.1}%."
    ));
    Ok(())
}
