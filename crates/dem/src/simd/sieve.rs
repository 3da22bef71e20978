//! Picks from a task's pairs without branching: either outcome of such a test is likely.

use crate::Pair;
use arrayvec::ArrayVec;

/// Pairs in one task.
pub(crate) const BATCH: usize = 256;

/// Of pairs in one task.
pub(crate) type Places = ArrayVec<u16, BATCH>;

/// Collects the places that pass a test.
pub(crate) struct Sieve([u16; BATCH], usize);

impl Sieve {
    #[inline(always)]
    pub fn new() -> Self {
        Self([0; BATCH], 0)
    }

    #[inline(always)]
    pub fn offer(&mut self, place: usize, passes: bool) {
        self.0[self.1 % BATCH] = place as u16;
        self.1 += usize::from(passes);
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.0[..self.1].iter().map(|&place| place.into())
    }

    #[inline(always)]
    pub fn passed(self) -> Places {
        let mut places = Places::from(self.0);
        places.truncate(self.1);
        places
    }
}

/// The places in `pairs` of those that pass `test`.
#[inline(always)]
pub(crate) fn sift(pairs: &[Pair], test: impl Fn(usize, &Pair) -> bool) -> Places {
    let mut sieve = Sieve::new();
    for (place, pair) in pairs.iter().enumerate() {
        sieve.offer(place, test(place, pair));
    }
    sieve.passed()
}
