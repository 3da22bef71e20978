//! The bounce that three of the procedures vary. Its approach is simulated once, and every point
//! of a sweep branches from the state at the release.

use super::Workbench;
use crate::lab::{builtin, vary};
use crate::rebound::{Path, Target};
use crate::theory::drag_factor;
use glam::DVec3;
use serde_json::{Value, json};
use siltflow_case::{Document, Plan, spec};
use siltflow_dem::{Phase, Space, volume};
use siltflow_engine::{Error, checkpoint};

pub struct Bounce {
    document: Document,
    pub plan: Plan,
    pub target: Target,
    /// The gap at which the sweep branches, in diameters.
    branch: f64,
}

/// The wall that a case's only sphere is bound for.
fn wall_ahead(plan: &Plan) -> Option<usize> {
    let ([sphere], [detail]) = (&plan.particles[..], &plan.details[..]) else { return None };
    let weight = plan.gravity(0) * (detail.mass - volume(sphere.figure.radius));
    let heading = match sphere.phase {
        Phase::Ramp if detail.script.release_gap >= 0.0 => detail.script.target.linear,
        Phase::Free => weight,
        _ => return None,
    };
    // Its weight must bring it back, or a rebound has no height.
    let ahead = |&face: &usize| {
        Space::inward(face).dot(heading) < 0.0 && Space::inward(face).dot(weight) < 0.0
    };
    let listed = plan.origin.is_none() && plan.case.particles[0].position.is_some();
    plan.rules
        .space
        .closed_faces()
        .filter(ahead)
        .min_by(|a, b| Space::inward(*a).dot(heading).total_cmp(&Space::inward(*b).dot(heading)))
        .filter(|_| listed)
}

/// A bounce of the case's smallest sphere, at its reference speed and in its own fluid.
fn stand_in(plan: &Plan) -> Result<Document, Error> {
    let (case, units) = (&plan.case, plan.units);
    let smallest = (0..plan.particles.len())
        .min_by(|a, b| {
            plan.particles[*a].figure.radius.total_cmp(&plan.particles[*b].figure.radius)
        })
        .expect("checked");
    let (sphere, excess) = (
        &plan.particles[smallest],
        plan.details[smallest].mass - volume(plan.particles[smallest].figure.radius),
    );
    let (d, gravity) =
        (2.0 * sphere.figure.radius * units.length, DVec3::from(case.gravity.peak()).length());
    let volume = volume(sphere.figure.radius);
    if excess.abs() < 1e-6 * volume {
        return Err(Error::Input("materials: a rebound has a height only if the sphere has weight; calibrate with a density other than the fluid's".into()));
    }
    // Without gravity, it gets the one that makes its speed the terminal one.
    let viscosity = plan.rules.fluid.as_ref().map_or(0.0, |fluid| fluid.viscosity)
        * units.length
        * units.velocity();
    let drag = 18.0 * viscosity * plan.speed / (d * d) * drag_factor(plan.speed * d / viscosity);
    let gravity = if gravity > 0.0 { gravity } else { drag * volume / excess.abs() };
    let fluid = case.fluid.clone().map(|fluid| spec::Fluid {
        acceleration: Default::default(),
        bulk_velocity: None,
        initial: Default::default(),
        ..fluid
    });
    let numerics = spec::Numerics {
        cells_per_diameter: None,
        cell_size: Some(units.length),
        // It keeps a choice against refinement; another was made for another box.
        refinement: case.numerics.refinement.clone().filter(|table| table.levels == 1),
        ..case.numerics.clone()
    };
    let changes = json!({
        "domain.size": [6.0 * d, 6.0 * d, 8.0 * d],
        "fluid": fluid, "materials": case.materials, "numerics": numerics, "contact": case.contact, "lubrication": case.lubrication,
        "gravity": [0.0, 0.0, -gravity * excess.signum()],
        "particles.0": {
            "material": plan.material_names()[usize::from(sphere.material)], "diameter": d, "position": [3.0 * d, 3.0 * d, 6.5 * d],
            "velocity": [0.0, 0.0, -plan.speed], "motion": {"ramp": {"time_constant": 0.7 * d / plan.speed, "release_gap": d}},
        },
    });
    builtin("bounce", &changes)
}

