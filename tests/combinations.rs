//! Generated cases that mix all features, and what must hold for every one of them.
//!
//! `SILTFLOW_CASES=0..2000` chooses other seeds, and `SILTFLOW_GPU_EVERY` how many share one run on the GPU.
//! `SILTFLOW_KEEP` names a folder that gets each case with its files, and any other view of it that disagrees.

mod dice;
mod irregular;
mod sketch;
mod view;

use crate::support::*;
use dice::Dice;
use glam::DVec3;
use serde_json::json;
use siltflow_case::{Memory, Plan};
use siltflow_engine::{Error, Hardware, Monitor, Options, ParticleRecord, Simulation};
use siltflow_output::Mode;
use sketch::{Motion, Sketch};
use std::collections::BTreeMap;
use std::sync::Mutex;
use view::View;

/// Of the highest speed: by how much two runs of one case may differ.
const TOLERANCE: f64 = 1e-3;
/// In cells. The kernels round a position to about the second, and a sampled solid's distance to the last two.
const ROUND_OFF: [f64; 5] = [1e-7, 1e-6, 1e-5, 1e-4, 4e-4];

/// How a run has ended.
struct End {
    particles: Vec<ParticleRecord>,
    monitor: Monitor,
    simulation: Simulation,
}

fn run(sketch: &Sketch, view: &View, hardware: &Hardware) -> Result<End, Error> {
    run_plan(view.plan(sketch).map_err(Error::Input)?, hardware)
}

fn run_plan(plan: Plan, hardware: &Hardware) -> Result<End, Error> {
    let mut simulation = Simulation::new(plan, hardware)?;
    hardware.install(|| (0..simulation.plan.steps).try_for_each(|_| simulation.step()))?;
    let monitor = simulation.monitor()?;
    simulation.check_flow(&monitor)?;
    Ok(End { particles: simulation.particles(), monitor, simulation })
}

/// A case with its plain run, and what has been seen of it.
struct Trial<'a> {
    seed: u64,
    sketch: Sketch,
    base: End,
    cpu: &'a Hardware,
    dice: Dice,
    seen: Vec<String>,
}

