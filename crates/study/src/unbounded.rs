//! The resistances of one gap in an unbounded fluid: measured on fixed spheres whose surfaces move,
//! and exact.
//!
//! What the grid gets wrong lies in the gap, and what the box adds does not depend on the grid. So a
//! fine grid runs in a small box, and the box's effect is measured on a coarse one, as the
//! difference to a box three times as large.

use crate::lab::{Lab, builtin, run, vary};
use crate::stokes::{Flow, TwoBodies};
use glam::{DMat3, DVec3, IVec3};
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use siltflow_dem::{Geometry, Twist, Wrench};
use siltflow_engine::{Error, Region, Simulation};
use std::f64::consts::PI;

/// Loads on the first sphere, over 6πμU R or 6πμU R², where U is the speed of each surface.
pub const TERMS: [&str; 6] =
    ["squeezing", "sliding", "torque of sliding", "force of rolling", "rolling", "counter-rolling"];
pub const CROSS_TERMS: [usize; 2] = [2, 3];
pub type Terms = nalgebra::SVector<f64, 6>;

/// The speed of the surfaces, in cells per step.
pub const SPEED: f64 = 1e-5;
/// The lattice viscosity, at which τ = 1.5. A steady Stokes flow does not depend on it.
pub const VISCOSITY: f64 = 1.0 / 3.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Partner {
    Wall,
    Mirror,
    /// A plane inside the box, with its normal. It is the floor of a can, which is alike for every normal.
    Inner(DVec3),
    /// With its radius over the first sphere's, and the line of centres.
    Sphere(f64, DVec3),
}

#[derive(Clone, Copy, Debug)]
pub struct Rig {
    pub partner: Partner,
    /// Of the first sphere, in cells.
    pub diameter: f64,
    /// In cells. At a mirror it is the gap to the image.
    pub gap: f64,
    /// Of both sides under each motion, with the normal along z and surface speeds of 1.
    velocities: [[Twist; 2]; 2],
    pub motions: &'static [Motion],
}

impl Partner {
    pub fn is_wall(self) -> bool {
        matches!(self, Self::Wall | Self::Inner(_))
    }
}

impl std::fmt::Display for Partner {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            Self::Wall => write!(f, "wall"),
            Self::Mirror => write!(f, "mirror"),
            Self::Inner(axis) => write!(f, "plane across {}{}{}", axis.x, axis.y, axis.z),
            Self::Sphere(ratio, axis) => {
                write!(f, "1:{ratio} along {}{}{}", axis.x, axis.y, axis.z)
            }
        }
    }
}

/// Flow is linear, so one run gives two responses at right angles.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Motion {
    SqueezeAndCounterRoll,
    SlideAndRoll,
}

impl Motion {
    const ALL: [Self; 2] = [Self::SqueezeAndCounterRoll, Self::SlideAndRoll];
}

/// The share of the squeezing speed that is applied. Its large force would disturb the other.
pub const SQUEEZE: f64 = 0.25;

/// Places within a cell that are evenly spread along every axis, and along the cell's diagonal.
pub fn offsets(count: usize, seed: u64) -> Vec<DVec3> {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let start = DVec3::from_array([0; 3].map(|_| rng.random()));
    // A lattice rule: each factor, and their sum, goes through all residues if `count` is a prime above 3.
    let step = DVec3::new(2.0, 3.0, 1.0) / count as f64;
    (0..count).map(|index| (start + index as f64 * step).fract()).collect()
}

/// The same for a prime `count` of some dozens, with the rule that lets the fewest long waves through.
pub fn many_offsets(count: usize, seed: u64) -> Vec<DVec3> {
    let (start, count) = (offsets(1, seed)[0], count as i32);
    let waves = Region::between(IVec3::splat(-6), IVec3::splat(7));
    let flaw = |step: &IVec3| {
        let missed =
            waves.cells().filter(|&wave| wave != IVec3::ZERO && wave.dot(*step) % count == 0);
        missed.map(|wave| f64::from(wave.length_squared()).powi(-2)).sum::<f64>()
    };
    let steps = (2..count).map(|factor| IVec3::new(factor, factor * factor % count, 1));
    let step = steps.min_by(|a, b| flaw(a).total_cmp(&flaw(b))).expect("a large count");
    (0..count).map(|index| (start + (index * step).as_dvec3() / f64::from(count)).fract()).collect()
}

