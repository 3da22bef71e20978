//! Settings that will run, but badly. Each warning names the settings that cure it.
//!
//! A cure is worked out on a copy of the case, key by key, until the symptom is gone and no new one
//! has appeared. So following advice never leads in a circle.

use super::fluid::LATTICE_VELOCITY;
use super::models::TANGENTIAL_CUTOFF;
use super::overlaps::{ENOUGH_SAMPLES, SAFE_OVERLAP};
use super::seed::Seed;
use super::symptoms::{HIGHEST_SPEED, INFLOW_REYNOLDS, Symptom, TAU_EXCESS, Vitals};
use super::time_step::Scene;
use crate::{Error, limits, number, spec};
use glam::DVec3;
use siltflow_dem::{NARROW_GAP, Search, Space};
use siltflow_fluid::REGULARISED_REYNOLDS;

/// What a cure aims at, well inside the limits: cells across a sphere.
const ENOUGH_CELLS: f64 = 10.0;
/// Of τ − ½. Pressure faces, which reflect sound, have made SRT diverge at half of this.
const LEAST_SRT_EXCESS: f64 = 0.012;

/// `scene` has the case as the user wrote it, without defaults that depend on the grid.
pub fn find(scene: &Scene) -> Result<Vec<String>, Error> {
    let (vitals, mut warnings) = (Vitals::new(scene)?, Vec::new());
    for symptom in Symptom::ALL {
        if let Some(complaint) = vitals.complaint(symptom) {
            let mut trial = Trial::new(scene, vitals);
            // A cure fails only if it needs values beyond the range of the keys.
            let cure = trial.cure(symptom).unwrap_or("check the units of the case".into());
            warnings.push(format!("{complaint}; {cure}"));
        }
    }
    if let Some(excess) = barely_damped(scene.case, &vitals) {
        warnings.push(format!("numerics.collision: at a τ of {:.5}, \"srt\" hardly damps the lattice's own modes, and may diverge; set {}", 0.5 + excess, away_from_srt(scene.case)));
    }
    let driven = scene
        .flow
        .is_some_and(|flow| flow.acceleration.peak() != DVec3::ZERO || flow.bulk.is_some());
    if driven && scene.case.numerics.storage == spec::Storage::F16 {
        warnings.push("f16 storage rounds away much of a driving acceleration; set `numerics.storage` to \"f32\"".into());
    }
    warnings.extend(super::cycles::warning(scene, vitals.time_step));
    warnings.extend(scene.flow.and(unequal_cutoffs(&scene.case.lubrication)));
    Ok(warnings)
}

/// What to set if the flow diverges: what a warning names, or else what raises none.
pub fn against_divergence(scene: &Scene) -> Result<String, Error> {
    let vitals = Vitals::new(scene)?;
    let (Some(flow), mut trial) = (vitals.flow, Trial::new(scene, vitals)) else {
        return Ok(String::new());
    };
    let unstable = [Symptom::Fast, Symptom::Mach, Symptom::LowTau, Symptom::Inflow];
    if let Some(symptom) = unstable.into_iter().find(|&symptom| vitals.has(symptom)) {
        return Ok(trial.cure(symptom).unwrap_or("check the units of the case".into()));
    }
    if scene.case.numerics.collision == spec::Collision::Srt && !flow.is_damped() {
        return Ok(format!("set {}, or use more cells", away_from_srt(scene.case)));
    }
    if !flow.has_eddies && flow.reynolds > REGULARISED_REYNOLDS {
        return Ok(SET_EDDIES.into());
    }
    let has_room = flow.is_damped() || 0.5 * flow.tau_excess > *TAU_EXCESS.start();
    Ok(match has_room && trial.scale_time_step(0.5).is_ok() {
        true => format!("set {}, or use more cells", trial.settings.concat()),
        false => "use more cells".into(),
    })
}

const SET_EDDIES: &str = "set `fluid.eddy_viscosity` to \"auto\"";

/// τ − ½, if it is too low for the case's collision.
fn barely_damped(case: &spec::Case, vitals: &Vitals) -> Option<f64> {
    let is_srt = case.numerics.collision == spec::Collision::Srt;
    vitals
        .flow
        .filter(|flow| !flow.is_damped())
        .map(|flow| flow.tau_excess)
        .filter(|&excess| is_srt && excess < LEAST_SRT_EXCESS)
}

/// SRT ignores Λ. Once that counts, its default is the one that suits an inflow.
fn away_from_srt(case: &spec::Case) -> String {
    let magic = case.numerics.magic.map_or("", |_| " and `numerics.magic` to null");
    format!("`numerics.collision` to \"trt+ab\"{magic}")
}

