//! Moves the cuts between ranks to where each has the same work.

use crate::{Error, Simulation};
use siltflow_fluid::{GHOST_PLANES, Grid};
use std::ops::Range;
use std::path::Path;
use std::time::Instant;

/// The steps over which work is measured.
const WINDOW: u64 = 250;
/// A move must be expected to take this share off the slowest rank, and to repay its own time this often.
const LEAST_GAIN: f64 = 0.04;
const RETURN: f64 = 4.0;
/// The steps that a move is taken to cost, until one has been timed.
const FIRST_COST: f64 = 30.0;
/// A cell of a particle costs about this many plain ones, over the cells in its radius. It only places the work within a rank.
const PARTICLE_COST: f64 = 32.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Balance {
    /// In this window: the steps, and this process's seconds of work.
    steps: u64,
    work: f64,
    /// In the last one: the most work of any rank, over the mean.
    pub imbalance: Option<f64>,
    /// The seconds that the last move took.
    cost: Option<f64>,
}

impl Balance {
    pub(crate) fn book_step(&mut self, work: f64) {
        (self.steps, self.work) = (self.steps + 1, self.work + work);
    }
}

/// `count` runs of planes whose `costs` add up alike, and that are thick enough for the ghosts on both sides.
fn even_runs(costs: &[f64], count: usize) -> Option<Vec<Range<i32>>> {
    let (least, total) = (2 * GHOST_PLANES as usize, costs.iter().sum::<f64>());
    let (mut runs, mut end, mut sum) = (Vec::new(), 0, 0.0);
    costs.len().checked_sub(least * count)?;
    for number in 1..=count {
        let (start, goal) = (end, total * number as f64 / count as f64);
        let last = costs.len() - least * (count - number);
        while end < last
            && (end < start + least || number == count || sum + 0.5 * costs[end] < goal)
        {
            (sum, end) = (sum + costs[end], end + 1);
        }
        runs.push(start as i32..end as i32);
    }
    Some(runs)
}

impl Simulation {
    /// Spreads this process's `work` over its planes, by their cells and particles.
    fn plane_costs(&self, grid: &Grid, planes: &Range<i32>, work: f64) -> Vec<f64> {
        let (mut costs, axis) = (vec![grid.plane() as f64; planes.len()], grid.cut_axis());
        for particle in self.dynamics.assembly.particles() {
            let (middle, radius) = (particle.position[axis], particle.figure.radius);
            let spanned = (middle - radius).floor() as i32..(middle + radius).floor() as i32 + 1;
            let cost = PARTICLE_COST / radius * particle.figure.volume() / spanned.len() as f64;
            for z in spanned.map(|z| z.rem_euclid(grid.cells.z)).filter(|z| planes.contains(z)) {
                costs[(z - planes.start) as usize] += cost;
            }
        }
        let total: f64 = costs.iter().sum();
        costs.into_iter().map(|cost| cost * work / total).collect()
    }

    /// Ends a window, if it is full. Returns the planes for each rank, if a move pays.
    pub fn better_cuts(&mut self) -> Result<Option<Vec<Range<i32>>>, Error> {
        let (team, Balance { steps, work, cost, .. }) = (&self.hardware.team, self.balance);
        let Some(grid) =
            self.plan.fluid.as_ref().map(|fluid| fluid.setup.grid).filter(|_| steps >= WINDOW)
        else {
            return Ok(None);
        };
        let present = self.hardware.ranks(&grid)?;
        let costs =
            team.all_gather(self.plane_costs(&grid, &present[team.rank()], work / steps as f64));
        let slowest = |runs: &[Range<i32>]| {
            let each =
                runs.iter().map(|run| costs[run.start as usize..run.end as usize].iter().sum());
            each.fold(0.0, f64::max)
        };
        let (now, mean) = (slowest(&present), costs.iter().sum::<f64>() / present.len() as f64);
        self.balance = Balance { imbalance: Some(now / mean), cost, ..Balance::default() };
        let pays = |runs: &Vec<Range<i32>>| {
            let (gain, left) =
                (now - slowest(runs), self.plan.steps.saturating_sub(self.step) as f64);
            gain > LEAST_GAIN * now && gain * left > RETURN * cost.unwrap_or(FIRST_COST * now)
        };
        let may_move = self.hardware.moves_cuts && self.flow.level_count() == 1;
        Ok(even_runs(&costs, present.len()).filter(|runs| may_move && pays(runs)))
    }

    /// A checkpoint is the same for any cut, so the state goes through one at `path`, which is removed again.
    pub fn move_cuts(&mut self, runs: Vec<Range<i32>>, path: &Path) -> Result<(), Error> {
        let (clock, balance, updates) = (Instant::now(), self.balance, self.updates());
        self.save(path, serde_json::Value::Null)?;
        self.flow.nest = None;
        *self = Self::restore(self.plan.clone(), &self.hardware.with_cuts(runs), path)?;
        let team = &self.hardware.team;
        self.balance = Balance { cost: Some(team.max(clock.elapsed().as_secs_f64())), ..balance };
        self.flow.earlier_updates = updates;
        let removed = if team.is_leader() { std::fs::remove_file(path) } else { Ok(()) };
        team.agree(removed.map_err(Error::writing(path)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_share_the_cost_evenly_and_keep_their_least_thickness() {
        let bed: Vec<f64> = (0..100).map(|z| if z < 20 { 4.0 } else { 1.0 }).collect();
        assert_eq!(even_runs(&bed, 4), Some(vec![0..10, 10..20, 20..60, 60..100]));
        let least = 2 * GHOST_PLANES;
        for peak in [0, 99] {
            let spike: Vec<f64> = (0..100).map(|z| f64::from(z == peak)).collect();
            let runs = even_runs(&spike, 3).unwrap();
            assert!(runs.iter().all(|run| run.end - run.start >= least) && runs[2].end == 100);
        }
        assert_eq!(even_runs(&bed[..2 * least as usize - 1], 2), None);
    }
}
