//! Runs `stream_collide`, `remap`, `refill` and the next step's `links` in one pass over memory.
//!
//! In a dense suspension the links touch most of the grid's cache lines, which costs more than the
//! streaming itself if they come from memory. Here each stage follows the one before at a distance
//! of one cell, and finds them in the cache. The results are those of one stage after another.
//!
//! A tile is due when the tile of its own number and the three below and behind it have finished
//! the stage before. The thread that finishes the last of them goes on with it, so none waits.
#![expect(unsafe_code, reason = "it orders kernels that share the same arrays")]

use crate::links::bodies::Scratch;
use crate::memory::state::{State, View};
use crate::memory::storage::Stored;
use crate::remap::{Change, Changes, Vacated};
use crate::schedule::patches::Patches;
use crate::schedule::tiles::{ByTile, Tiles};
use crate::{refill, stream_collide};
use glam::IVec2;
use rayon::prelude::*;
use siltflow_fluid::Timings;
use std::ops::Range;
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::{Duration, Instant};

/// Whether the links touch enough of the grid to make up for streaming in tiles, which is slower.
pub fn pays<T>(state: &State<T>) -> bool {
    let (is_flat, cells) =
        (state.setup.grid.flat, state.layout.slab.size.as_vec3().element_product());
    let reaches = state.scene.bodies.iter().map(|body| body.reach as f32);
    let surface: f32 = reaches.map(|reach| if is_flat { reach } else { reach * reach }).sum();
    // A smaller flat grid stays in the cache, and has too few tiles to share out.
    surface > 1e-3 * cells && (!is_flat || cells > 3e5)
}

/// For each tile of a stage, how many of the tiles that it waits for are done.
struct Progress(Vec<AtomicU8>);

impl Progress {
    fn new(tiles: &Tiles) -> Self {
        Self((0..tiles.len()).map(|_| AtomicU8::new(0)).collect())
    }

    /// Notes that `tile` has finished the stage before, and gives the tiles that are now due.
    fn after(&self, tiles: &Tiles, tile: IVec2) -> impl Iterator<Item = IVec2> {
        let waiting = [IVec2::ZERO, IVec2::Y, IVec2::X, IVec2::ONE].map(|step| tile + step);
        waiting.into_iter().filter(|&next| {
            let needed = next.min(IVec2::splat(2)).element_product() as u8;
            tiles.is_inner(next)
                && self.0[tiles.index(next)].fetch_add(1, Ordering::AcqRel) + 1 == needed
        })
    }
}

struct Wavefront<'a, T> {
    view: View<'a, T>,
    planes: Range<i32>,
    tiles: Tiles,
    changes: ByTile<Change>,
    vacated: ByTile<Vacated>,
    patches: &'a Patches,
    refills: Progress,
    links: Progress,
}

/// Streams `planes`, and makes all `changes` to the flags. Returns the vacated cells at the slab's
/// margin, which are still to be refilled. The links there are left too.
pub fn run<T: Stored>(
    state: &mut State<T>,
    planes: Range<i32>,
    changes: &Changes,
    patches: &Patches,
    timings: &mut Timings,
) -> Vec<Vacated> {
    let clock = &mut Instant::now();
    let (tiles, shifted) = (Tiles::new(&state.layout.slab, 0), Tiles::new(&state.layout.slab, 1));
    let listed: Vec<_> = changes.all().map(|change| (tiles.holding(change.cell), change)).collect();
    let vacated: Vec<_> =
        changes.vacated.iter().map(|&cell| (shifted.holding(cell.0), cell)).collect();
    let front = Wavefront {
        view: state.view(),
        planes,
        tiles,
        changes: ByTile::new(&tiles, &listed),
        vacated: ByTile::new(&tiles, &vacated),
        patches,
        refills: Progress::new(&tiles),
        links: Progress::new(&tiles),
    };
    let margin = || (0..tiles.len()).filter(|&tile| !tiles.is_inner(tiles.tile(tile)));
    // SAFETY: nothing else runs yet.
    margin()
        .flat_map(|tile| front.changes.of(tile))
        .for_each(|change| unsafe { change.apply(&front.view) });
    timings.lap("remap", clock);

    // Each thread starts with its own layers, and goes through them strip by strip.
    let threads = rayon::current_num_threads();
    let mut order: Vec<IVec2> = (0..tiles.len())
        .map(|tile| tiles.tile(tile))
        .filter(|&tile| tiles.is_inner(tile))
        .collect();
    order.sort_by_key(|tile| (tile.y - 1) as usize * threads / tiles.inner.y as usize);
    let [refill, links] = (order.into_par_iter().with_max_len(1))
        .map_init(Scratch::default, |scratch, tile| front.advance(tile, scratch))
        .reduce(Default::default, |a, b| [a[0] + b[0], a[1] + b[1]])
        .map(|time| time / threads as u32);
    timings.add("stream_collide", clock.elapsed().saturating_sub(refill + links));
    timings.add("refill", refill);
    timings.add("links", links);
    margin().flat_map(|tile| front.vacated.of(tile)).copied().collect()
}

impl<T: Stored> Wavefront<'_, T> {
    /// Streams a tile, and does all that this makes due. Returns the time in `refill` and `links`.
    fn advance(&self, tile: IVec2, scratch: &mut Scratch) -> [Duration; 2] {
        let (Self { view, tiles, .. }, mut times) = (self, [Duration::ZERO; 2]);
        let ([rows, planes], height) = (tiles.region(tile), view.layout.slab.size.y as usize);
        // SAFETY: a tile streams once, and touches only its own cells' values and flags. A refill
        // or link touches cells within one of its own, and `Progress` makes it wait until those
        // have been through the stages before. Refills write and links read what leaves uncovered
        // cells, which other refills do not read; links write what leaves solid cells.
        unsafe {
            for z in planes.filter(|z| self.planes.contains(z)) {
                let first = z as usize * height;
                stream_collide::rows(view, first + rows.start as usize..first + rows.end as usize);
            }
            self.changes.of(tiles.index(tile)).iter().for_each(|change| change.apply(view));
            for tile in self.refills.after(tiles, tile) {
                let start = Instant::now();
                self.vacated.of(tiles.index(tile)).iter().for_each(|&cell| refill::own(view, cell));
                let refilled = Instant::now();
                for tile in self.links.after(tiles, tile) {
                    self.patches.apply(view, tiles.index(tile), scratch);
                }
                times = [times[0] + (refilled - start), times[1] + refilled.elapsed()];
            }
        }
        times
    }
}
