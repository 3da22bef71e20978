//! Sphere dynamics in f64: contact, lubrication and scripted motion. It knows no fluid solver.
//!
//! Time is counted in fluid steps; lengths and masses are in whatever units the caller uses. No
//! result depends on the number of threads, or on when the neighbour list is rebuilt. Internal to
//! `siltflow`: no stable API.

mod assembly;
pub mod contact;
pub mod lubrication;
mod motion;
mod pairs;
mod rules;
mod search;
mod sphere;
mod subcycle;
mod touch;

pub use assembly::{Assembly, Contacts, Error, Peers};
pub use pairs::{Geometry, Other, Pair};
pub use rules::{
    Boundary, CollisionTime, ContactModel, Fluid, MinimumGap, Rules, Space, Surface, Surfaces,
};
pub use search::Search;
pub use sphere::{Detail, Phase, Script, Sphere, Tether, Twist, Wrench, volume};

/// Items per task, below which threads cost more than they save.
const GRAIN: usize = 512;

/// Asks for a record's cache lines. The address need not be valid.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
#[cfg_attr(
    target_arch = "x86_64",
    expect(unsafe_code, reason = "the pair kernels need a prefetch")
)]
fn prefetch<T>(record: *const T) {
    #[cfg(target_arch = "x86_64")]
    for offset in (0..size_of::<T>()).step_by(64) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: a prefetch never faults, and SSE is part of x86-64.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(record.cast::<i8>().wrapping_add(offset)) };
    }
}
