//! The mean profile of a turbulent channel or pipe, with eddies that trip it.

use super::Setting;
use crate::Error;
use crate::error::require;
use crate::plan::faces::Face;
use glam::DVec3;
use rand::{RngExt, SeedableRng};
use siltflow_fluid::Region;
use siltflow_solid::{Shape, Solid};
use std::f64::consts::TAU;

const KEY: &str = "fluid.initial.turbulent";
const MODES: usize = 32;
/// The eddies' rms speed, over the mean speed.
const INTENSITY: f64 = 0.15;
/// The shortest waves along the flow and across it, in depths.
const SHORTEST: [f64; 2] = [1.3, 0.6];
/// Points along each side at which the eddies are measured.
const SAMPLES: i32 = 24;

/// Reichardt's (1951) law of the wall: u⁺ at y⁺.
fn law_of_the_wall(height: f64) -> f64 {
    (0.41 * height).ln_1p() / 0.41
        + 7.8 * (1.0 - (-height / 11.0).exp() - height / 11.0 * (-height / 3.0).exp())
}

/// The speed at the `depth` from a wall, at this friction velocity.
pub fn turbulent_peak(friction: f64, depth: f64, viscosity: f64) -> f64 {
    friction * law_of_the_wall(friction * depth / viscosity)
}

/// What the flow passes through.
#[derive(Clone, Copy, Debug)]
struct Conduit {
    /// A point that is furthest from the walls, and their distance from it.
    middle: DVec3,
    depth: f64,
    /// A pipe's axis, or the normal of a channel's walls.
    axis: DVec3,
    is_pipe: bool,
}

impl Conduit {
    fn find(Setting { faces, walls, .. }: &Setting) -> Option<Self> {
        let pipe = |wall: &Solid| match wall.shape {
            Shape::Cylinder(own) if wall.hollow => Some(Self {
                middle: wall.pose.offset + wall.pose.scale * (wall.pose.turn * own.centre),
                depth: wall.pose.scale * own.radius,
                axis: wall.pose.turn * own.axis,
                is_pipe: true,
            }),
            _ => None,
        };
        let channel = |axis: usize| {
            let [low, high] = [0, 1].map(|end| faces.0[2 * axis + end]);
            let place = match (low, high) {
                (Face::Wall(_), Face::Wall(_)) => 0.5,
                (Face::Wall(_), Face::FreeSlip) => 1.0,
                (Face::FreeSlip, Face::Wall(_)) => 0.0,
                _ => return None,
            };
            let (axis, side) = (DVec3::AXES[axis], walls.space.size[axis]);
            let depth = side * f64::max(place, 1.0 - place);
            Some(Self { middle: place * side * axis, depth, axis, is_pipe: false })
        };
        let channels: Vec<Self> = (0..3).filter_map(channel).collect();
        walls
            .inner
            .iter()
            .find_map(pipe)
            .or(channels.first().copied().filter(|_| channels.len() == 1))
    }

    /// From the middle, in depths.
    fn offset(&self, point: DVec3) -> DVec3 {
        let along = (point - self.middle).project_onto_normalized(self.axis);
        (if self.is_pipe { point - self.middle - along } else { along }) / self.depth
    }

    /// The part of a vector that runs along it.
    fn along(&self, vector: DVec3) -> DVec3 {
        let own = vector.project_onto_normalized(self.axis);
        if self.is_pipe { own } else { vector - own }
    }

    fn mean_speed(&self, friction: f64, viscosity: f64) -> f64 {
        let layers = (0..400).map(|layer| (f64::from(layer) + 0.5) / 400.0);
        let weight = |share: f64| if self.is_pipe { 2.0 * (1.0 - share) } else { 1.0 };
        layers
            .map(|share| weight(share) * turbulent_peak(friction, share * self.depth, viscosity))
            .sum::<f64>()
            / 400.0
    }
}

/// A term `potential` sin(`wave`·x + `phase`) of the eddies' vector potential.
#[derive(Debug)]
struct Mode {
    wave: DVec3,
    potential: DVec3,
    phase: f64,
}

/// In SI units.
#[derive(Debug)]
pub struct Tripped {
    conduit: Conduit,
    viscosity: f64,
    friction: f64,
    modes: Vec<Mode>,
    pub(super) mean: DVec3,
    pub(super) top_speed: f64,
}