/// Steps in which the slowest mode of a box of this side decays four times, and in which
/// the pressure in a gap settles.
pub fn settling_steps(side: f64) -> u64 {
    (4.0 * side * side / (4.0 * PI * PI * VISCOSITY)).round() as u64 + 400
}

/// What a box adds to a result, given that in the box and in one `larger` times as large. It falls
/// with the cube of the side.
pub fn box_effect<T: std::ops::Sub<Output = T> + std::ops::Mul<f64, Output = T>>(
    small: T,
    large: T,
    larger: f64,
) -> T {
    (small - large) * (1.0 / (1.0 - larger.powi(-3)))
}

pub const LARGER: f64 = 3.0;

/// The size of a rig's box.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Room {
    /// So many times the small box.
    Scaled(f64),
    /// It leaves half a diameter between a pair and its periodic images.
    Tight,
}

impl Rig {
    pub fn new(partner: Partner, diameter: f64, gap: f64) -> Self {
        let motions = &Motion::ALL[..if partner == Partner::Mirror { 1 } else { 2 }];
        let rig = Self { partner, diameter, gap, motions, velocities: Default::default() };
        Self { velocities: Motion::ALL.map(|motion| rig.find_velocities(motion)), ..rig }
    }

    /// The same without sliding and rolling.
    pub fn squeezing(self) -> Self {
        Self { motions: &self.motions[..1], ..self }
    }

    fn ratio(&self) -> f64 {
        match self.partner {
            Partner::Wall | Partner::Inner(_) => f64::INFINITY,
            Partner::Mirror => 1.0,
            Partner::Sphere(ratio, _) => ratio,
        }
    }

    /// With the normal along z.
    pub fn geometry(&self) -> Geometry {
        let radius = 0.5 * self.diameter;
        Geometry::round(DVec3::Z, self.gap, [radius, self.ratio() * radius], false)
    }

    /// Whether the rig has this one of the `TERMS`.
    pub fn has(&self, term: usize) -> bool {
        match self.partner {
            Partner::Wall | Partner::Inner(_) => term < 5,
            Partner::Mirror => term == 0 || term == 5,
            Partner::Sphere(..) => true,
        }
    }

    fn find_velocities(&self, motion: Motion) -> [Twist; 2] {
        let Geometry { radii, gap, .. } = self.geometry();
        let mut both = [0, 1].map(|side| {
            let (sign, spin) = ([1.0, -1.0][side], DVec3::X / radii[side]);
            match motion {
                _ if radii[side].is_infinite() => Twist::default(),
                Motion::SlideAndRoll => Twist { linear: sign * DVec3::X, angular: spin },
                Motion::SqueezeAndCounterRoll => Twist {
                    linear: -sign * SQUEEZE * DVec3::Z,
                    angular: if self.partner.is_wall() { DVec3::ZERO } else { sign * spin },
                },
            }
        });
        // A net force would reach far, and make the box matter. A common drift cancels it.
        if matches!(self.partner, Partner::Sphere(..)) {
            let force = |motions: [Twist; 2]| {
                let flow = TwoBodies::new(radii, gap).flow(motions);
                flow.load(0).force + flow.load(1).force
            };
            let drift =
                -force(both) / force([Twist { linear: DVec3::ONE, angular: DVec3::ZERO }; 2]);
            both.iter_mut().for_each(|twist| twist.linear += drift);
        }
        both
    }

    /// The terms that a load under `motion` shows, at a viscosity of 1; the others are 0.
    pub fn terms(&self, motion: Motion, load: Wrench) -> Terms {
        let radius = 0.5 * self.diameter;
        let (force, torque) =
            (load.force / (6.0 * PI * radius), load.torque / (6.0 * PI * radius * radius));
        match motion {
            Motion::SqueezeAndCounterRoll => {
                [force.z / SQUEEZE, 0.0, 0.0, 0.0, 0.0, -torque.x].into()
            }
            Motion::SlideAndRoll => [0.0, -force.x, torque.y, -force.y, -torque.x, 0.0].into(),
        }
    }

    /// The terms of a law that gives the load on the first sphere at a viscosity of 1.
    pub fn terms_of(&self, law: impl Fn([Twist; 2]) -> Wrench) -> Terms {
        self.motions
            .iter()
            .map(|&motion| self.terms(motion, law(self.velocities[motion as usize])))
            .sum()
    }

