//! Holds the bulk velocity by a pressure gradient.
//!
//! A count of the flow reads the whole grid, so between counts its mean is followed from what each step tells anyway: the
//! acceleration, and what the links take. A proportional and integral controller acts on that.

use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use siltflow_case::Bulk;

/// Of the error, of its sum, and of the sum of that, which follows a drag that grows. They give a threefold pole at 1/12 per step:
/// critically damped, and too slow to stir up sound.
const GAINS: [f64; 3] = [1.0 / 4.0, 1.0 / 48.0, 1.0 / 1728.0];
/// A jump in the velocity, as at the start, is spread over this many steps.
const JUMP_STEPS: f64 = 32.0;

/// A checkpoint holds its numbers in this order.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct FlowRate {
    /// The gradient over the density, in the last step.
    pub drive: DVec3,
    /// What the bulk velocity is thought to be, and what it should be.
    mean: DVec3,
    reference: DVec3,
    last_error: DVec3,
    integral: DVec3,
    trend: DVec3,
    /// What changes the mean in each step and is not booked; and that with the last count's difference, spread out.
    leak: DVec3,
    unbooked: DVec3,
    /// Σ V v of the particles.
    particles: DVec3,
    /// 0 until the first count.
    fluid_cells: f64,
    /// The highest speed so far.
    peak: f64,
}

impl FlowRate {
    pub fn has_begun(&self) -> bool {
        self.fluid_cells > 0.0
    }

    /// Itself with the drive of the step that starts at `step`.
    pub fn steered(self, Bulk { velocity, along }: &Bulk, step: u64) -> Self {
        if !self.has_begun() {
            return self;
        }
        let [before, now, next] = [-1.0, 0.0, 1.0].map(|ahead| velocity.at(step as f64 + ahead));
        let peak = self.peak.max(next.length()).max((along * self.reference).length());
        let pace = (peak / JUMP_STEPS).max(1.5 * next.distance(now).min(now.distance(before)));
        let change = (along * (next - self.reference)).clamp_length_max(pace);
        // Over two steps, since the lattice has a mode that alternates with them.
        let (last_error, error) =
            (self.reference - self.mean, (self.reference - self.mean).midpoint(self.last_error));
        let trend = along * (self.trend + GAINS[2] * error);
        let integral = along * (self.integral + GAINS[1] * error + trend);
        // Across the directions that are held, the reference follows the flow.
        let free = self.mean - self.reference;
        let reference = self.reference + change + free - along * free;
        Self {
            drive: change + GAINS[0] * (along * error) + integral,
            reference,
            last_error,
            integral,
            trend,
            peak,
            ..self
        }
    }

    /// Books a step in which the fluid had this acceleration and lost this momentum, and after which the particles have this Σ V v.
    pub fn book(&mut self, acceleration: DVec3, lost: DVec3, particles: DVec3, open_cells: f64) {
        let gained = self.fluid_cells * acceleration - lost + particles
            - std::mem::replace(&mut self.particles, particles);
        self.mean += gained / open_cells + self.unbooked;
    }

    /// Takes a count of the fluid's Σ u and cells, and of the particles' Σ V v. The next follows after an `interval`.
    pub fn audit(
        &mut self,
        (fluid, cells): (DVec3, u64),
        particles: DVec3,
        open_cells: f64,
        interval: u64,
    ) {
        let mean = (fluid + particles) / open_cells;
        if self.has_begun() {
            let per_step = (mean - self.mean) / interval as f64;
            self.leak += 0.5 * per_step;
            self.unbooked = self.leak + per_step;
        } else {
            *self = Self { mean, reference: mean, ..Self::default() };
        }
        (self.particles, self.fluid_cells) = (particles, cells.max(1) as f64);
    }
}
