//! Follows each impact from its approach to its rebound; `docs/studies.md` says where the speeds are taken.
//!
//! The leader keeps the books by ids, so periodic faces and cuts between ranks do not matter.

mod trail;

use crate::Team;
use serde::{Deserialize, Serialize};
use siltflow_case::Plan;
use siltflow_dem::{Assembly, Partners, Touch};
use trail::{SNAPSHOTS, Snapshot, Trail};

/// In a fluid, a rebound is taken this many transits D/u after the turn: about one frame of the camera of
/// Gondret et al. (2002).
const DELAY: f64 = 0.3;

/// In SI units. What the run has not shown is NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Collision {
    pub partners: Partners,
    pub time: f64,
    pub duration: f64,
    pub approach_speed: f64,
    pub rebound_speed: f64,
    pub stokes_number: f64,
    pub max_overlap: f64,
}

/// A `Touch`, as a checkpoint's header holds it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Saved([u64; size_of::<Touch>() / 8]);

impl Saved {
    fn of(touch: &Touch) -> Self {
        Self(bytemuck::cast(*touch))
    }

    fn get(&self) -> Touch {
        bytemuck::cast(self.0)
    }
}

/// A pair from its first touch until it has parted and its rebound is known. In lattice units.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Impact {
    first: Saved,
    last: Saved,
    /// `None` for a contact that was there from the start.
    approach: Option<f64>,
    overlap: f64,
    /// When the gap began to open, and `Trail::count` then.
    turn: Option<(f64, u64)>,
    end: Option<f64>,
    rebound: Option<f64>,
}

impl Impact {
    fn new(touch: &Touch, trail: &Trail, dt: f64) -> Self {
        let closing = -touch.opening[0];
        let is_fresh = closing > 0.0 && touch.overlap <= 2.0 * closing * dt;
        let (saved, approach) = (Saved::of(touch), is_fresh.then(|| trail.approach_speed(touch)));
        Self {
            first: saved,
            last: saved,
            approach,
            overlap: 0.0,
            turn: None,
            end: None,
            rebound: None,
        }
    }

    fn partners(&self) -> Partners {
        self.first.get().partners
    }

    /// Ends the first contact if the subcycle before `time` has not been part of it.
    fn catch_up(&mut self, time: f64, dt: f64, is_dry: bool) {
        let Touch { time: last, overlap, opening: [_, speed], .. } = self.last.get();
        if self.end.is_none() && time > last + 1.5 * dt {
            self.end =
                Some(last + if speed > 0.0 { (overlap / speed).clamp(0.0, dt) } else { 0.0 });
            self.rebound = self.rebound.or(is_dry.then_some(speed.max(0.0)));
        }
    }

    fn touch(&mut self, touch: &Touch, trail: &Trail) {
        if self.end.is_none() {
            (self.last, self.overlap) = (Saved::of(touch), self.overlap.max(touch.overlap));
            self.turn =
                self.turn.or((touch.opening[1] >= 0.0).then_some((touch.time, trail.count)));
        }
    }

    /// Whether the rebound in a fluid is to be taken now. A slow pair is not waited for while others move far.
    fn is_due(&mut self, step: f64, trail: &Trail) -> bool {
        self.turn = self.turn.or(self.end.map(|end| (end, trail.count)));
        let Some((speed, (turn, count))) = self.approach.zip(self.turn) else { return false };
        let is_late = step + 0.5 >= turn + DELAY * self.first.get().diameter / speed;
        self.rebound.is_none() && (is_late || trail.count >= count + SNAPSHOTS)
    }

    fn is_over(&self) -> bool {
        self.end.is_some() && (self.rebound.is_some() || self.approach.is_none())
    }

