//! The machine's limit: how fast all threads can update a large array in place.

use crate::memory::storage::Pages;
use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
use siltflow_fluid::Error;
use std::time::Instant;

pub struct Bandwidth(Pages<f32>);

impl Bandwidth {
    pub fn new(bytes: usize) -> Result<Self, Error> {
        let mut probe = Self(Pages::new(bytes / 4)?);
        probe.measure(1);
        Ok(probe)
    }

    /// Bytes read plus bytes written, per second, over `passes` passes.
    pub fn measure(&mut self, passes: usize) -> f64 {
        let (level, start) = (Level::new(), Instant::now());
        for _ in 0..passes {
            self.0
                .par_chunks_mut(1 << 19)
                .for_each(|values| dispatch!(level, _simd => update(values)));
        }
        (passes * 2 * size_of_val(&*self.0)) as f64 / start.elapsed().as_secs_f64()
    }
}

#[inline(always)]
fn update(values: &mut [f32]) {
    for value in values {
        *value = *value * 0.5 + 1.0;
    }
}
