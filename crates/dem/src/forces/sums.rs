//! Adds up the loads on one task's particles. One loop goes over the pairs of them all, since a
//! processor cannot foresee how many each has.

use super::findings::Findings;
use crate::neighbours::inner::Member;
use crate::neighbours::verlet::Activity;
use crate::{GRAIN, Wrench};
use fearless_simd::{f64x4, prelude::*};
use glam::{DVec3, DVec4, Vec4Swizzles};

/// By a particle's place in its task. Each sum follows the order of the pairs.
pub(crate) struct Sums<S: Simd> {
    simd: S,
    /// Two vectors that overlap.
    loads: [[f64x4<S>; 2]; GRAIN],
    pub films: [u32; GRAIN],
}

impl<S: Simd> Sums<S> {
    /// Starting from zero turns −0 into 0, as an idle pair would.
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { simd, loads: [[f64x4::splat(simd, 0.0); 2]; GRAIN], films: [0; GRAIN] }
    }

    #[inline(always)]
    pub fn add(&mut self, place: usize, load: &Wrench) {
        let (sum, load): (_, &[f64; 6]) =
            (&mut self.loads[place % GRAIN], bytemuck::cast_ref(load));
        sum[0] += f64x4::from_slice(self.simd, &load[..4]);
        sum[1] += f64x4::from_slice(self.simd, &load[2..]);
    }

    #[inline(always)]
    pub fn load(&self, place: usize) -> Wrench {
        let [low, high] = self.loads[place % GRAIN];
        Wrench {
            force: DVec4::from_array(low.into()).xyz(),
            torque: DVec4::from_array(high.into()).yzw(),
        }
    }

    /// Adds the pulls of cohesion.
    #[inline(always)]
    pub fn add_pulls(&mut self, pairs: &Findings, members: &[Member]) {
        let pulls = pairs.pulls.as_flattened();
        for &Member { side, place } in members.iter().take(pulls.len()) {
            self.add(place.into(), &pulls[side as usize]);
        }
    }

    /// Adds the loads of the pairs whose activity is `wanted`, and counts the films. An idle pair has no
    /// load to want.
    #[inline(always)]
    pub fn add_pairs(
        &mut self,
        pairs: &Findings,
        activities: &[Activity],
        members: &[Member],
        wanted: impl Fn(Activity) -> bool,
    ) {
        const NONE: &Wrench = &Wrench { force: DVec3::ZERO, torque: DVec3::ZERO };
        let loads = pairs.loads.as_flattened();
        for &Member { side, place } in members {
            let (side, place) = (side as usize, usize::from(place));
            let (activity, load) = (activities[side / 2], &loads[side]);
            self.add(place, std::hint::select_unpredictable(wanted(activity), load, NONE));
            self.films[place % GRAIN] += u32::from(activity == Activity::Lubricated);
        }
    }
}