impl Bounce {
    pub fn new(bench: &Workbench) -> Result<Self, Error> {
        if bench.plan.case.contact.model != spec::ContactModel::SpringDashpot {
            return Err(Error::Input(
                "contact.model: only \"spring_dashpot\" bounces; use it for this calibration"
                    .into(),
            ));
        }
        let document = if wall_ahead(&bench.plan).is_some() {
            bench.document.clone()
        } else {
            (bench.lab.say)(
                "the case is not one sphere that heads for a wall, so its smallest sphere is dropped in a box of 6 × 6 × 8 diameters",
            );
            stand_in(&bench.plan)?
        };
        let document = bench.lab.refined(document)?;
        let plan = bench.lab.plan(&document)?;
        let (face, cells) = (wall_ahead(&plan).expect("made so"), 2.0 * plan.rules.smallest_radius);
        let release = if plan.particles[0].phase == Phase::Ramp {
            plan.details[0].script.release_gap
        } else {
            cells
        };
        let target = Target { face, diameter: cells * plan.units.length, speed: plan.speed };
        Ok(Self { document, target, branch: release.max(plan.rules.range() + 1.0) / cells, plan })
    }

    /// The sphere's diameter in cells.
    pub fn cells(&self) -> f64 {
        2.0 * self.plan.rules.smallest_radius
    }

    /// The paths of some points of a sweep, to the top of the rebound and for at least `duration`.
    /// The sphere starts `lowered` cells nearer the wall, and each point's changes hold from the release on.
    pub fn branches(
        &self,
        Workbench { lab, ledger, .. }: &Workbench,
        lowered: f64,
        points: &[Value],
        duration: f64,
    ) -> Result<Vec<Path>, Error> {
        let name = |changes: &Value| format!("{changes}, {lowered} cells lower, for {duration} s");
        let start = (self.plan.particles[0].position - lowered * Space::inward(self.target.face))
            * self.plan.units.length;
        let document = vary(&self.document, &json!({"particles.0.position": start.to_array()}))?;
        let approach = |file: &std::path::Path| {
            (lab.say)("simulating the approach");
            let mut simulation = lab.simulate(&document)?;
            let arrives = self.target.approach(&mut simulation, self.branch)?;
            if arrives { simulation.save(file, Value::Null) } else { Ok(()) }
        };
        let is_done = points.iter().all(|changes| ledger.get::<Path>(&name(changes)).is_some());
        let saved = if is_done { None } else { ledger.approach(&lowered.to_string(), approach)? };
        lab.hardware.side_by_side(points, self.plan.bytes, |changes| {
            if let Some(path) = ledger.get::<Path>(&name(changes)) {
                (lab.say)(&format!("{changes}: rebound height {:.4}, from before", path.height()));
                return Ok(path);
            }
            let mut path = Path::default();
            if let Some(file) = &saved {
                // An approach from before goes on with the grid that it was made on.
                let grid =
                    checkpoint::read_header(file)?.setup.case["numerics"]["refinement"].take();
                let own = vary(&vary(&document, changes)?, &json!({"numerics.refinement": grid}))?;
                path = self.target.bounce(&mut lab.restore(&own, file)?, duration)?;
            }
            // A few hundred moments keep the height to five digits.
            let path = path.thinned(400);
            (lab.say)(&format!("{changes}: rebound height {:.4}", path.height()));
            ledger.put(&name(changes), path)
        })
    }
}

pub const NO_REBOUND: &str = "The sphere does not rebound, so there is nothing to calibrate on. That is right below a Stokes number of about 10; use a faster or heavier sphere.";