    pub fn exact(&self) -> Terms {
        let bodies = TwoBodies::new(self.geometry().radii, self.gap);
        self.terms_of(|velocities| bodies.flow(velocities).load(0))
    }

    /// The exact flow under `motion` at a viscosity of 1, in the axes of `geometry`, and the first
    /// sphere's centre there.
    pub fn flow(&self, motion: Motion) -> (Flow, DVec3) {
        let bodies = TwoBodies::new(self.geometry().radii, self.gap);
        (bodies.flow(self.velocities[motion as usize].map(|twist| twist * SPEED)), bodies.centre(0))
    }

    /// From the axes of `geometry` to those of the box.
    pub fn frame(&self) -> DMat3 {
        let (Partner::Sphere(_, axis) | Partner::Inner(axis)) = self.partner else {
            return DMat3::IDENTITY;
        };
        let (normal, across) = (axis.normalize(), DVec3::Y.cross(axis).normalize());
        DMat3::from_cols(across, normal.cross(across), normal)
    }

    fn largest(&self) -> f64 {
        self.diameter * if self.partner.is_wall() { 1.0 } else { self.ratio().max(1.0) }
    }

    /// The keys of a case in lattice units, in a box of this `room`.
    pub fn case(&self, velocities: [Twist; 2], offset: DVec3, room: Room) -> Value {
        let ([a, b], frame) = (self.geometry().radii, self.frame());
        let sides = match self.partner {
            Partner::Sphere(ratio, _) => DVec3::splat(if ratio == 1.0 { 3.0 } else { 2.5 }),
            Partner::Inner(_) => DVec3::new(3.0, 3.0, 2.0),
            _ => DVec3::new(3.0, 3.0, 2.5),
        };
        let (size, steps) = match room {
            Room::Scaled(scale) => {
                let size = ((sides * self.largest()).round() * scale).round();
                (size, settling_steps(size.x))
            }
            Room::Tight => {
                let apart = frame.z_axis.abs() * (a + b + self.gap);
                let across = apart.length_squared() - apart * apart;
                let size = apart + ((2.0 * a + b).powi(2) - across).map(f64::sqrt);
                (size.max(DVec3::splat(self.largest() + a)).ceil(), 500)
            }
        };
        let sphere = |side: usize, position: DVec3| {
            let Twist { linear, angular } = velocities[side] * SPEED;
            json!({"material": "solid", "diameter": 2.0 * [a, b][side], "position": position.to_array(), "motion": "fixed",
                "velocity": (frame * linear).to_array(), "angular_velocity": (frame * angular).to_array()})
        };
        let (mut size, mut middle, mut walls) = (size, (0.5 * size).floor() + offset, Value::Null);
        let (face, particles) = match self.partner {
            Partner::Wall => ("wall", vec![sphere(0, middle.with_z(a + self.gap))]),
            Partner::Mirror => ("free_slip", vec![sphere(0, middle.with_z(a + 0.5 * self.gap))]),
            Partner::Inner(_) => {
                let (normal, diameter, length) = (frame.z_axis, size.x, size.z);
                let across =
                    diameter * (1.0 - normal * normal).map(f64::sqrt) + length * normal.abs();
                size = across.ceil() + 6.0;
                // The gap has the same offset from the grid in a can of any size.
                let floor = (0.5 * (size - length * normal)).floor() + offset;
                middle = floor + 0.5 * length * normal;
                let can = json!({"position": middle.to_array(), "axis": normal.to_array(), "diameter": diameter, "length": length});
                walls = json!([{"cylinder": can, "fluid": "inside"}]);
                ("wall", vec![sphere(0, floor + (a + self.gap) * normal)])
            }
            Partner::Sphere(..) => {
                let at = |height: f64| (middle + height * frame.z_axis).rem_euclid(size);
                (
                    "periodic",
                    vec![sphere(0, at(a + 0.5 * self.gap)), sphere(1, at(-b - 0.5 * self.gap))],
                )
            }
        };
        json!({
            "domain.size": size.to_array(), "domain.boundaries.z": face, "particles": particles, "walls": walls,
            "fluid": {"density": 1, "kinematic_viscosity": VISCOSITY}, "materials.solid.density": 2,
            "numerics": {"cell_size": 1, "time_step": 1}, "time.steps": steps,
        })
    }

