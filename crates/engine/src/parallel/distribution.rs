//! Which process holds which particles. Each owns those centred in its planes, and keeps ghosts of
//! those that can touch its planes or its own particles. Ghosts move in step with their originals,
//! since both get the same accelerations; only those travel within a step.

use super::team::from_peer;
use crate::{Error, Hardware, Team};
use bytemuck::{Pod, Zeroable};
use glam::{DVec2, DVec3};
use siltflow_case::Plan;
use siltflow_dem::{
    Assembly, Change, Detail, Memory, Other, Particle, Particles, Peers, Phase, Twist,
};
use std::collections::HashMap;
use std::ops::{AddAssign, Range};

/// Particles are handed out anew once any has moved this many cells.
const MOST_DRIFT: f64 = 1.0;

#[derive(Default)]
pub struct Distribution {
    team: Team,
    ranks: Vec<Range<i32>>,
    /// That along which the grid is cut.
    axis: usize,
    /// The box's length there, if it is periodic.
    period: Option<f64>,
    /// A rank needs every particle whose surface is this near its planes.
    margin: f64,
    peers: Vec<usize>,
    /// For each peer, the own particles that it has ghosts of, and the ghosts that it owns.
    lent: Vec<Vec<usize>>,
    borrowed: Vec<Vec<usize>>,
    anchors: Vec<DVec3>,
}

fn refuse_undistributable(plan: &Plan) -> Result<(), Error> {
    let obstacles = [
        (plan.fluid.is_none(), "fluid: a dry run has no grid to share out"),
        (
            !plan.rules.is_soft(),
            "contact.model: hard contacts are solved for all particles at once",
        ),
        (
            plan.output.gaps_every.is_on(),
            "output.gaps_every: a gap's field needs its rim in one place",
        ),
    ];
    match obstacles.iter().find(|(present, _)| *present) {
        Some((_, why)) => Err(Error::Input(format!(
            "{why}, so it cannot run on several ranks; run it as one process"
        ))),
        None => Ok(()),
    }
}

impl Distribution {
    /// Also returns this process's share of `all`.
    pub fn new(
        plan: &Plan,
        hardware: &Hardware,
        all: Particles,
    ) -> Result<(Self, Particles), Error> {
        if hardware.team.size() == 1 {
            return Ok((Self::default(), all));
        }
        refuse_undistributable(plan)?;
        let grid = plan.fluid.as_ref().expect("refused above").setup.grid;
        let largest = all
            .particles
            .iter()
            .map(|particle| particle.figure.reach())
            .chain(plan.feeds.iter().map(|feed| feed.reach))
            .fold(0.0, f64::max);
        // Both particles of a pair may drift by that much, and then by one more step.
        let drift = MOST_DRIFT + 1.0;
        let mut this = Self {
            team: hardware.team.clone(),
            ranks: hardware.ranks(&grid)?,
            axis: grid.cut_axis(),
            period: grid.is_periodic(2).then_some(f64::from(grid.cells.z)),
            margin: (largest
                + plan.rules.range().max(plan.rules.release_range.unwrap_or(0.0))
                + drift)
                .max(7.0)
                + drift,
            ..Self::default()
        };
        // A rank's planes of a level may lie anywhere in the box.
        if plan.fluid.as_ref().is_some_and(|fluid| fluid.levels.is_some()) {
            this.margin = f64::INFINITY;
        }
        let rank = this.team.rank();
        let between = |a: usize, b: usize| {
            [this.ranks[a].start, this.ranks[a].end]
                .map(|z| this.distance(b, f64::from(z)))
                .into_iter()
                .fold(f64::INFINITY, f64::min)
        };
        let near = |other: &usize| {
            *other != rank && between(rank, *other) <= this.margin + largest + drift
        };
        this.peers = (0..this.ranks.len()).filter(near).collect();
        let needed = all
            .particles
            .into_iter()
            .zip(all.details)
            .filter(|(particle, _)| this.needs(rank, particle));
        let own = this.adopt(needed.collect(), all.history);
        Ok((this, own))
    }