impl Trial<'_> {
    /// The largest difference of a run in `view` from the plain one, over the highest speed.
    fn difference(&self, view: &View, other: &End) -> f64 {
        let (base, speed, size) =
            (&self.base, view.length / view.time, (view.turn * self.sketch.size).abs());
        // Beside a wall that moves, the highest speed jumps for a step when a cell is uncovered, and rounding decides which step.
        let is_smooth = f64::from(self.sketch.movers.is_empty());
        let mut errors = vec![
            is_smooth * (base.monitor.max_speed - other.monitor.max_speed / speed).abs(),
            (view.turn * base.monitor.mean_velocity).distance(other.monitor.mean_velocity / speed),
            base.particles.len().abs_diff(other.particles.len()) as f64,
        ];
        for (a, b) in base.particles.iter().zip(&other.particles) {
            let apart = view.place(&self.sketch, a.position) - b.position / view.length;
            errors.extend([
                (apart - size * (apart / size).round()).length() / base.simulation.time(),
                (view.turn * a.velocity).distance(b.velocity / speed),
                a.radius
                    * (view.turn * a.angular_velocity * view.turn.determinant())
                        .distance(b.angular_velocity * view.time),
            ]);
        }
        let fastest = base
            .particles
            .iter()
            .map(|each| each.velocity.length())
            .fold(base.monitor.max_speed, f64::max);
        errors.into_iter().max_by(f64::total_cmp).unwrap()
            / fastest.max(base.simulation.plan.speed).max(1e-4)
    }

    /// Whether a run that differs only by round-off ends nearly this far off.
    fn is_chaos(&mut self, difference: f64) -> bool {
        let is_sampled = self.sketch.irregular.is_some() || !self.sketch.movers.is_empty();
        ROUND_OFF.into_iter().take(if is_sampled { 5 } else { 3 }).flat_map(|size| [size; 4]).any(
            |size| {
                let mut nudged = self.sketch.clone();
                nudged.grains.iter_mut().for_each(|grain| grain.position += self.dice.vector(size));
                nudged.movers.iter_mut().for_each(|mover| mover.middle += self.dice.vector(size));
                nudged
                    .fluid
                    .iter_mut()
                    .for_each(|fluid| fluid.viscosity *= 1.0 + self.dice.between(-size, size));
                run(&nudged, &View::plain(), self.cpu)
                    .is_ok_and(|end| self.difference(&View::plain(), &end) > 0.2 * difference)
            },
        )
    }

    fn compare(&mut self, name: &str, view: View, hardware: &Hardware) -> Result<(), String> {
        let end = run(&self.sketch, &view, hardware).map_err(|error| format!("{name}: {error}"))?;
        self.agrees(name, view, &end)
    }

    /// In two stages, the second of which starts from the first. Its clock starts anew, so nothing may depend on that.
    fn goes_on(&mut self) -> Result<(), String> {
        let Sketch { timing: None, feed: None, reversal: None, steps, .. } = self.sketch else {
            return Ok(());
        };
        if self.sketch.movers.iter().any(|mover| mover.span != [None; 2]) {
            return Ok(());
        }
        let (desk, mut document) = (Desk::new(), View::plain().document(&self.sketch));
        let (cut, path) = (1 + self.dice.below(steps as usize - 1) as u64, desk.path("first.bin"));
        let mut stages = || {
            document.set("time.steps", cut.into())?;
            let mut first = run_plan(document.plan(Memory::UNLIMITED)?, self.cpu)?.simulation;
            first.save(&path, json!(null))?;
            for (key, value) in [
                ("particles", json!(null)),
                ("start_from", json!(path)),
                ("time.steps", json!(steps - cut)),
            ] {
                document.set(key, value)?;
            }
            run_plan(document.plan(Memory::UNLIMITED)?, self.cpu)
        };
        let end = stages().map_err(|error| format!("in stages, at {cut}: {error}"))?;
        self.agrees("in stages", View::plain(), &end)
    }

    fn agrees(&mut self, name: &str, view: View, end: &End) -> Result<(), String> {
        let difference = self.difference(&view, end);
        let agrees = difference <= TOLERANCE;
        if !agrees && !self.is_chaos(difference) {
            view.keep(&self.sketch, &format!("{}/other", self.seed));
            return Err(format!(
                "{name}: differs by {difference:.1e} from {}",
                view.document(&self.sketch).value()
            ));
        }
        self.seen.push(format!("{name}{}", if agrees { "" } else { ", chaos" }));
        Ok(())
    }

    fn stays_at_rest(&self) -> Result<(), String> {
        let End { particles, monitor, .. } = run(&self.sketch.at_rest(), &View::plain(), self.cpu)
            .map_err(|error| format!("at rest: {error}"))?;
        let speeds =
            particles.iter().map(|each| each.velocity.length() + each.angular_velocity.length());
        let fastest = speeds.fold(monitor.max_speed, f64::max);
        if fastest < 1e-12 { Ok(()) } else { Err(format!("at rest: reaches {fastest:.1e}")) }
    }

    /// By points a little under each free particle's surface, so that the contact's own geometry is not the judge.
    fn is_outside_the_walls(&self) -> Result<(), String> {
        let (simulation, mut dice) = (&self.base.simulation, Dice::new(0, self.sketch.flat));
        let has_warned =
            simulation.warnings().iter().any(|warning| warning.starts_with("contact: overlaps"));
        for particle in &self.base.particles {
            let scripted = self.sketch.grains.get(particle.id as usize).is_some_and(|grain| {
                grain.motion == Motion::Prescribed
                    || (grain.motion == Motion::Fixed && !self.sketch.movers.is_empty())
            });
            let depth = if has_warned { 0.3 } else { 0.9 };
            let points: Vec<DVec3> = match particle.irregular() {
                Some(shape) => {
                    let deep = shape.inner_points.iter().filter(|&&point| {
                        shape.exact_distance(point) < (depth - 1.0) * shape.girth
                    });
                    deep.map(|&point| particle.place(point)).collect()
                }
                None => (0..300)
                    .map(|_| {
                        particle.position
                            + particle.tensor(1.0) * dice.vector(1.0).normalize() * depth
                    })
                    .collect(),
            };
            let in_box = |point: &DVec3| {
                (0..self.sketch.axes()).all(|axis| {
                    self.sketch.is_periodic(axis)
                        || (0.5..self.sketch.size[axis] - 0.5).contains(&point[axis])
                })
            };
            if !scripted
                && points
                    .iter()
                    .any(|point| in_box(point) && simulation.walls().holder(*point).is_some())
            {
                return Err(format!(
                    "particle {} ends inside a wall, at {}",
                    particle.id, particle.position
                ));
            }
        }
        Ok(())
    }

    fn resumes(&mut self) -> Result<(), String> {
        let seed = self.seed;
        let (desk, mut document) = (Desk::new(), View::plain().document(&self.sketch));
        let [often, seldom] =
            [7.0, 500.0].map(|steps| steps * self.base.simulation.plan.units.time);
        let output = json!({"particles_every": often, "particle_frames": false, "fields_every": 0, "slices_every": seldom, "checkpoint_every": seldom, "contacts_every": 3.0 * often, "collisions": seed.is_multiple_of(2)});
        document.set("output", output).unwrap();
        if !seed.is_multiple_of(3) {
            let middle = &(0.5 * self.sketch.size).to_array()[..self.sketch.axes()];
            let radial = with(
                json!({"position": middle}),
                json!({"axis": (!self.sketch.flat).then_some([1, 2, 2])}),
            );
            let measures = json!({"output.stress": true, "output.average_from": 3.0 * often, "output.profiles_every": 23.0 / 7.0 * often,
                "output.profiles": [{"axis": "y"}, {"radial": radial}]});
            measures
                .as_object()
                .unwrap()
                .iter()
                .for_each(|(key, value)| document.set(key, value.clone()).unwrap());
        }
        let (steps, cut) =
            (self.sketch.steps, 1 + self.dice.below(self.sketch.steps as usize - 1) as u64);
        for (folder, mode, end) in [
            ("whole", Mode::Create, steps),
            ("parts", Mode::Create, cut),
            ("parts", Mode::Resume, steps),
        ] {
            document.set("time.steps", end.into()).unwrap();
            let plan = document.plan(Memory::UNLIMITED).unwrap();
            siltflow_run::run(plan, self.cpu, &desk.path(folder), mode, &mut ())
                .map_err(|error| format!("resumed: {error}"))?;
        }
        crate::pairs::assert_contacts_add_up(&desk, "whole");
        let (whole, parts) = (desk.files("whole"), desk.files("parts"));
        match whole
            .keys()
            .chain(parts.keys())
            .find(|&name| name != "summary.json" && whole.get(name) != parts.get(name))
        {
            Some(name) => Err(format!("resumed at {cut}: {name} differs")),
            None => Ok(()),
        }
    }
}

