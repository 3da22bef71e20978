//! The connected parts of the space that the walls leave open.

use crate::Walls;
use glam::{BVec3, IVec3};
use std::collections::HashMap;

/// All the cells that the fluid can reach from one.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pore {
    /// The faces that it meets, low x first. It meets no periodic one.
    pub faces: [bool; 6],
    /// The axes along which it joins its own periodic image.
    pub crosses: BVec3,
}

impl Walls {
    /// Whether a pore on a grid of `cells` is `wanted`. The question is also put while a pore grows.
    pub fn has_pore(&self, cells: IVec3, wanted: impl Fn(&Pore) -> bool) -> bool {
        let (mut taken, steps, size) =
            (self.marks(cells, 0..cells.z), self.steps(), cells.as_usizevec3());
        let index =
            |cell: IVec3| cell.x as usize + size.x * (cell.y as usize + size.y * cell.z as usize);
        for number in 0..taken.len() {
            if taken[number] != 0 {
                continue;
            }
            let start = [number % size.x, number / size.x % size.y, number / size.x / size.y];
            // A pore is filled one image of the box at a time. Its cells at the periodic faces note which.
            let (mut pore, mut images) = (Pore::default(), HashMap::new());
            let mut entries = vec![(IVec3::from(start.map(|at| at as i32)), IVec3::ZERO)];
            while let Some((entry, image)) = entries.pop() {
                if std::mem::replace(&mut taken[index(entry)], 1) != 0 {
                    pore.crosses |=
                        images.get(&entry).map_or(BVec3::FALSE, |&first| image.cmpne(first));
                    continue;
                }
                let mut stack = vec![entry];
                while let Some(cell) = stack.pop() {
                    for next in steps.iter().map(|step| cell + step) {
                        let beyond =
                            IVec3::from(next.cmpge(cells)) - IVec3::from(next.cmplt(IVec3::ZERO));
                        let closed = IVec3::select(self.space.periodic(), IVec3::ZERO, beyond);
                        if beyond == IVec3::ZERO {
                            if std::mem::replace(&mut taken[index(next)], 1) == 0 {
                                stack.push(next);
                            }
                        } else if closed == IVec3::ZERO {
                            images.insert(cell, image);
                            entries.push((next - beyond * cells, image + beyond));
                        } else {
                            let axis = closed.abs().max_position();
                            pore.faces[2 * axis + usize::from(closed[axis] > 0)] |=
                                closed.length_squared() == 1;
                            if wanted(&pore) {
                                return true;
                            }
                        }
                    }
                }
            }
            if wanted(&pore) {
                return true;
            }
        }
        false
    }
}
