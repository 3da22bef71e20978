//! The particles near the walls inside the box, and their gaps to them.

use crate::wall_gaps::{self, MOST_WALL_GAPS, WallGap};
use crate::{History, Other, Pair, Particle, Rules};
use rayon::prelude::*;
use siltflow_crew::Crew;
use siltflow_walls::{Piece, Walls};

/// One particle's.
#[derive(Clone, Debug)]
pub struct Vicinity {
    pub particle: u32,
    pieces: Vec<Piece>,
    /// By the place in `Other::Wall`.
    pub gaps: [Option<WallGap>; MOST_WALL_GAPS],
    /// As `WallGap::share`.
    face_shares: [f64; 6],
}

#[derive(Clone, Debug, Default)]
pub struct Vicinities {
    pub all: Vec<Vicinity>,
    /// Each particle's place among them, or one beyond. Empty without walls.
    numbers: Vec<u32>,
}

/// The pairs that a particle near the walls has with them.
pub fn places(walls: &Walls) -> usize {
    walls.most_contacts().min(MOST_WALL_GAPS)
}

impl Vicinities {
    /// For gaps up to `reach`.
    pub fn new(particles: &[Particle], walls: &Walls, reach: f64) -> Self {
        if walls.is_empty() {
            return Self::default();
        }
        let around = |(index, particle): (usize, &Particle)| {
            let pieces = walls.pieces(particle.position, particle.figure.reach() + reach);
            (!pieces.is_empty()).then_some(Vicinity {
                particle: index as u32,
                pieces,
                gaps: Default::default(),
                face_shares: [1.0; 6],
            })
        };
        let all: Vec<Vicinity> = particles.par_iter().enumerate().filter_map(around).collect();
        let mut numbers = vec![u32::MAX; particles.len()];
        (0..).zip(&all).for_each(|(number, each)| numbers[each.particle as usize] = number);
        Self { all, numbers }
    }

    #[inline]
    pub fn of(&self, particle: u32) -> Option<&Vicinity> {
        self.all.get(*self.numbers.get(particle as usize)? as usize)
    }

    /// `None` unless the pair is with a wall, and has a gap at present.
    #[inline]
    pub fn gap(&self, pair: &Pair) -> Option<&WallGap> {
        let Other::Wall(place) = pair.other() else { return None };
        self.of(pair.first)?.gaps[place].as_ref()
    }

    /// The part of a whole contact's force that a pair carries.
    #[inline]
    pub fn share(&self, pair: &Pair) -> f64 {
        match pair.other() {
            Other::Particle(_) => 1.0,
            Other::Face(face) => self.of(pair.first).map_or(1.0, |each| each.face_shares[face]),
            Other::Wall(_) => self.gap(pair).map_or(1.0, |gap| gap.share),
        }
    }

    /// Finds the gaps below `range`. `pairs` are sorted, and have these histories.
    pub fn update(
        &mut self,
        particles: &[Particle],
        rules: &Rules,
        range: f64,
        (pairs, histories): (&[Pair], &[History]),
    ) {
        let count = places(&rules.walls);
        self.all.par_iter_mut().crew_for_each(8, |each| {
            let particle = &particles[each.particle as usize];
            let gaps;
            (gaps, each.face_shares) = wall_gaps::find_shared(rules, &each.pieces, particle, range);
            let first = Pair::new(each.particle, Other::Wall(0), Default::default());
            // A ghost has no such pairs.
            let own = pairs
                .binary_search_by_key(&first.key(), Pair::key)
                .map_or(&[History::NONE; MOST_WALL_GAPS][..], |start| &histories[start..]);
            wall_gaps::assign(gaps, &own[..count], &mut each.gaps);
        });
    }
}
