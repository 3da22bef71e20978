//! Each particle's contact manifold with the inner walls: the pieces near it, and its gaps to their patches.

use super::patches::{self, MOST_PATCHES, Patch};
use super::point_sets::PointSets;
use crate::{Error, Finish, Geometry, History, Other, Pair, Particle, Phase, Rules};
use rayon::prelude::*;
use siltflow_solid::{FACES, Piece, Solid, Walls};

/// One particle's.
#[derive(Clone, Debug)]
pub struct Manifold {
    pub particle: u32,
    pieces: Vec<Piece>,
    /// By the slot in `Other::Patch`.
    pub patches: [Option<Patch>; MOST_PATCHES],
    /// As `Patch::share`.
    face_shares: [f64; 6],
}

#[derive(Clone, Debug, Default)]
pub struct Manifolds {
    pub all: Vec<Manifold>,
    /// Each particle's place among them, or one beyond. Empty without walls.
    numbers: Vec<u32>,
    /// What irregular particles have in their place.
    pub points: PointSets,
}

/// The pairs that a particle near the walls has with them.
pub fn slots(walls: &Walls) -> usize {
    walls.most_contacts().min(MOST_PATCHES)
}

impl Manifolds {
    /// For gaps up to `reach`.
    pub fn new(particles: &[Particle], walls: &Walls, reach: f64) -> Self {
        if walls.is_empty() {
            return Self::default();
        }
        let around = |(index, particle): (usize, &Particle)| {
            let pieces = walls.pieces(particle.position, particle.figure.reach() + reach);
            (!pieces.is_empty()).then_some(Manifold {
                particle: index as u32,
                pieces,
                patches: Default::default(),
                face_shares: [1.0; 6],
            })
        };
        let all: Vec<Manifold> = particles.par_iter().enumerate().filter_map(around).collect();
        let mut numbers = vec![u32::MAX; particles.len()];
        (0..).zip(&all).for_each(|(number, each)| numbers[each.particle as usize] = number);
        Self { all, numbers, points: PointSets::default() }
    }

    #[inline]
    pub fn of(&self, particle: u32) -> Option<&Manifold> {
        self.all.get(*self.numbers.get(particle as usize)? as usize)
    }

    /// `None` unless the pair is with a wall or has points, and has a gap at present.
    #[inline]
    pub fn patch(&self, pair: &Pair) -> Option<&Patch> {
        self.points.patch(pair).or_else(|| {
            let Other::Patch(slot) = pair.other() else { return None };
            self.of(pair.first)?.patches[slot].as_ref()
        })
    }

    /// The part of a whole contact's force that a pair carries.
    #[inline]
    pub fn share(&self, pair: &Pair) -> f64 {
        match (self.patch(pair), pair.other()) {
            (Some(patch), _) => patch.share,
            (_, Other::Face(face)) => {
                self.of(pair.first).map_or(1.0, |each| each.face_shares[face])
            }
            _ => 1.0,
        }
    }

    /// Fails if a free particle has all but passed a wall, or is being crushed by one. No mesh tells its inside by
    /// distance, but a centre cannot pass it without coming this near.
    pub fn check_depths(&self, particles: &[Particle], walls: &Walls) -> Result<(), Error> {
        let smooth = self
            .all
            .iter()
            .flat_map(|each| each.patches.iter().flatten().map(|patch| (each.particle, patch)));
        for (index, patch) in
            smooth.chain(self.points.at_walls()).filter(|(_, patch)| patch.geometry.gap < 0.0)
        {
            let Particle { figure, phase: Phase::Free, id, .. } = &particles[index as usize] else {
                continue;
            };
            let half = if patch.point.is_some() {
                figure.girth()
            } else {
                figure.extent(patch.geometry.normal)
            };
            match -patch.geometry.gap / half {
                0.4.. if !walls.get(patch.wall).stays() => {
                    return Err(Error::Crushed(*id, patch.wall - FACES));
                }
                0.8.. => return Err(Error::ThroughWall(*id)),
                _ => {}
            }
        }
        Ok(())
    }

    /// Each smooth particle's narrowest gap to a wall that stays, and holds the fluid back.
    pub fn narrowest(&self, walls: &Walls) -> impl Iterator<Item = (Pair, Geometry)> {
        let is_fixed = |patch: &&Patch| {
            walls.get(patch.wall).stays() && walls.get(patch.wall).finish == Finish::NoSlip
        };
        self.all.iter().filter_map(move |each| {
            let patches = each.patches.iter().enumerate().filter_map(|(slot, patch)| {
                Some((slot, patch.as_ref().filter(is_fixed)?.geometry))
            });
            let (slot, geometry) = patches.min_by(|a, b| a.1.gap.total_cmp(&b.1.gap))?;
            Some((Pair::new(each.particle, Other::Patch(slot), Default::default()), geometry))
        })
    }

    /// Each smooth particle's gaps to all walls that hold the fluid back.
    pub fn wetted(&self, walls: &Walls) -> impl Iterator<Item = (Pair, Geometry)> {
        self.all.iter().flat_map(move |each| {
            each.patches.iter().enumerate().filter_map(move |(slot, patch)| {
                let is_wetted = |wall: &Solid| wall.finish == Finish::NoSlip && !wall.is_absent;
                let patch = patch.filter(|patch| is_wetted(walls.get(patch.wall)))?;
                let pair = Pair::new(each.particle, Other::Patch(slot), Default::default());
                Some((pair, patch.geometry))
            })
        })
    }

    /// Finds the gaps below `range`. `pairs` are sorted, and have these histories.
    pub fn update(
        &mut self,
        particles: &[Particle],
        rules: &Rules,
        range: f64,
        (pairs, histories): (&[Pair], &[History]),
    ) {
        self.points.update(particles, rules, histories);
        let count = slots(&rules.walls);
        self.all.par_iter_mut().with_min_len(16).for_each(|each| {
            let particle = &particles[each.particle as usize];
            if particle.figure.shape.is_irregular() {
                return;
            }
            let gaps;
            (gaps, each.face_shares) = patches::find_shared(rules, &each.pieces, particle, range);
            let first = Pair::new(each.particle, Other::Patch(0), Default::default());
            // A ghost has no such pairs.
            let own = pairs
                .binary_search_by_key(&first.key(), Pair::key)
                .map_or(&[History::NONE; MOST_PATCHES][..], |start| &histories[start..]);
            patches::assign(gaps, &own[..count], &mut each.patches);
        });
    }
}