    fn height(&self, z: f64) -> f64 {
        self.period.map_or(z, |period| z.rem_euclid(period))
    }

    fn distance(&self, rank: usize, z: f64) -> f64 {
        let (planes, z) = (&self.ranks[rank], self.height(z));
        let to = |z: f64| (f64::from(planes.start) - z).max(z - f64::from(planes.end)).max(0.0);
        self.period.map_or(to(z), |period| to(z).min(to(z - period)).min(to(z + period)))
    }

    fn owner(&self, particle: &Particle) -> usize {
        let z = self.height(particle.position[self.axis]);
        self.ranks.partition_point(|planes| f64::from(planes.end) <= z).min(self.ranks.len() - 1)
    }

    fn needs(&self, rank: usize, particle: &Particle) -> bool {
        self.distance(rank, particle.position[self.axis]) <= particle.figure.reach() + self.margin
    }

    /// Takes over the particles that this rank needs. Who lends what to whom follows from their
    /// positions, which are the same everywhere.
    fn adopt(
        &mut self,
        mut records: Vec<(Particle, Detail)>,
        mut history: Vec<Memory>,
    ) -> Particles {
        records.sort_by_key(|(particle, _)| particle.id);
        history.sort_by_key(|memory| memory.pair.key());
        history.dedup_by_key(|memory| memory.pair);
        let (mut particles, details): (Vec<Particle>, Vec<Detail>) = records.into_iter().unzip();
        for particle in &mut particles {
            particle.ghost = self.owner(particle) != self.team.rank();
        }
        let those = |chosen: &dyn Fn(&Particle) -> bool| {
            (0..particles.len()).filter(|&index| chosen(&particles[index])).collect()
        };
        self.lent = self
            .peers
            .iter()
            .map(|&peer| those(&|particle| !particle.ghost && self.needs(peer, particle)))
            .collect();
        self.borrowed = self
            .peers
            .iter()
            .map(|&peer| those(&|particle| self.owner(particle) == peer))
            .collect();
        self.anchors = particles.iter().map(|particle| particle.position).collect();
        Particles { particles, details, history }
    }

    fn exchange<T: bytemuck::NoUninit + bytemuck::CheckedBitPattern>(
        &self,
        messages: impl Iterator<Item = Vec<T>>,
    ) -> Vec<Vec<T>> {
        let Some(comm) = &self.team.0 else { return Vec::new() };
        let messages: Vec<Vec<u8>> =
            messages.map(|values| bytemuck::cast_slice(&values).to_vec()).collect();
        comm.exchange(&self.peers, &messages).iter().map(|bytes| from_peer(bytes)).collect()
    }

    /// Adds the values that other ranks found on their ghosts to those of the originals.
    pub fn collect<T: Pod + AddAssign>(&self, mut values: Vec<T>) -> Vec<T> {
        let received = self.exchange(
            self.borrowed.iter().map(|ghosts| ghosts.iter().map(|&index| values[index]).collect()),
        );
        for (&index, value) in self.lent.iter().flatten().zip(received.into_iter().flatten()) {
            values[index] += value;
        }
        values
    }

    /// The same, and each ghost gets its owner's sum.
    pub fn whole<T: Pod + AddAssign>(&self, values: Vec<T>) -> Vec<T> {
        let mut values = self.collect(values);
        let received = self
            .exchange(self.lent.iter().map(|own| own.iter().map(|&index| values[index]).collect()));
        for (&index, value) in self.borrowed.iter().flatten().zip(received.into_iter().flatten()) {
            values[index] = value;
        }
        values
    }

