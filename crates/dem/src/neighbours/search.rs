//! Finds the particles near a point in constant time, however much their sizes differ.
//!
//! Each class of sizes, a factor of two wide, has its own grid. Grids are hashed into tables as
//! long as their particle lists, so empty space costs nothing.

use crate::Space;
use glam::{BVec3, DVec3, I64Vec3, IVec3};

#[derive(Clone, Copy, Default)]
struct Entry {
    wrapped: DVec3,
    radius: f64,
    cell: u64,
    turns: IVec3,
    index: u32,
}

struct Level {
    class: i32,
    largest: f64,
    counts: I64Vec3,
    per_length: DVec3,
    starts: Vec<u32>,
    entries: Vec<Entry>,
}

pub struct Search {
    space: Space,
    periodic: BVec3,
    reach: f64,
    smallest: f64,
    levels: Vec<Level>,
}

impl Search {
    /// Indexes `particles`, given as centre and radius, for gaps below `reach`.
    pub fn new(
        space: Space,
        reach: f64,
        particles: impl Iterator<Item = (DVec3, f64)> + Clone,
    ) -> Self {
        let smallest = particles.clone().map(|(_, radius)| radius).fold(f64::INFINITY, f64::min);
        let mut search =
            Self { space, periodic: space.periodic(), reach, smallest, levels: Vec::new() };
        let mut classes = std::collections::BTreeMap::<i32, Vec<Entry>>::new();
        for (index, (position, radius)) in (0..).zip(particles) {
            let (wrapped, turns) = search.wrap(position);
            classes.entry(search.class(radius)).or_default().push(Entry {
                wrapped,
                radius,
                cell: 0,
                turns,
                index,
            });
        }
        search.levels = classes
            .into_iter()
            .map(|(class, entries)| Level::new(class, entries, space.size, reach))
            .collect();
        search
    }

    fn class(&self, radius: f64) -> i32 {
        ((radius / self.smallest) as u64).max(1).ilog2() as i32
    }

    fn wrap(&self, position: DVec3) -> (DVec3, IVec3) {
        let image = self.space.image_of(position);
        (position - self.space.shift(image), image)
    }

    /// Calls `found(other, image)` for the neighbours of particle `index`, where the neighbour is at
    /// its own position plus `image` box lengths. Asked for every particle, it gives each pair once.
    #[inline]
    pub fn neighbours(
        &self,
        index: u32,
        position: DVec3,
        radius: f64,
        mut found: impl FnMut(u32, IVec3),
    ) {
        let ((wrapped, turns), class) = (self.wrap(position), self.class(radius));
        for level in self.levels.iter().filter(|level| level.class >= class) {
            let span = radius + level.largest + self.reach;
            let corner = |point: DVec3| {
                let cell = (point * level.per_length).floor().as_i64vec3();
                I64Vec3::select(self.periodic, cell, cell.clamp(I64Vec3::ZERO, level.counts - 1))
            };
            let (low, high) = (corner(wrapped - span), corner(wrapped + span));
            let along = |axis: usize| {
                let count = level.counts[axis];
                (low[axis]..=high[axis]).map(move |cell| match cell {
                    _ if (0..count).contains(&cell) => (cell, 0),
                    _ => (cell.rem_euclid(count), cell.div_euclid(count) as i32),
                })
            };
            for (z, turn_z) in along(2) {
                for (y, turn_y) in along(1) {
                    for (x, turn_x) in along(0) {
                        let image = IVec3::new(turn_x, turn_y, turn_z);
                        let from = wrapped - self.space.shift(image);
                        for entry in level.cell(I64Vec3::new(x, y, z)) {
                            let near = from.distance_squared(entry.wrapped)
                                < (radius + entry.radius + self.reach).powi(2);
                            if near && (level.class > class || entry.index > index) {
                                found(entry.index, image + turns - entry.turns);
                            }
                        }
                    }
                }
            }
        }
    }
}

