//! The D3Q19 velocity set. Directions `2k + 1` and `2k + 2` are opposite and form axis `k`.

use glam::IVec3;

pub const Q: usize = 19;
pub const AXES: usize = 9;
pub const SOUND_SPEED: f64 = 0.577_350_269_189_625_8;

pub const C: [IVec3; Q] = [
    IVec3::new(0, 0, 0),
    IVec3::new(1, 0, 0),
    IVec3::new(-1, 0, 0),
    IVec3::new(0, 1, 0),
    IVec3::new(0, -1, 0),
    IVec3::new(0, 0, 1),
    IVec3::new(0, 0, -1),
    IVec3::new(1, 1, 0),
    IVec3::new(-1, -1, 0),
    IVec3::new(1, -1, 0),
    IVec3::new(-1, 1, 0),
    IVec3::new(1, 0, 1),
    IVec3::new(-1, 0, -1),
    IVec3::new(1, 0, -1),
    IVec3::new(-1, 0, 1),
    IVec3::new(0, 1, 1),
    IVec3::new(0, -1, -1),
    IVec3::new(0, 1, -1),
    IVec3::new(0, -1, 1),
];

#[inline(always)]
pub const fn weight(q: usize) -> f64 {
    match q {
        0 => 1.0 / 3.0,
        1..=6 => 1.0 / 18.0,
        _ => 1.0 / 36.0,
    }
}

#[inline(always)]
pub const fn opposite(q: usize) -> usize {
    if q == 0 { 0 } else { ((q - 1) ^ 1) + 1 }
}

/// The direction whose velocity is `c`, which must belong to the set.
pub fn direction(c: IVec3) -> usize {
    C.iter().position(|&v| v == c).expect("a D3Q19 velocity")
}
