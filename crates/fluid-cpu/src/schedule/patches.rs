//! One step's links, cut into patches by tile, and how far they have been applied.
#![expect(unsafe_code, reason = "it runs the links kernel")]

use crate::links::bodies::{Patch, Scratch, Stage};
use crate::memory::state::{State, View};
use crate::memory::storage::Stored;
use crate::schedule::tiles::{ByTile, Tiles};
use crate::shapes::Ball;
use glam::{IVec2, IVec3};
use rayon::prelude::*;
use siltflow_fluid::{Body, BodySums, Slab, SlabScene};
use std::ops::Range;
use std::sync::OnceLock;

pub struct Patches {
    pub tiles: Tiles,
    /// Each body's index, with the periodic image of its cell that is near the tile.
    bodies: ByTile<(u32, IVec3)>,
    /// For each tile that is done, the sums of each of its patches.
    sums: Vec<OnceLock<Vec<BodySums>>>,
}

/// Where a body's links may start along an axis, from its cell, if they are `aside` or more from
/// that cell along another.
fn extent(scene: &SlabScene, body: &Body, axis: usize, aside: i32) -> Range<i32> {
    let (offset, radius) = Ball::of(body, &body.now, body.now.inside).ball();
    // A link starts one cell from a solid one, and the centre is within half a cell of its own.
    let half = (radius * radius - (aside as f32 - 1.5).max(0.0).powi(2)).max(0.0).sqrt() + 1.001;
    let half = scene.form(body).map_or(half, |form| half.min(form.link_reach[axis]));
    // Casts round towards zero, which is inwards.
    (offset[axis] - half) as i32..(offset[axis] + half) as i32 + 1
}

/// The shifts from a body to its periodic images along an axis.
fn images(period: i32) -> impl Iterator<Item = i32> {
    (if period > 0 { -1..2 } else { 0..1 }).map(move |image| image * period)
}

/// The part of `bounds` that `range` covers, when counted from `at`.
fn within(range: Range<i32>, at: i32, bounds: &Range<i32>) -> Range<i32> {
    (at + range.start).max(bounds.start)..(at + range.end).min(bounds.end)
}

/// The layers of a strip whose links are applied together, with the first of them. The few rows of
/// a margin strip would give tiny patches.
fn joined(tiles: &Tiles, strip: i32) -> i32 {
    if (1..=tiles.inner.x).contains(&strip) { 1 } else { 16 }
}

impl Patches {
    pub fn new(slab: &Slab, scene: &SlabScene) -> Self {
        // Links wait for the refills next to them, which wait for the cells next to those.
        let (tiles, mut listed) = (Tiles::new(slab, 2), Vec::new());
        for (index, body) in (0..).zip(&scene.bodies) {
            let cell = IVec3::from(body.now.cell);
            let along = |axis: usize| {
                let (period, own) = (slab.period[axis + 1], extent(scene, body, axis + 1, 0));
                images(period).filter_map(move |image| {
                    let at = cell[axis + 1] + image;
                    let cells = within(own.clone(), at, &(0..slab.size[axis + 1]));
                    (!cells.is_empty()).then(|| {
                        (at, tiles.along(axis, cells.start)..=tiles.along(axis, cells.end - 1))
                    })
                })
            };
            for (y, strips) in along(0) {
                for (z, layers) in along(1) {
                    for strip in strips.clone() {
                        let body = (index, IVec3::new(cell.x, y, z));
                        let tile = |layer| (tiles.index(IVec2::new(strip, layer)), body);
                        let joined = joined(&tiles, strip);
                        let first = layers.start() - layers.start() % joined;
                        listed.extend((first..=*layers.end()).step_by(joined as usize).map(tile));
                    }
                }
            }
        }
        Self {
            tiles,
            bodies: ByTile::new(&tiles, &listed),
            sums: vec![OnceLock::new(); tiles.len()],
        }
    }

    /// Applies the links that start in a tile, unless that is done.
    ///
    /// # Safety
    /// As for `Stage::run`, for the whole tile.
    pub unsafe fn apply<T: Stored>(&self, view: &View<T>, tile: usize, scratch: &mut Scratch) {
        let first = self.tiles.tile(tile);
        let last = (first.y + joined(&self.tiles, first.x) - 1).min(self.tiles.inner.y + 1);
        let [rows, planes] = self.tiles.region(first);
        let planes = planes.start..self.tiles.region(first.with_y(last))[1].end;
        let (stage, slab) = (Stage::new(view), &view.layout.slab);
        let apply = |&(index, centre): &(u32, IVec3)| {
            let (body, mut total) = (&view.scene.bodies[index as usize], BodySums::default());
            let planes = within(extent(view.scene, body, 2, 0), centre.z, &planes);
            let aside = (planes.start - centre.z).max(centre.z + 1 - planes.end).max(0);
            let rows = within(extent(view.scene, body, 1, aside), centre.y, &rows);
            let across = extent(
                view.scene,
                body,
                0,
                aside.max(rows.start - centre.y).max(centre.y + 1 - rows.end),
            );
            for centre in images(slab.period.x).map(|image| centre + IVec3::X * image) {
                let columns = within(across.clone(), centre.x, &(0..slab.size.x));
                let start = IVec3::new(columns.start, rows.start, planes.start);
                let end = IVec3::new(columns.end, rows.end, planes.end);
                if start.cmplt(end).all() {
                    // SAFETY: the caller's promise.
                    total += unsafe { stage.run(&Patch { body, centre, start, end }, scratch) };
                }
            }
            total
        };
        self.sums[tile].get_or_init(|| self.bodies.of(tile).iter().map(apply).collect());
    }

    /// Applies the links that are left, and returns the sums of each body.
    pub fn finish<T: Stored>(&self, state: &mut State<T>) -> Vec<BodySums> {
        let (mut sums, view) = (vec![BodySums::default(); state.scene.bodies.len()], state.view());
        let waiting =
            |&tile: &usize| !self.bodies.of(tile).is_empty() && self.sums[tile].get().is_none();
        let left: Vec<usize> = (0..self.tiles.len()).filter(waiting).collect();
        // SAFETY: only links run meanwhile, and they never conflict.
        left.into_par_iter().for_each_init(Scratch::default, |scratch, tile| unsafe {
            self.apply(&view, tile, scratch)
        });
        for (tile, done) in self.sums.iter().enumerate() {
            for ((body, _), part) in
                self.bodies.of(tile).iter().zip(done.get().into_iter().flatten())
            {
                sums[*body as usize] += *part;
            }
        }
        sums
    }
}