/// What was seen to hold, or the first thing that does not.
fn judge(
    seed: u64,
    [cpu, cut]: [&Hardware; 2],
    gpu: Option<&Hardware>,
) -> Result<Vec<String>, String> {
    let mut sketch = Sketch::new(seed);
    // As a user would, on the advice of `check`.
    if View::plain()
        .plan(&sketch)
        .is_ok_and(|plan| plan.warnings.iter().any(|text| text.starts_with("numerics.collision")))
    {
        sketch.keys.remove("numerics.collision");
    }
    View::plain().keep(&sketch, &seed.to_string());
    let base = match run(&sketch, &View::plain(), cpu) {
        Ok(base) => base,
        Err(Error::Input(cause))
            if ["cover all of", "jam", "no pore crosses"]
                .iter()
                .any(|known| cause.contains(known)) =>
        {
            return Ok(vec!["refused".into()]);
        }
        // What forces do not move may crush a particle, or run out of the box.
        Err(Error::Diverged(cause))
            if (sketch.grains.iter().any(|grain| grain.motion == Motion::Prescribed)
                || !sketch.movers.is_empty())
                && ["through a wall", "contact solver", "crushes"]
                    .iter()
                    .any(|known| cause.contains(known)) =>
        {
            return Ok(vec!["crushed".into()]);
        }
        Err(error) => return Err(error.to_string()),
    };
    let mut trial = Trial {
        seed,
        dice: Dice::new(!seed, sketch.flat),
        sketch,
        base,
        cpu,
        seen: vec!["ran".into()],
    };
    if trial.sketch.irregular.is_some() || !trial.sketch.movers.is_empty() {
        trial.seen.push("ran with shapes or moving walls".into());
    }
    trial
        .is_outside_the_walls()
        .and_then(|()| trial.stays_at_rest())
        .and_then(|()| trial.resumes())
        .and_then(|()| trial.goes_on())?;
    let (dice, sketch) = (&mut trial.dice, &trial.sketch);
    let (refined, wet) =
        (sketch.keys.contains_key("numerics.refinement.levels"), sketch.fluid.is_some());
    // A packing, a feed and the levels are laid out from the origin.
    let symmetric = sketch.packed.is_none() && sketch.feed.is_none() && !refined;
    let runs = [
        ("rescaled", Some(View::rescaled(dice)), Some(cpu)),
        ("shifted", View::shifted(dice, sketch).filter(|_| symmetric), Some(cpu)),
        ("mirrored", symmetric.then(|| View::mirrored(dice, sketch)), Some(cpu)),
        ("permuted", symmetric.then(|| View::permuted(dice, sketch)), Some(cpu)),
        ("in slabs", wet.then(View::plain), Some(cut)),
        ("on the GPU", wet.then(View::plain), gpu),
    ];
    for (name, view, hardware) in runs {
        view.zip(hardware)
            .map_or(Ok(()), |(view, hardware)| trial.compare(name, view, hardware))?;
    }
    Ok(trial.seen)
}