    /// A simulation in the steady state of `motion`. `changes` hold for its case.
    pub fn settle(
        &self,
        lab: &Lab,
        motion: Motion,
        offset: DVec3,
        room: Room,
        changes: &Value,
    ) -> Result<Simulation, Error> {
        let case = builtin(
            "lubrication_pair",
            &self.case(self.velocities[motion as usize], offset, room),
        )?;
        let mut simulation = lab.simulate(&vary(&case, changes)?)?;
        run(&mut simulation, |_| Ok(true))?;
        Ok(simulation)
    }

    /// What the lattice resolves and what the model adds, in a simulation that has settled.
    pub fn read(&self, simulation: &Simulation, motion: Motion) -> [Terms; 2] {
        let (sphere, back) = (simulation.particles()[0], self.frame().transpose());
        [sphere.fluid, sphere.lubrication].map(|load| {
            let load = Wrench { force: back * load.force, torque: back * load.torque };
            self.terms(motion, load * (1.0 / (SPEED * VISCOSITY)))
        })
    }

    /// The same for all motions, as the mean over offsets from the grid, in a box of this `room`.
    pub fn measure(
        &self,
        lab: &Lab,
        offsets: &[DVec3],
        room: Room,
        changes: &Value,
    ) -> Result<[Terms; 2], Error> {
        let runs: Vec<(DVec3, Motion)> = offsets
            .iter()
            .flat_map(|&offset| self.motions.iter().map(move |&motion| (offset, motion)))
            .collect();
        let found = lab.each(&runs, |&(offset, motion)| {
            Ok(self.read(&self.settle(lab, motion, offset, room, changes)?, motion))
        })?;
        Ok([0, 1].map(|part| {
            found.iter().map(|parts| parts[part]).sum::<Terms>() / offsets.len() as f64
        }))
    }

    /// The same under `matched` in the small box. A pair needs dozens of offsets. What they change lies
    /// in the gap, so it is measured in a tight box, and the small one runs only the first.
    pub fn measure_matched(&self, lab: &Lab, count: usize, seed: u64) -> Result<[Terms; 2], Error> {
        let changes = json!({"lubrication.model": "matched"});
        match self.partner {
            Partner::Sphere(..) => {}
            Partner::Inner(_) => {
                return self.measure(lab, &many_offsets(count, seed), Room::Scaled(1.0), &changes);
            }
            _ => return self.measure(lab, &offsets(count, seed), Room::Scaled(1.0), &changes),
        }
        let places = many_offsets(count, seed);
        let runs = [
            (&places[..1], Room::Scaled(1.0)),
            (&places, Room::Tight),
            (&places[..1], Room::Tight),
        ];
        let found = lab.each(&runs, |&(places, room)| self.measure(lab, places, room, &changes))?;
        Ok([0, 1].map(|part| found[0][part] + found[1][part] - found[2][part]))
    }
}

/// What the small box adds to the terms of one kind of partner. It changes little with the gap, so
/// two gaps give it.
#[derive(Clone, Copy)]
pub struct BoxEffect([(f64, Terms); 2]);

impl BoxEffect {
    /// `coarse` is the diameter in cells. The smaller of two unequal spheres gets fewer, and their second
    /// box is only twice as large.
    pub fn measure(lab: &Lab, partner: Partner, coarse: f64) -> Result<Self, Error> {
        let (diameter, larger) = match partner {
            Partner::Sphere(ratio, _) if ratio > 1.0 => {
                ((0.85 * coarse / ratio).round() * 2.0, 2.0)
            }
            _ => (coarse, LARGER),
        };
        let at = |gap: f64| {
            let (rig, matched) = (
                Rig::new(partner, diameter, gap * diameter),
                json!({"lubrication.model": "matched"}),
            );
            let resolved = |scale: f64| {
                rig.measure(lab, &offsets(1, 0), Room::Scaled(scale), &matched)
                    .map(|[resolved, _]| resolved)
            };
            Ok::<_, Error>((gap, box_effect(resolved(1.0)?, resolved(larger)?, larger)))
        };
        Ok(Self([at(0.01)?, at(0.12)?]))
    }

    pub fn on(&self, rig: &Rig) -> Terms {
        let [(narrow, from), (wide, to)] = self.0;
        from + (to - from) * (rig.gap / rig.diameter - narrow) / (wide - narrow)
    }
}