/// A note for discs that are near another surface, or may come near one, under the default model.
pub fn close_discs(scene: &Scene) -> Option<String> {
    let (case, seeds, range) = (scene.case, scene.seeds, NARROW_GAP * scene.cell_size);
    let could_match = scene.flow.is_some() && scene.vessel.walls.is_empty();
    if !(case.flat
        && could_match
        && case.lubrication.model == spec::LubricationModel::JeffreyOnishi)
    {
        return None;
    }
    let faces = || (0..4).filter(|&face| scene.faces.0[face].holds_spheres());
    let search = Search::new(
        Space { size: scene.size, boundaries: scene.faces.boundaries(1.0) },
        range,
        seeds.iter().map(|seed| (seed.position, seed.figure.reach())),
    );
    let is_close = |(index, seed): (u32, &Seed)| {
        let (at, reach) = (seed.position, seed.figure.reach());
        let mut close = faces().any(|face| {
            (at[face / 2] - scene.size[face / 2] * (face % 2) as f64).abs() < reach + range
        });
        search.neighbours(index, at, reach, |_, _| close = true);
        close || (seed.is_free && (seeds.len() > 1 || faces().count() > 0))
    };
    (0..).zip(seeds).any(is_close).then(|| {
        "lubrication.model: in the narrow gaps of discs, \"jeffrey_onishi\" can be off by a fifth; \"matched\" is within 5%".into()
    })
}

fn unequal_cutoffs(keys: &spec::Lubrication) -> Option<String> {
    let [sliding, rolling] =
        [keys.cutoff_sliding, keys.cutoff_rolling].map(|cut| cut.unwrap_or(TANGENTIAL_CUTOFF));
    let differ = sliding.max(rolling) > 1.1 * sliding.min(rolling) * (1.0 + 1e-9);
    (differ && keys.model == spec::LubricationModel::JeffreyOnishi).then(|| {
        let mean = number(0.5 * (sliding + rolling));
        format!("the sliding and rolling cut-offs differ by more than 10%, so lubrication resists a rigid rotation and can create energy; set `lubrication.cutoff_sliding` to {mean} and `lubrication.cutoff_rolling` to {mean}")
    })
}

/// To the digits that `number` shows.
fn shown(value: f64) -> f64 {
    number(value).parse().unwrap_or(value)
}

/// A copy of the case, with the changes that have been tried on it.
struct Trial<'a> {
    scene: &'a Scene<'a>,
    before: Vitals,
    case: spec::Case,
    cell_size: f64,
    vitals: Vitals,
    settings: Vec<String>,
}

impl<'a> Trial<'a> {
    fn new(scene: &'a Scene<'a>, vitals: Vitals) -> Self {
        let (case, cell_size) = (scene.case.clone(), scene.cell_size);
        Self { scene, before: vitals, case, cell_size, vitals, settings: Vec::new() }
    }

    fn changed(&mut self, key: &str, value: f64) -> Result<(), Error> {
        let text = if shown(value) == value { number(value) } else { value.to_string() };
        self.settings.push(format!("`{key}` to {text}"));
        self.vitals =
            Vitals::new(&Scene { case: &self.case, cell_size: self.cell_size, ..*self.scene })?;
        Ok(())
    }

    /// Whether `symptom` must go when `aim` is cured.
    fn suffers(&self, symptom: Symptom, aim: Symptom) -> bool {
        self.vitals.has(symptom) && (symptom == aim || !self.before.has(symptom))
    }

    fn cure(&mut self, aim: Symptom) -> Result<String, Error> {
        if aim == Symptom::Fast {
            return Ok(SET_EDDIES.into());
        }
        let mut finer = false;
        if let Some(flow) = self.vitals.flow {
            let needed = match aim {
                Symptom::FewCells => ENOUGH_CELLS / flow.diameter,
                Symptom::Coarse => flow.shortfall(),
                Symptom::Inflow => flow.inflow / INFLOW_REYNOLDS,
                _ => 1.0,
            };
            finer = needed > 1.0;
            if finer {
                self.refine(needed)?;
            }
            // A flow that is no longer fast is no longer damped.
            if self.vitals.has(Symptom::Inflow) && !self.before.has(Symptom::Inflow) {
                (self.case, self.cell_size) = (self.scene.case.clone(), self.scene.cell_size);
                self.settings.clear();
                self.refine(flow.inflow / INFLOW_REYNOLDS)?;
            }
            if finer || Symptom::OF_THE_STEP.contains(&aim) {
                self.fit_time_step()?;
            }
        }
        if self.suffers(Symptom::Overlap, aim) {
            self.stiffen()?;
        }
        if let Some(contact) =
            self.vitals.contact.filter(|_| self.suffers(Symptom::FewSamples, aim))
        {
            let subcycles = (ENOUGH_SAMPLES / contact.steps).ceil();
            if subcycles > limits::SUBCYCLES as f64 {
                return Err(Error::new("numerics.subcycles", "is out of range"));
            }
            self.case.numerics.subcycles = Some(subcycles as u64);
            self.changed("numerics.subcycles", subcycles)?;
        }
        if barely_damped(&self.case, &self.vitals).is_some()
            && barely_damped(&self.case, &self.before).is_none()
        {
            self.settings.push(away_from_srt(&self.case));
        }
        let settings = format!("set {}", self.settings.join(" and "));
        let magic_is_free = self.case.numerics.collision != spec::Collision::Srt
            && self.case.lubrication.model != spec::LubricationModel::Matched;
        Ok(match aim {
            Symptom::Inflow if magic_is_free => {
                format!(
                    "{settings}, or set `numerics.magic` to {}",
                    number(self.before.flow.map_or(0.0, |flow| flow.safe_magic))
                )
            }
            _ if finer => format!("only more cells help: {settings}"),
            _ => settings,
        })
    }

