//! Moves some of a vector's lanes to its front, so that lists grow without branches.

use crate::memory::storage::LANES;
use fearless_simd::{i32x8, mask32x8, prelude::*};

pub type Block = [i32; LANES];

/// For each set of lanes, their numbers.
#[repr(align(32))]
struct Orders([Block; 256]);

static ORDERS: Orders = {
    let mut table = [[0; LANES]; 256];
    let mut entry = 0;
    while entry < 256 * LANES {
        let (mask, lane) = (entry / LANES, entry % LANES);
        if mask >> lane & 1 == 1 {
            table[mask][(mask & ((1 << lane) - 1)).count_ones() as usize] = lane as i32;
        }
        entry += 1;
    }
    Orders(table)
};

/// The numbers of the `kept` lanes, and how many they are.
#[inline(always)]
pub fn order<S: Simd>(simd: S, kept: mask32x8<S>) -> (i32x8<S>, usize) {
    order_of(simd, kept.to_bitmask() as u8)
}

/// The same, given a bit for each lane.
#[inline(always)]
pub fn order_of<S: Simd>(simd: S, mask: u8) -> (i32x8<S>, usize) {
    (ORDERS.0[usize::from(mask)].simd_into(simd), mask.count_ones() as usize)
}

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[inline(always)]
    fn permute_avx2(_avx2: Avx2, values: Block, order: Block) -> Block {
        bytemuck::cast(std::arch::x86_64::_mm256_permutevar8x32_epi32(
            bytemuck::cast(values),
            bytemuck::cast(order),
        ))
    }
);

#[inline(always)]
pub fn permute<S: Simd>(simd: S, values: Block, order: i32x8<S>) -> i32x8<S> {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = simd.level().as_avx2() {
        return permute_avx2(avx2, values, order.into()).simd_into(simd);
    }
    Block::from(order).map(|lane| values[lane as usize % LANES]).simd_into(simd)
}
