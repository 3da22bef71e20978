//! Fetches the cache lines that the next batch of links will use, a few at a time.
//!
//! Links touch most lines of the rows that cross a sphere, in an order that no hardware
//! prefetcher follows. Asking for them in one burst stalls the core, so the requests are spread
//! over the work on the batch before.

use crate::storage::{CACHE_LINE, prefetch};
use glam::IVec3;
use siltflow_fluid::{Body, Slab};

#[derive(Default)]
pub struct Lookahead {
    /// Byte offsets, within any direction's array, of the lines around one body.
    lines: Vec<usize>,
    /// The addresses of the two arrays of one axis.
    arrays: [usize; 2],
    next: usize,
}

impl Lookahead {
    /// Lists the lines around `body`, for values of `bytes` bytes. It also fetches their flags.
    #[inline(always)]
    pub fn survey(&mut self, slab: &Slab, body: &Body, bytes: usize, flags: &[u16]) {
        self.lines.clear();
        let (centre, offset) = (
            IVec3::from(body.now.cell),
            IVec3::from(body.now.offset).as_vec3() / body.scale as f32,
        );
        // Nearly all that links use lies this near the surface.
        let radius =
            (body.now.inside as f32 / body.scale as f32 + offset.length_squared()).sqrt() + 1.6;
        let within = |middle: f32, square: f32| {
            (middle - square.max(0.0).sqrt()).ceil() as i32
                ..=(middle + square.max(0.0).sqrt()).floor() as i32
        };
        for z in within(offset.z, radius * radius) {
            let left = radius * radius - (z as f32 - offset.z).powi(2);
            for y in within(offset.y, left) {
                let Some(row) = slab
                    .locate((centre + IVec3::new(0, y, z)).with_x(0))
                    .filter(|row| slab.owns(*row))
                else {
                    continue;
                };
                let span = within(offset.x, left - (y as f32 - offset.y).powi(2));
                let wrapped = |x: i32| {
                    x + if x < 0 {
                        slab.period.x
                    } else if x >= slab.size.x {
                        -slab.period.x
                    } else {
                        0
                    }
                };
                let [first, last] = [span.start(), span.end()]
                    .map(|x| slab.index(row) + wrapped(centre.x + x).max(0) as usize);
                prefetch(flags.as_ptr().wrapping_add(first));
                prefetch(flags.as_ptr().wrapping_add(last));
                let [first, last] =
                    [first, last].map(|index| index * bytes / CACHE_LINE * CACHE_LINE);
                self.lines.extend([first, last]);
                self.lines.truncate(self.lines.len() - usize::from(first == last));
            }
        }
    }

    /// Starts on the surveyed lines of two arrays, or on nothing.
    pub fn aim(&mut self, arrays: Option<[usize; 2]>) {
        (self.arrays, self.next) =
            (arrays.unwrap_or_default(), if arrays.is_some() { 0 } else { self.lines.len() });
    }

    /// Goes over the same lines again: the processor drops some requests, and one miss in a
    /// gather holds up all eight links.
    pub fn repeat(&mut self) {
        self.next = 0;
    }

    /// Asks for the next `count` lines of each array.
    #[inline(always)]
    pub fn fetch(&mut self, count: usize) {
        let end = self.next.saturating_add(count).min(self.lines.len());
        for line in &self.lines[self.next..end] {
            prefetch(std::ptr::without_provenance::<u8>(self.arrays[0] + line));
            prefetch(std::ptr::without_provenance::<u8>(self.arrays[1] + line));
        }
        self.next = end;
    }
}