    /// Multiplies the cells along each axis by `factor` or a little more, so that a box of whole
    /// cells stays one.
    fn refine(&mut self, factor: f64) -> Result<(), Error> {
        let sides = |size: DVec3| if self.case.flat { size.with_z(size.x) } else { size };
        let (cells, old) = (sides(self.scene.size) / self.cell_size, self.cell_size);
        let asked = sides(self.case.domain.size.into());
        let across = self.case.numerics.cells_per_diameter;
        let is_whole = |factor: f64| {
            let cells = asked / old * factor;
            (cells - cells.round()).abs().max_element() < 5e-7
        };
        let value = |factor: f64| across.map_or(old / factor, |across| across * factor);
        let (side, tidy) = (cells.min_element().round(), |factor: &f64| {
            (shown(value(*factor)) / value(*factor) - 1.0).abs() < 1e-12
        });
        let whole = || {
            (0..=side as u32)
                .map(|more| ((factor * side - 1e-9).ceil() + f64::from(more)) / side)
                .filter(|&f| is_whole(f))
        };
        let fitting =
            whole().take_while(|found| *found < 1.25 * factor).find(tidy).or(whole().next());
        let new = match fitting.filter(|_| is_whole(1.0)) {
            Some(factor) if tidy(&factor) => shown(value(factor)),
            Some(factor) => value(factor),
            None if across.is_some() => value(factor).ceil(),
            None => shown(value(1.001 * factor)),
        };
        let numerics = &mut self.case.numerics;
        if let Some(across) = across {
            (numerics.cells_per_diameter, self.cell_size) = (Some(new), old * across / new);
            self.changed("numerics.cells_per_diameter", new)
        } else {
            (numerics.cell_size, self.cell_size) = (Some(new), new);
            self.changed("numerics.cell_size", new)
        }
    }

    /// Brings the speed and τ within their limits, unless they are.
    fn fit_time_step(&mut self) -> Result<(), Error> {
        let ill = Symptom::OF_THE_STEP.into_iter().any(|symptom| self.vitals.has(symptom));
        let Some(flow) = self.vitals.flow.filter(|_| ill) else { return Ok(()) };
        // Factors on the step: half the highest speed and τ = 1, but no τ that is too low.
        let comfortable = (0.5 * HIGHEST_SPEED / flow.fastest).min(0.5 / flow.tau_excess).min(1.0);
        let least =
            if flow.is_damped() { 0.0 } else { 1.01 * TAU_EXCESS.start() / flow.tau_excess };
        self.scale_time_step(comfortable.max(least))
    }

    fn scale_time_step(&mut self, factor: f64) -> Result<(), Error> {
        let numerics = &mut self.case.numerics;
        if numerics.reference_velocity.is_some() {
            let velocity = shown(factor * numerics.lattice_velocity.unwrap_or(LATTICE_VELOCITY));
            numerics.lattice_velocity = Some(velocity);
            self.changed("numerics.lattice_velocity", velocity)
        } else {
            let step = shown(factor * self.vitals.time_step);
            numerics.time_step = Some(step);
            self.changed("numerics.time_step", step)
        }
    }

    /// Shortens the collisions. An impact's overlap grows with their time, and a bed's with its square.
    fn stiffen(&mut self) -> Result<(), Error> {
        let Some(contact) = self.vitals.contact else { return Ok(()) };
        let factor = (SAFE_OVERLAP / contact.impact).min((SAFE_OVERLAP / contact.sag).sqrt());
        let time = shown(factor * contact.steps * self.vitals.time_step);
        (self.case.contact.collision_time, self.case.contact.collision_steps) = (Some(time), None);
        let step = self.vitals.time_step;
        self.changed("contact.collision_time", time)?;
        // A derived time step follows the collision time, and must not undo the rest.
        if self.vitals.time_step != step {
            self.fit_time_step()?;
        }
        Ok(())
    }
}