    fn row(&self, plan: &Plan) -> Option<Collision> {
        let (first, speed, units) = (self.first.get(), self.approach?, plan.units);
        let start = first.time + first.overlap / first.opening[0];
        let viscosity = plan.rules.fluid.as_ref().map_or(f64::NAN, |fluid| fluid.viscosity);
        Some(Collision {
            partners: first.partners,
            time: start * units.time,
            duration: self.end.map_or(f64::NAN, |end| (end - start).max(0.0) * units.time),
            approach_speed: speed * units.velocity(),
            rebound_speed: self.rebound.unwrap_or(f64::NAN) * units.velocity(),
            stokes_number: first.inertia * speed / (6.0 * std::f64::consts::PI * viscosity),
            max_overlap: self.overlap * units.length,
        })
    }
}

/// A checkpoint's header holds it under these names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Collisions {
    /// In the order of their partners.
    open: Vec<Impact>,
    /// Only in a fluid.
    trail: Trail,
    #[serde(skip)]
    finished: Vec<Collision>,
}

impl Collisions {
    /// Call it at the start, and after each step with that step's `touches`.
    pub fn follow(
        &mut self,
        plan: &Plan,
        team: &Team,
        step: u64,
        assembly: &Assembly,
        touches: Vec<Touch>,
    ) {
        let (mut touches, dt, step) = (team.gather(touches), plan.rules.dt(), step as f64);
        let is_dry = plan.fluid.is_none();
        self.finished.clear();
        // Of several touches at one wall at one time, the deepest stands for all.
        touches.sort_by(|a, b| {
            a.partners
                .cmp(&b.partners)
                .then(a.time.total_cmp(&b.time))
                .then(b.overlap.total_cmp(&a.overlap))
        });
        touches.dedup_by_key(|touch| (touch.partners, touch.time));
        let mut earlier = std::mem::take(&mut self.open).into_iter().peekable();
        for run in touches.chunk_by(|a, b| a.partners == b.partners) {
            while let Some(other) = earlier.next_if(|impact| impact.partners() < run[0].partners) {
                self.open.push(other);
            }
            let mut own = earlier.next_if(|impact| impact.partners() == run[0].partners);
            for touch in run {
                own.iter_mut().for_each(|impact| impact.catch_up(touch.time, dt, is_dry));
                self.finished
                    .extend(own.take_if(|impact| impact.is_over()).and_then(|over| over.row(plan)));
                own.get_or_insert_with(|| Impact::new(touch, &self.trail, dt))
                    .touch(touch, &self.trail);
            }
            self.open.extend(own);
        }
        self.open.extend(earlier);
        self.open.iter_mut().for_each(|impact| impact.catch_up(step + dt, dt, is_dry));
        if !is_dry {
            self.look_around(plan, team, step, assembly);
        }
        let over = self.open.extract_if(.., |impact| impact.is_over());
        self.finished.extend(over.filter_map(|impact| impact.row(plan)));
    }

    /// Takes the rebounds that are due, and extends the trail.
    fn look_around(&mut self, plan: &Plan, team: &Team, step: f64, assembly: &Assembly) {
        let speeds = assembly.own().map(|(particle, _)| particle.velocity.linear.length());
        let travel = team.max(speeds.fold(0.0, f64::max)) / (2.0 * plan.rules.smallest_radius);
        let extends = team.is_leader() && self.trail.advance(travel);
        let due: Vec<_> = (self.open.iter_mut())
            .filter_map(|impact| impact.is_due(step, &self.trail).then_some(impact))
            .collect();
        if team.any(extends || !due.is_empty()) {
            let now = Snapshot::of(team.gather(Snapshot::own(assembly)));
            for impact in due {
                // One that has left the box is known only as it parted.
                let parting = impact.last.get().opening[1];
                let opening = now.gap(&impact.first.get()).map_or(parting, |[_, opening]| opening);
                impact.rebound = Some(opening.max(0.0));
            }
            if extends {
                self.trail.add(now);
            }
        }
    }

    /// Those that have ended in the last step, once.
    pub fn take(&mut self) -> Vec<Collision> {
        std::mem::take(&mut self.finished)
    }

    pub fn unfinished(&self, plan: &Plan) -> Vec<Collision> {
        self.open.iter().filter_map(|impact| impact.row(plan)).collect()
    }
}