    /// Adds to each value what the peers have under the same key.
    pub fn add_up(&self, keys: impl Iterator<Item = [i32; 6]>, values: &mut [DVec2]) {
        #[repr(C)]
        #[derive(Clone, Copy, Pod, Zeroable)]
        struct Entry([i32; 6], DVec2);

        if self.is_alone() {
            return;
        }
        let places: HashMap<[i32; 6], usize> = keys.zip(0..).collect();
        let own = places.iter().map(|(&key, &place)| Entry(key, values[place]));
        let own: Vec<Entry> = own.filter(|entry| entry.1 != DVec2::ZERO).collect();
        for Entry(key, value) in self.exchange(self.peers.iter().map(|_| own.clone())).concat() {
            if let Some(&place) = places.get(&key) {
                values[place] += value;
            }
        }
    }

    /// Moves particles, with their contact history, to the ranks that now need them. Every rank is given all `new` ones.
    pub fn migrate(&mut self, assembly: &mut Assembly, new: &[(Particle, Detail)]) {
        let has_drifted = |(particle, anchor): (&Particle, &DVec3)| {
            particle.phase == Phase::Gone
                || (particle.position[self.axis] - anchor[self.axis]).abs() > MOST_DRIFT
        };
        if self.is_alone() {
            if !new.is_empty() {
                *assembly = assembly.with(new);
            }
            return;
        }
        if new.is_empty()
            && !self.team.any(assembly.particles().iter().zip(&self.anchors).any(has_drifted))
        {
            return;
        }
        let history: Vec<Memory> = assembly.history().collect();
        let parcel = |rank: usize| {
            let records: Vec<(Particle, Detail)> = assembly
                .own()
                .filter(|(s, _)| self.needs(rank, s))
                .map(|(s, d)| (*s, *d))
                .collect();
            let sent = |id: usize| {
                records.binary_search_by_key(&id, |(particle, _)| particle.id as usize).is_ok()
            };
            let involved = |Memory { pair, .. }: &&Memory| {
                sent(pair.first as usize) || matches!(pair.other(), Other::Particle(id) if sent(id))
            };
            let history: Vec<Memory> = history.iter().filter(involved).copied().collect();
            (records, history)
        };
        let parcels: Vec<_> = self.peers.iter().map(|&peer| parcel(peer)).collect();
        let (mut records, mut history) = parcel(self.team.rank());
        let particles = self.exchange::<Particle>(
            parcels.iter().map(|(records, _)| records.iter().map(|record| record.0).collect()),
        );
        let details = self.exchange::<Detail>(
            parcels.iter().map(|(records, _)| records.iter().map(|record| record.1).collect()),
        );
        records.extend(particles.into_iter().flatten().zip(details.into_iter().flatten()));
        records.extend(new.iter().filter(|(particle, _)| self.needs(self.team.rank(), particle)));
        history.extend(
            self.exchange(parcels.into_iter().map(|(_, history)| history)).into_iter().flatten(),
        );
        let own = self.adopt(records, history);
        *assembly = Assembly::new(assembly.rules.clone(), own);
    }
}

impl Peers for Distribution {
    fn is_alone(&self) -> bool {
        self.team.size() == 1
    }

    fn share(&mut self, particles: &mut [Particle], changes: &mut [Change]) {
        #[repr(C)]
        #[derive(Clone, Copy, Pod, Zeroable)]
        struct Entry(Twist, Change, u32);

        let entry = |&index: &usize| Entry(particles[index].acceleration, changes[index], 0);
        let received = self.exchange(self.lent.iter().map(|own| own.iter().map(entry).collect()));
        for (&index, entry) in self.borrowed.iter().flatten().zip(received.into_iter().flatten()) {
            (particles[index].acceleration, changes[index]) = (entry.0, entry.1);
        }
    }

    fn add_up_all(&mut self, values: &mut [f64]) {
        let (all, count) = (self.team.all_gather(values.to_vec()), values.len());
        (0..count).for_each(|index| values[index] = all.iter().skip(index).step_by(count).sum());
    }

    fn gather(&mut self, ids: Vec<u32>) -> Vec<u32> {
        self.team.all_gather(ids)
    }

    fn max(&mut self, value: f64) -> f64 {
        self.team.max(value)
    }
}
