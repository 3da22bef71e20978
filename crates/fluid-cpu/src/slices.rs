//! One step's links, cut into slices by tile, and how far they have been applied.
#![expect(unsafe_code, reason = "it runs the links kernel")]

use crate::lines::Quadric;
use crate::links::{Scratch, Slice, Stage};
use crate::state::{State, View};
use crate::storage::Stored;
use crate::tiles::{ByTile, Tiles};
use glam::{IVec2, IVec3, Vec3Swizzles};
use rayon::prelude::*;
use siltflow_fluid::{Body, Load, Slab, SlabScene};
use std::ops::Range;
use std::sync::OnceLock;

pub struct Slices {
    pub tiles: Tiles,
    /// Each body's index, with the periodic image of its cell that is near the tile.
    bodies: ByTile<(u32, IVec3)>,
    /// For each tile that is done, the load on each of its slices.
    loads: Vec<OnceLock<Vec<Load>>>,
}

/// The rows (axis 0) or planes in which a body's links may start, from its cell, if they are
/// `aside` or more from that cell along the other axis.
fn extent(body: &Body, axis: usize, aside: i32) -> Range<i32> {
    let (offset, radius) = Quadric::of(body, &body.now, body.now.inside).ball();
    // A link starts one cell from a solid one, and the centre is within half a cell of its own.
    let half = (radius * radius - (aside as f32 - 1.5).max(0.0).powi(2)).max(0.0).sqrt() + 1.001;
    // Casts round towards zero, which is inwards.
    (offset[axis + 1] - half) as i32..(offset[axis + 1] + half) as i32 + 1
}

fn within(range: Range<i32>, bounds: &Range<i32>) -> Range<i32> {
    range.start.max(bounds.start)..range.end.min(bounds.end)
}

impl Slices {
    pub fn new(slab: &Slab, scene: &SlabScene) -> Self {
        // Links wait for the refills next to them, which wait for the cells next to those.
        let (tiles, mut listed) = (Tiles::new(slab, 2), Vec::new());
        for (index, body) in (0..).zip(&scene.bodies) {
            let cell = IVec3::from(body.now.cell);
            let along = |axis: usize| {
                let (period, own) = (slab.period[axis + 1], extent(body, axis, 0));
                (if period > 0 { -1..2 } else { 0..1 }).filter_map(move |image| {
                    let at = cell[axis + 1] + image * period;
                    let cells = within(at + own.start..at + own.end, &(0..slab.size[axis + 1]));
                    (!cells.is_empty()).then(|| {
                        (at, tiles.along(axis, cells.start)..=tiles.along(axis, cells.end - 1))
                    })
                })
            };
            for (y, strips) in along(0) {
                for (z, layers) in along(1) {
                    for strip in strips.clone() {
                        let tile = |layer| tiles.index(IVec2::new(strip, layer));
                        listed.extend(
                            layers
                                .clone()
                                .map(|layer| (tile(layer), (index, IVec3::new(cell.x, y, z)))),
                        );
                    }
                }
            }
        }
        Self {
            tiles,
            bodies: ByTile::new(&tiles, &listed),
            loads: vec![OnceLock::new(); tiles.len()],
        }
    }

    /// Applies the links that start in a tile, unless that is done.
    ///
    /// # Safety
    /// As for `Stage::run`, for the whole tile.
    pub unsafe fn apply<T: Stored>(&self, view: &View<T>, tile: usize, scratch: &mut Scratch<T>) {
        let [rows, planes] = self.tiles.region(self.tiles.tile(tile));
        let stage = Stage::new(view);
        let apply = |&(index, centre): &(u32, IVec3)| {
            let (body, [y, z]) = (&view.scene.bodies[index as usize], centre.yz().to_array());
            let planes = within(extent(body, 1, 0), &(planes.start - z..planes.end - z));
            let aside = planes.start.max(1 - planes.end).max(0);
            let rows = within(extent(body, 0, aside), &(rows.start - y..rows.end - y));
            if rows.is_empty() || planes.is_empty() {
                return Load::default();
            }
            // SAFETY: the caller's promise.
            unsafe { stage.run(&Slice { body, centre, region: [rows, planes] }, scratch) }
        };
        self.loads[tile].get_or_init(|| self.bodies.of(tile).iter().map(apply).collect());
    }

    /// Applies the links that are left, and returns the load on each body.
    pub fn finish<T: Stored>(&self, state: &mut State<T>) -> Vec<Load> {
        let (mut loads, view) = (vec![Load::default(); state.scene.bodies.len()], state.view());
        let waiting =
            |&tile: &usize| !self.bodies.of(tile).is_empty() && self.loads[tile].get().is_none();
        let left: Vec<usize> = (0..self.tiles.len()).filter(waiting).collect();
        // SAFETY: only links run meanwhile, and they never conflict.
        left.into_par_iter().for_each_init(Scratch::default, |scratch, tile| unsafe {
            self.apply(&view, tile, scratch)
        });
        for (tile, done) in self.loads.iter().enumerate() {
            for ((body, _), load) in
                self.bodies.of(tile).iter().zip(done.get().into_iter().flatten())
            {
                loads[*body as usize] += *load;
            }
        }
        loads
    }
}