impl Level {
    fn new(class: i32, mut unsorted: Vec<Entry>, size: DVec3, reach: f64) -> Self {
        let largest = unsorted.iter().map(|entry| entry.radius).fold(0.0, f64::max);
        let counts = (size / (2.0 * largest + reach))
            .floor()
            .clamp(DVec3::ONE, DVec3::splat(1e6))
            .as_i64vec3();
        let buckets = (counts.element_product() as usize).min(4 * unsorted.len() + 1);
        let mut level = Self {
            class,
            largest,
            counts,
            per_length: counts.as_dvec3() / size,
            starts: vec![0; buckets + 1],
            entries: vec![Entry::default(); unsorted.len()],
        };
        for entry in &mut unsorted {
            let cell = (entry.wrapped * level.per_length).floor().as_i64vec3();
            entry.cell = level.number(cell.clamp(I64Vec3::ZERO, counts - 1));
            let bucket = level.bucket(entry.cell);
            level.starts[bucket] += 1;
        }
        for bucket in 0..buckets {
            level.starts[bucket + 1] += level.starts[bucket];
        }
        for entry in unsorted.into_iter().rev() {
            let bucket = level.bucket(entry.cell);
            level.starts[bucket] -= 1;
            level.entries[level.starts[bucket] as usize] = entry;
        }
        level
    }

    #[inline]
    fn number(&self, cell: I64Vec3) -> u64 {
        (cell.x + self.counts.x * (cell.y + self.counts.y * cell.z)) as u64
    }

    /// Runs of cells stay together for the cache; the runs themselves are scattered.
    #[inline]
    fn bucket(&self, number: u64) -> usize {
        let buckets = self.starts.len() as u64 - 1;
        if number < buckets {
            return number as usize;
        }
        let scatter = (number / buckets).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        ((number + scatter) % buckets) as usize
    }

    #[inline]
    fn cell(&self, cell: I64Vec3) -> impl Iterator<Item = &Entry> {
        let number = self.number(cell);
        let bucket = self.bucket(number);
        let entries = &self.entries[self.starts[bucket] as usize..self.starts[bucket + 1] as usize];
        entries.iter().filter(move |entry| entry.cell == number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    #[test]
    fn finds_exactly_the_pairs_that_brute_force_finds() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(2);
        let mut total = 0;
        for trial in 0..48 {
            let periodic = BVec3::from_array([1, 2, 4].map(|bit| trial & bit != 0));
            let size =
                DVec3::from_array([0; 3].map(|_| rng.random_range(5.0..[9.0, 60.0][trial / 24])));
            let particles: Vec<(DVec3, f64)> = (0..60)
                .map(|_| {
                    let unit = DVec3::from_array([0; 3].map(|_| rng.random::<f64>()));
                    let position = size * DVec3::select(periodic, unit * 3.0 - 1.0, unit);
                    (position, 0.1 * 24f64.powf(rng.random()))
                })
                .collect();
            let boundaries = std::array::from_fn(|face| {
                if periodic.test(face / 2) {
                    crate::Boundary::Periodic
                } else {
                    crate::Boundary::Open
                }
            });
            let search = Search::new(Space { size, boundaries }, 0.7, particles.iter().copied());
            let (mut found, mut expected) = (Vec::new(), Vec::new());
            for (i, &(position, radius)) in (0..).zip(&particles) {
                search.neighbours(i, position, radius, |j, image| {
                    found.push(if i < j {
                        (i, j, image.to_array())
                    } else {
                        (j, i, (-image).to_array())
                    });
                });
                for (j, &(other, other_radius)) in (0..).zip(&particles).filter(|(j, _)| *j > i) {
                    let images = (0..729).map(|n| IVec3::new(n % 9, n / 9 % 9, n / 81) - 4);
                    for image in images.filter(|image| (image.cmpeq(IVec3::ZERO) | periodic).all())
                    {
                        if position.distance(other + image.as_dvec3() * size)
                            < radius + other_radius + 0.7
                        {
                            expected.push((i, j, image.to_array()));
                        }
                    }
                }
            }
            found.sort_unstable();
            expected.sort_unstable();
            assert_eq!(found, expected);
            total += found.len();
        }
        assert!(total > 1000);
    }
}
