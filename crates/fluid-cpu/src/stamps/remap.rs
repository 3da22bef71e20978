//! Finds the cells that a stamp's surface has crossed, and those that border on it now.

use super::Placed;
use crate::remap::Change;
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
pub fn plane(placed: &Placed, z: i32) -> (Vec<Change>, Vec<Border>) {
    let (Placed { stamp, words, slab, .. }, mut changes, mut border) =
        (*placed, Vec::new(), Vec::new());
    let (low, high) = (IVec3::from(stamp.low), IVec3::from(stamp.low) + IVec3::from(stamp.size));
    let [shell, reach, travel] =
        [SHELL_THICKNESS as f32, LINK_REACH, MOST_TRAVEL].map(|cells| (cells * stamp.cell) as i32);
    let ([is_here, was_here], per_level) =
        (stamp.poses.map(|pose| pose.reach >= 0), stamp.cell.recip());
    let is_at_cut =
        |axis: usize, at: i32| stamp.cut[axis] != 0 && (at < low[axis] + 2 || at >= high[axis] - 2);
    for y in (low.y..high.y).take_while(|_| placed.cell(low.with_z(z)).is_some()) {
        let (mut x, takes_all) = (low.x, is_here != was_here || is_at_cut(1, y) || is_at_cut(2, z));
        while x < high.x {
            let (p, is_unsure) = (IVec3::new(x, y, z), takes_all || is_at_cut(0, x));
            let level = stamp.level(words, 0, p);
            let room = (level - shell).max(-level) - travel;
            x += 1;
            if room > 0 && !is_unsure {
                let last = if stamp.cut[0] != 0 { high.x - 2 } else { high.x };
                x = (x + (room as f32 * per_level) as i32).min(last.max(x));
                continue;
            }
            let Some(cell) = placed.cell(p) else { continue };
            if level >= 0 && (level < reach || is_unsure) && is_here && slab.owns(cell) {
                border.push(Border { cell, p, level });
            }
            if is_unsure || level.abs() < travel || (level - shell).abs() < travel {
                let before = placed.level(1, cell);
                for (unit, threshold) in [(flag::SOLID, 0), (flag::SHELL, shell)] {
                    if (level < threshold) != (before < threshold) {
                        changes.push(Change {
                            cell,
                            amount: if level < threshold { unit } else { unit.wrapping_neg() },
                        });
                    }
                }
            }
        }
    }
    (changes, border)
}