#[test]
fn every_generated_case_holds() {
    let setting = |name: &str, default: &str| std::env::var(name).unwrap_or(default.into());
    let ends: Vec<u64> =
        setting("SILTFLOW_CASES", "0..60").split("..").map(|end| end.parse().unwrap()).collect();
    let gpu_every: u64 = setting("SILTFLOW_GPU_EVERY", "10").parse().unwrap();
    let (seeds, tally, with_gpu) =
        (Mutex::new(ends[0]..ends[1]), Mutex::new(BTreeMap::<String, u64>::new()), has_f16_gpu());
    let work = || {
        let cuts = [None, Some(0), Some(1)]
            .map(|cut_axis| Hardware::new(&Options { slabs: Some(2), cut_axis, ..cpu() }).unwrap());
        let cpu = Hardware::new(&cpu()).unwrap();
        let gpu = with_gpu.then(|| Hardware::new(&gpu()).unwrap());
        for seed in std::iter::from_fn(|| seeds.lock().unwrap().next()) {
            let seen = judge(
                seed,
                [&cpu, &cuts[seed as usize % 3]],
                gpu.as_ref().filter(|_| seed % gpu_every == 0),
            )
            .unwrap_or_else(|cause| {
                println!(
                    "seed {seed}: {cause}\n  the case is {}",
                    View::plain().document(&Sketch::new(seed)).value()
                );
                vec!["failed".into()]
            });
            seen.into_iter().for_each(|name| *tally.lock().unwrap().entry(name).or_default() += 1);
        }
    };
    std::thread::scope(|scope| {
        (0..std::thread::available_parallelism().unwrap().get()).for_each(|_| _ = scope.spawn(work))
    });
    let tally = tally.into_inner().unwrap();
    println!("{tally:?}");
    assert!(
        !tally.contains_key("failed") && 10 * tally["ran"] > 9 * (ends[1] - ends[0]),
        "{tally:?}"
    );
}
