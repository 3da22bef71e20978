//! Finds the cells that a stamp's surface has crossed, and those that border on it now.

use super::Placed;
use super::levels::magnitude;
use crate::remap::Change;
use crate::simd::vectors::lane_numbers;
use fearless_simd::{i32x8, prelude::*};
use glam::IVec3;
use siltflow_fluid::{LINK_REACH, SHELL_THICKNESS, flag};

/// In cells: no surface moves further in a step.
const MOST_TRAVEL: f32 = 0.6;

/// A cell from which links may enter a stamp: in the slab, from the stamp's own, and its level.
#[derive(Clone, Copy)]
pub struct Border {
    pub cell: IVec3,
    pub p: IVec3,
    pub level: i32,
}

/// Over the plane at `z` from the stamp's cell.
#[inline(always)]
pub fn plane<S: Simd>(simd: S, placed: &Placed, z: i32) -> (Vec<Change>, Vec<Border>) {
    let (Placed { stamp, slab, .. }, mut changes, mut border) = (*placed, Vec::new(), Vec::new());
    let (low, high) = (IVec3::from(stamp.low), IVec3::from(stamp.low) + IVec3::from(stamp.size));
    let [shell, reach, travel] =
        [SHELL_THICKNESS as f32, LINK_REACH, MOST_TRAVEL].map(|cells| (cells * stamp.cell) as i32);
    let ([is_here, was_here], per_level) =
        (stamp.poses.map(|pose| pose.reach >= 0), stamp.cell.recip());
    let is_at_cut =
        |axis: usize, at: i32| stamp.cut[axis] != 0 && (at < low[axis] + 2 || at >= high[axis] - 2);
    for y in (low.y..high.y).take_while(|_| placed.cell(low.with_z(z)).is_some()) {
        let (mut x, takes_all) = (low.x, is_here != was_here || is_at_cut(1, y) || is_at_cut(2, z));
        // Along x, the cells whose levels can be trusted.
        let sure = if takes_all {
            0..0
        } else if stamp.cut[0] != 0 {
            low.x + 2..high.x - 2
        } else {
            low.x..high.x
        };
        while x < high.x {
            let (first, lanes) = (IVec3::new(x, y, z), lane_numbers(simd) + x);
            let level = placed.row(simd, 0, first);
            let is_unsure = lanes.simd_lt(sure.start) | lanes.simd_ge(sure.end);
            let within = lanes.simd_lt(high.x);
            let crossing =
                magnitude(level).simd_lt(travel) | magnitude(level - shell).simd_lt(travel);
            let crossing = (crossing | is_unsure) & within;
            let bordering = level.simd_ge(0) & (level.simd_lt(reach) | is_unsure) & within;
            let mut changed = 0;
            let mut before = level;
            if crossing.any_true() {
                // The earlier pose counts from its own cell, unless the row wraps around there.
                let from = |lane: i32| {
                    placed.cell(first + lane * IVec3::X).map(|cell| placed.towards(1, cell))
                };
                before = match [from(0), from(7)] {
                    [Some(start), Some(end)] if end.x == start.x + 7 => placed.row(simd, 1, start),
                    _ => i32x8::from_fn(simd, |lane| {
                        from(lane as i32).map_or(0, |p| stamp.level(placed.words, 1, p))
                    }),
                };
                let differs = (level.simd_lt(0) ^ before.simd_lt(0))
                    | (level.simd_lt(shell) ^ before.simd_lt(shell));
                changed = (differs & crossing).to_bitmask();
            }
            let ([levels, before], bordering): ([[i32; 8]; 2], _) =
                ([level.into(), before.into()], if is_here { bordering.to_bitmask() } else { 0 });
            let mut rest = bordering | changed;
            while rest != 0 {
                let lane = rest.trailing_zeros() as usize % 8;
                rest &= rest - 1;
                let (p, level) = (first + lane as i32 * IVec3::X, levels[lane]);
                let Some(cell) = placed.cell(p) else { continue };
                if bordering >> lane & 1 == 1 && slab.owns(cell) {
                    border.push(Border { cell, p, level });
                }
                for (unit, threshold) in [(flag::SOLID, 0), (flag::SHELL, shell)]
                    .into_iter()
                    .filter(|_| changed >> lane & 1 == 1)
                {
                    if (level < threshold) != (before[lane] < threshold) {
                        changes.push(Change {
                            cell,
                            amount: if level < threshold { unit } else { unit.wrapping_neg() },
                        });
                    }
                }
            }
            x += 8;
            let room = (levels[7] - shell).max(-levels[7]) - travel;
            if room > 0 && sure.contains(&(x - 1)) {
                x = (x + (room as f32 * per_level) as i32).min(sure.end);
            }
        }
    }
    (changes, border)
}
