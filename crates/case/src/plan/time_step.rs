//! The time step, and the estimates of speed behind the automatic one.

use super::curves::Drive;
use super::faces::{Face, Faces};
use super::fluid::{Flow, LATTICE_VELOCITY};
use super::overlaps::SAFE_OVERLAP;
use super::seed::Seed;
use super::vessel::Vessel;
use super::{cycles, eddy, elastic, initial};
use crate::error::{at_most_one, positive};
use crate::{Error, spec};
use glam::DVec3;

use std::f64::consts::PI;

/// In a turbulent flow, about the ratio of the highest speed to the mean in the middle, and of that to the bulk velocity.
const GUSTS: f64 = 1.2;

/// In SI units.
pub struct Scene<'a> {
    pub case: &'a spec::Case,
    pub seeds: &'a [Seed],
    pub faces: &'a Faces,
    pub vessel: &'a Vessel,
    pub flow: Option<&'a Flow>,
    pub size: DVec3,
    pub cell_size: f64,
    /// Those that change in time.
    pub drives: &'a [Drive],
}

impl Scene<'_> {
    /// The time step, and the speed by which Mach, Reynolds and Stokes numbers are given.
    pub fn choose(&self) -> Result<(f64, f64), Error> {
        let numerics = &self.case.numerics;
        at_most_one(
            "numerics",
            ("time_step", &numerics.time_step),
            ("reference_velocity", &numerics.reference_velocity),
        )?;
        let given =
            numerics.time_step.map(|step| positive("numerics.time_step", step)).transpose()?;
        let Some(flow) = self.flow else {
            let step = given.or_else(|| elastic::dry_time_step(self)).ok_or(Error::new(
                "numerics.time_step",
                "is missing; a dry run needs it, at a fifth of the collision time or less",
            ))?;
            return Ok((step, self.given_speed()));
        };
        let per_step = self.cell_size
            * positive(
                "numerics.lattice_velocity",
                numerics.lattice_velocity.unwrap_or(LATTICE_VELOCITY),
            )?;
        if let Some(speed) = numerics.reference_velocity {
            return Ok((per_step / positive("numerics.reference_velocity", speed)?, speed));
        }
        let speed = self.top_speed(flow);
        // τ up to 1, the speed up to `lattice_velocity`, and a bed that bears its own weight.
        let step = (self.cell_size.powi(2) / (6.0 * flow.viscosity)).min(per_step / speed);
        let step = cycles::quickest(self.drives)
            .map_or(step, |(_, period)| step.min(period / cycles::ENOUGH_STEPS));
        let sag = if self.case.contact.collision_time.is_some() {
            0.0
        } else {
            self.bed_overlap(step, self.case.contact.collision_steps)
        };
        Ok((given.unwrap_or(step * (SAFE_OVERLAP / sag).sqrt().min(1.0)), speed))
    }

    pub fn gravities(&self) -> impl Iterator<Item = DVec3> {
        let changes = self.case.gravity_changes.iter().flatten().map(|change| change.gravity);
        std::iter::once(self.case.gravity.peak()).chain(changes).map(DVec3::from)
    }

    /// Radius and density of the spheres that forces move.
    pub fn free(&self) -> impl Iterator<Item = (f64, f64)> {
        let densities: Vec<f64> =
            self.case.materials.values().map(|material| material.density).collect();
        let free = self.seeds.iter().filter(|seed| seed.is_free);
        free.map(move |seed| (seed.figure.radius, densities[usize::from(seed.material)]))
    }

    /// That of each sphere if it were alone; 0 for one that forces do not move.
    fn terminal_speeds(&self, flow: &Flow) -> impl Iterator<Item = (&Seed, f64)> {
        let gravity = self.gravities().map(DVec3::length).fold(0.0, f64::max);
        let pulls: Vec<f64> = (self.case.materials.values())
            .map(|material| gravity * (material.density / flow.density - 1.0).abs())
            .collect();
        let (viscosity, mut last) = (flow.viscosity, ([0.0; 2], 0.0));
        self.seeds.iter().map(move |seed| {
            let free = seed.is_free;
            let kind = [
                2.0 * seed.figure.radius,
                if free { pulls[usize::from(seed.material)] } else { 0.0 },
            ];
            // Most spheres are like the one before.
            if kind != last.0 {
                last = (kind, terminal_speed(kind[0], kind[1], viscosity, self.case.flat));
            }
            (seed, last.1)
        })
    }

    /// The speed at which each sphere may move through the fluid.
    pub fn slip_speeds(&self, flow: &Flow) -> impl Iterator<Item = (&Seed, f64)> {
        let inflows = self.faces.0.iter().filter(|face| matches!(face, Face::Inflow { .. }));
        let inflow =
            inflows.map(|face| face.velocity()).max_by(|a, b| a.length().total_cmp(&b.length()));
        let inflow = inflow.or(flow.bulk.as_ref().map(|bulk| bulk.velocity.peak()));
        self.terminal_speeds(flow).map(move |(seed, terminal)| {
            let start = flow.initial.velocity(seed.position);
            let held = !seed.is_free;
            let around = inflow.filter(|_| held).unwrap_or(start);
            // One from an earlier run moves with a flow that is not known here.
            let slip = if seed.is_inherited() && !held {
                0.0
            } else {
                seed.velocity.linear.distance(around)
            };
            (seed, terminal.max(slip))
        })
    }

    /// The speeds that set the collision's rates: the highest of all, and that of what flows into the finest grid.
    ///
    /// A later stage has at least those of the `earlier`, which stand for its flow and its particles' motion. So the rates
    /// stay if nothing has changed.
    pub fn deciding_speeds(&self, earlier: Option<[f64; 2]>) -> Result<[f64; 2], Error> {
        let Some([fastest, inflow]) = earlier else {
            let inflow = self.flow.map_or(0.0, |flow| self.inflow_speed(flow));
            return Ok([self.choose()?.1.max(self.given_speed()), inflow]);
        };
        let mut seeds = self.seeds.to_vec();
        for seed in seeds.iter_mut().filter(|seed| seed.is_inherited()) {
            seed.velocity = Default::default();
        }
        let own = Scene { seeds: &seeds, ..*self }.deciding_speeds(None)?;
        Ok([own[0].max(fastest), own[1].max(inflow)])
    }

    pub fn inflow_reynolds(&self, flow: &Flow) -> f64 {
        self.inflow_speed(flow) * self.cell_size / flow.viscosity
    }

    /// The highest of what flows into the finest grid: through a face or, with refinement, from the next level.
    fn inflow_speed(&self, flow: &Flow) -> f64 {
        let from_outside = super::refinement::wake_share(self.case).map_or(0.0, |share| {
            let wakes = self.slip_speeds(flow).map(|(_, slip)| share * slip);
            let faces = self.faces.0.iter().map(|face| face.velocity().length());
            wakes
                .chain(faces)
                .chain([flow.initial.top_speed(), self.driven_speed(flow)])
                .fold(0.0, f64::max)
        });
        self.faces.inflow_speed().max(from_outside)
    }

    /// The highest Stokes number of any sphere at `speed`.
    pub fn stokes(&self, speed: f64) -> Option<f64> {
        let flow = self.flow?;
        let inertia =
            self.free().map(|(radius, density)| density / flow.density * 2.0 * radius / 9.0);
        inertia.reduce(f64::max).map(|inertia| inertia * speed / flow.viscosity)
    }

    fn top_speed(&self, flow: &Flow) -> f64 {
        let settling = self.terminal_speeds(flow).map(|(_, speed)| speed);
        // A developed profile, or the gaps of a bed, are about twice as fast as the inflow.
        let inflows = self
            .faces
            .0
            .iter()
            .filter(|face| matches!(face, Face::Inflow { .. }))
            .map(|face| 2.0 * face.velocity().length());
        settling
            .chain(inflows)
            .chain([
                self.given_speed(),
                self.driven_speed(flow),
                super::travel::free_speed(&self.vessel.walls, flow.density, flow.viscosity),
            ])
            .fold(0.0, f64::max)
    }

    /// The highest speed of any face, sphere surface or starting flow.
    pub fn given_speed(&self) -> f64 {
        let spheres = self.seeds.iter().map(|seed| {
            seed.velocity.linear.length() + seed.velocity.angular.length() * seed.figure.reach()
        });
        let faces = self.faces.0.iter().map(|face| face.velocity().length());
        spheres
            .chain(faces)
            .chain([self.vessel.top_speed])
            .chain(self.flow.map(|flow| flow.initial.top_speed()))
            .fold(0.0, f64::max)
    }

    /// The highest mean speed that is held.
    pub fn bulk_speed(&self) -> f64 {
        self.flow
            .and_then(|flow| flow.bulk.as_ref())
            .map_or(0.0, |bulk| bulk.velocity.peak().length())
    }

    /// A pipe's middle has twice the mean speed, and particles may take a share of the way.
    fn driven_speed(&self, flow: &Flow) -> f64 {
        let solid = self.seeds.iter().map(|seed| seed.figure.volume()).sum::<f64>()
            / self.size.element_product();
        let room = (1.0 - solid / self.vessel.porosity).max(0.3);
        let laminar = self.pushed_speed(flow).max(2.0 * self.bulk_speed() / room);
        let has_eddies = flow.initial.has_pattern() && eddy::keys(self.case).is_some();
        if !(has_eddies || flow.initial.is_tripped()) {
            return laminar;
        }
        // A turbulent profile is blunter, and its walls hold it back more.
        let width = self.width_among(std::iter::empty());
        let friction = (0.5 * self.push(flow).0 * width).sqrt();
        let pushed = GUSTS * initial::turbulent_peak(friction, width, flow.viscosity);
        if width.is_finite() {
            laminar.min(pushed.max(GUSTS * GUSTS * self.bulk_speed() / room))
        } else {
            laminar
        }
    }

    /// The part of an acceleration that moves the fluid.
    fn acting(&self, drive: DVec3) -> f64 {
        let open = |axis: usize| {
            self.faces.periodic().test(axis)
                || self.faces.0[2 * axis..][..2].iter().any(|face| face.is_open())
        };
        DVec3::from([0, 1, 2].map(|axis| if open(axis) { drive[axis] } else { 0.0 })).length()
    }

    /// The highest acceleration by `fluid.acceleration` and pressure faces, and the drop between those.
    fn push(&self, flow: &Flow) -> (f64, f64) {
        let push = flow
            .acceleration
            .extremes()
            .into_iter()
            .map(|drive| self.acting(drive))
            .fold(0.0, f64::max);
        let pairs = (0..6).flat_map(|first| {
            (0..6).filter(move |&second| second != first).map(move |second| [first, second])
        });
        let drop = pairs.filter_map(|pair| self.faces.excess(pair)).fold(0.0, f64::max);
        let way = self
            .faces
            .axes()
            .filter(|&axis| self.faces.0[2 * axis..][..2].iter().any(|face| face.is_open()))
            .map(|axis| self.size[axis]);
        (push + drop / flow.density / way.fold(f64::INFINITY, f64::min), drop)
    }

    /// The speed that those reach against walls, fixed spheres, or the clock.
    fn pushed_speed(&self, flow: &Flow) -> f64 {
        let (push, drop) = self.push(flow);
        let pores = if self.vessel.walls.is_empty() {
            f64::INFINITY
        } else {
            self.viscous_length().powi(2) / (2.0 * flow.viscosity)
        };
        let channel = (0..3).map(|axis| {
            match self.faces.0[2 * axis..][..2]
                .iter()
                .filter(|face| matches!(face, Face::Wall(_)))
                .count()
            {
                0 => f64::INFINITY,
                walls => (self.size[axis] / walls as f64).powi(2) / (2.0 * flow.viscosity),
            }
        });
        let fixed = self.seeds.iter().filter(|seed| !seed.is_free);
        let drag: f64 = fixed
            .map(|seed| {
                PI * flow.viscosity * if self.case.flat { 1.0 } else { 6.0 * seed.figure.radius }
            })
            .sum();
        let response =
            channel.chain([pores]).fold(self.size.element_product() / drag.abs(), f64::min);
        let reached = |push: f64| match self.case.time.end {
            _ if push == 0.0 => 0.0,
            _ if response.is_finite() => push * response,
            end => push * end.unwrap_or(0.0).abs(),
        };
        // What repeats acts one way for half a period.
        match flow.acceleration.cycle().filter(|_| drop == 0.0) {
            Some((period, mean)) => (reached(self.acting(mean))
                + push * (0.5 * period).min(response))
            .min(push * response),
            None => reached(push),
        }
    }

    /// Twice the open volume over the area that holds the fluid back, and at most the box's longest
    /// side: a pipe's radius, or a channel's width.
    pub fn viscous_length(&self) -> f64 {
        let longest = self.faces.axes().map(|axis| self.size[axis]).fold(0.0, f64::max);
        longest.min(self.width_among(self.seeds.iter()))
    }

    /// The same without a limit, if only these particles count.
    pub fn width_among<'a>(&self, seeds: impl Iterator<Item = &'a Seed>) -> f64 {
        let (volume, dimensions) =
            (self.size.element_product() * self.vessel.porosity, self.faces.axes().end);
        let faces = (0..6)
            .filter(|&face| matches!(self.faces.0[face], Face::Wall(_)))
            .map(|face| volume / self.size[face / 2]);
        let particles =
            seeds.map(|seed| dimensions as f64 * seed.figure.volume() / seed.figure.radius);
        2.0 * volume / faces.chain(particles).fold(self.vessel.wetted, |sum, area| sum + area)
    }
}

/// The terminal speed under the drag law of Schiller and Naumann or, for a disc, under White's
/// C_D = 1 + 10 Re^(−2/3). `pull` is g |ρ_p/ρ_f − 1|.
fn terminal_speed(diameter: f64, pull: f64, viscosity: f64, flat: bool) -> f64 {
    let stokes = pull * diameter.powi(2) / (18.0 * viscosity);
    let drag = |reynolds: f64| match flat {
        true => (reynolds + 10.0 * reynolds.cbrt()) / (9.0 * PI),
        false => (1.0 + 0.15 * reynolds.powf(0.687)).max(0.44 * reynolds / 24.0),
    };
    let next = |speed: f64, _| (speed * stokes / drag(speed * diameter / viscosity)).sqrt();
    if stokes > 0.0 { (0..12).fold(stokes, next) } else { 0.0 }
}