impl Tripped {
    /// Its mean velocity is the `given` one, unless that is 0.
    pub fn new(setting: &Setting, given: DVec3, seed: u64) -> Result<Self, Error> {
        let (space, viscosity) = (setting.walls.space, setting.viscosity);
        require!(
            !space.is_flat(),
            KEY,
            "needs three dimensions; remove it, or give `domain.size` three numbers"
        );
        let conduit = Conduit::find(setting).ok_or(Error::new(
            KEY,
            "needs a channel or a pipe; give one axis its walls and make the others periodic, or add a `cylinder` with the fluid inside",
        ))?;
        let inflows = setting.faces.0.iter().filter(|face| matches!(face, Face::Inflow { .. }));
        let mut means = [given]
            .into_iter()
            .chain(setting.bulk_velocity)
            .chain(inflows.map(|face| face.velocity()));
        let mean =
            means.find_map(|mean| Some(conduit.along(mean)).filter(|&mean| mean != DVec3::ZERO));
        let push = conduit.along(setting.acceleration);
        require!(
            mean.is_some() || push != DVec3::ZERO,
            KEY,
            "needs a flow along the channel or pipe; give `fluid.bulk_velocity`, `fluid.acceleration` or `fluid.initial.velocity`"
        );
        let friction = match mean.map(DVec3::length) {
            Some(speed) => (0..60).fold(0.05 * speed, |own, _| {
                own * (speed / conduit.mean_speed(own, viscosity)).sqrt()
            }),
            None => (push.length() * conduit.depth / (1.0 + f64::from(conduit.is_pipe))).sqrt(),
        };
        let mean =
            mean.unwrap_or_else(|| push.normalize() * conduit.mean_speed(friction, viscosity));
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let mut random = || DVec3::from([0; 3].map(|_| rng.random_range(-1.0..1.0)));
        let mode = |_| {
            let (drawn, unit) = (random() * TAU / conduit.depth, TAU / space.size);
            let wave =
                drawn.project_onto(mean) / SHORTEST[0] + drawn.reject_from(mean) / SHORTEST[1];
            let wave = DVec3::select(space.periodic(), (wave / unit).round() * unit, wave);
            // No wave is the same all along the walls, so none changes the mean profile.
            let is_level = !conduit.is_pipe && conduit.along(wave) == DVec3::ZERO;
            let potential = random() * f64::from(!is_level) / (wave.length() * conduit.depth + TAU);
            Mode { wave, potential, phase: 0.5 * TAU * random().x }
        };
        let modes = (0..MODES).map(mode).collect();
        let mut own = Self { conduit, viscosity, friction, modes, mean, top_speed: 0.0 };
        let points = || {
            let all = Region::of_size(glam::IVec3::splat(SAMPLES)).cells();
            all.map(|at| (at.as_dvec3() + 0.5) / f64::from(SAMPLES) * space.size)
                .filter(|&point| conduit.offset(point).length() < 1.0)
        };
        let square = points().map(|point| own.eddies(point).length_squared()).sum::<f64>()
            / points().count() as f64;
        let factor = if square > 0.0 { INTENSITY * mean.length() / square.sqrt() } else { 0.0 };
        own.modes.iter_mut().for_each(|mode| mode.potential *= factor);
        own.top_speed =
            points().map(|point| own.velocity(point).length()).fold(mean.length(), f64::max);
        Ok(own)
    }

    /// The curl of the potential times (1 − r²)², which has no divergence and vanishes at the walls.
    fn eddies(&self, point: DVec3) -> DVec3 {
        let offset = self.conduit.offset(point);
        let room = (1.0 - offset.length_squared()).max(0.0);
        let (envelope, slope) = (room * room, -4.0 * room * offset / self.conduit.depth);
        let each = self.modes.iter().map(|mode| {
            let (sine, cosine) = (mode.wave.dot(point) + mode.phase).sin_cos();
            (envelope * cosine * mode.wave + sine * slope).cross(mode.potential)
        });
        each.sum()
    }

    pub(super) fn velocity(&self, point: DVec3) -> DVec3 {
        let height = (1.0 - self.conduit.offset(point).length()).max(0.0) * self.conduit.depth;
        self.mean.normalize() * turbulent_peak(self.friction, height, self.viscosity)
            + self.eddies(point)
    }
}
