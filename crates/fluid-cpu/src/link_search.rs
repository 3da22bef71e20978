//! Lists the links of one body along one lattice axis.

use crate::lines::{self, Cells, Quadric};
use crate::state::no_cell;
use crate::storage::LANES;
use fearless_simd::{f32x8, i32x8, mask32x8, prelude::*};
use glam::IVec3;
use siltflow_fluid::d3q19::C;
use siltflow_fluid::{Body, LINE_AXES, Slab};

/// Links of one direction, packed for eight at a time.
///
/// Cells are given by `Slab::index`. The index `no_cell` is in range
/// for every array, holds zero in each, and is flagged as solid.
#[derive(Default)]
pub struct Links {
    pub count: usize,
    pub solid: Vec<i32>,
    pub fluid: Vec<i32>,
    /// The cell from which the fluid cell is one step along the link.
    pub behind: Vec<i32>,
    /// The fluid cell, from the body's cell.
    pub position: [Vec<i32>; 3],
    /// The share of the link that lies in the fluid.
    pub fraction: Vec<f32>,
}

impl Links {
    fn reset(&mut self, body: &Body) {
        let room = (2 * body.wide_reach as usize + 1) * (2 * body.reach as usize + 1) + 2 * LANES;
        self.count = 0;
        if self.fraction.len() < room {
            self.fraction.resize(room, 0.0);
            [&mut self.solid, &mut self.fluid, &mut self.behind]
                .into_iter()
                .chain(&mut self.position)
                .for_each(|list| list.resize(room, 0));
        }
    }

    #[inline(always)]
    fn close(&mut self, none: i32) {
        for list in [&mut self.solid, &mut self.fluid, &mut self.behind] {
            list[self.count..][..LANES].fill(none);
        }
        self.fraction[self.count..][..LANES].fill(0.5);
    }
}

/// For each set of live lanes, their numbers.
static PACKING: [[i32; LANES]; 256] = {
    let mut table = [[0; LANES]; 256];
    let mut entry = 0;
    while entry < 256 * LANES {
        let (mask, lane) = (entry / LANES, entry % LANES);
        if mask >> lane & 1 == 1 {
            table[mask][(mask & ((1 << lane) - 1)).count_ones() as usize] = lane as i32;
        }
        entry += 1;
    }
    table
};

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[inline(always)]
    fn permute(_avx2: Avx2, values: [i32; LANES], order: [i32; LANES]) -> [i32; LANES] {
        bytemuck::cast(std::arch::x86_64::_mm256_permutevar8x32_epi32(
            bytemuck::cast(values),
            bytemuck::cast(order),
        ))
    }
);

/// Writes the lanes named by `order` at the start of `list`.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
fn pack<S: Simd>(simd: S, values: i32x8<S>, order: [i32; LANES], list: &mut [i32]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = simd.level().as_avx2() {
        return list[..LANES].copy_from_slice(&permute(avx2, values.into(), order));
    }
    list[..LANES].copy_from_slice(&order.map(|lane| values[lane as usize]));
}

/// Fills `links` with those that point along the axis's first direction, and along its second.
#[inline(always)]
pub fn find<S: Simd>(simd: S, slab: &Slab, body: &Body, axis: usize, links: &mut [Links; 2]) {
    // With the axis known at compile time, most of the multiplications below vanish.
    macro_rules! choose {
        ($($axis:literal)*) => {
            match axis {
                $($axis => simd.vectorize(#[inline(always)] || find_along::<S, $axis>(simd, slab, body, links)),)*
                _ => unreachable!("there are nine axes"),
            }
        };
    }
    choose!(0 1 2 3 4 5 6 7 8);
}

#[inline(always)]
fn find_along<S: Simd, const AXIS: usize>(
    simd: S,
    slab: &Slab,
    body: &Body,
    links: &mut [Links; 2],
) {
    links.iter_mut().for_each(|links| links.reset(body));
    let c = C[2 * AXIS + 1];
    let sphere =
        Quadric { scale: body.scale, offset: body.now.offset.into(), threshold: body.now.inside };
    let offset = sphere.offset.as_vec3() / body.scale as f32;
    // Slightly too large, to be sure of every line.
    let radius_squared =
        body.now.inside as f32 / body.scale as f32 * 1.0001 + offset.length_squared();
    // Lanes run along x where they can, to share cache lines.
    let [wide, narrow] = LINE_AXES[AXIS];
    let (inner, outer) = if narrow == IVec3::X { (narrow, wide) } else { (wide, narrow) };
    // The number of the line through the centre, and the squared distance between lines.
    let measure = |unit: IVec3| {
        let across = unit.as_vec3() - c.as_vec3() * (unit.dot(c) as f32 / c.dot(c) as f32);
        (offset.dot(across) / across.length_squared(), across.length_squared())
    };
    let ((inner_middle, inner_gap), (outer_middle, outer_gap)) = (measure(inner), measure(outer));
    let outer_half = (radius_squared / outer_gap).sqrt();
    let locator = Locator::new(slab, body);
    for b in (outer_middle - outer_half).ceil() as i32..=(outer_middle + outer_half).floor() as i32
    {
        let left = radius_squared - outer_gap * (b as f32 - outer_middle).powi(2);
        let half = (left.max(0.0) / inner_gap).sqrt();
        let (mut a, end) =
            ((inner_middle - half).ceil() as i32, (inner_middle + half).floor() as i32);
        while a <= end {
            let start = lines::starts(simd, a * inner + b * outer, inner, c);
            let chords = sphere.chords(start, c);
            let (before, after) = (chords.first - 1, chords.last + 1);
            let (entering, leaving) = (
                chords.entry - before.to_float::<f32x8<S>>(),
                after.to_float::<f32x8<S>>() - chords.exit,
            );
            locator.add(
                simd,
                lines::advance(start, before, c),
                c,
                chords.hit,
                entering,
                &mut links[0],
            );
            locator.add(
                simd,
                lines::advance(start, after, c),
                -c,
                chords.hit,
                leaving,
                &mut links[1],
            );
            a += LANES as i32;
        }
    }
    links.iter_mut().for_each(|links| links.close(no_cell(slab) as i32));
}

/// Turns cells around a body into indices.
struct Locator<'a> {
    slab: &'a Slab,
    centre: IVec3,
    strides: IVec3,
    /// The axes along which a link may come near a face or a cut.
    near_edge: [bool; 3],
}

impl<'a> Locator<'a> {
    #[inline(always)]
    fn new(slab: &'a Slab, body: &Body) -> Self {
        let centre = IVec3::from(body.now.cell);
        let near_edge = ((centre - body.reach).cmplt(IVec3::ZERO)
            | (centre + body.reach).cmpge(slab.size))
        .into();
        Self {
            slab,
            centre,
            strides: IVec3::new(1, slab.row as i32, slab.plane() as i32),
            near_edge,
        }
    }

    /// Adds the links from the cells at `position` along `c`, as far as they start in this slab
    /// and end in the box.
    #[inline(always)]
    fn add<S: Simd>(
        &self,
        simd: S,
        position: Cells<S>,
        c: IVec3,
        mut live: mask32x8<S>,
        fraction: f32x8<S>,
        links: &mut Links,
    ) {
        let here = position[0]
            + position[1] * self.strides.y
            + position[2] * self.strides.z
            + (self.centre + IVec3::Z).dot(self.strides);
        let mut cells = [here + c.dot(self.strides), here, here - c.dot(self.strides)];
        let mut backed = live;
        // `Slab::locate` in lanes.
        for axis in (0..3).filter(|&axis| self.near_edge[axis]) {
            let (low, period) = (self.slab.low[axis], self.slab.period[axis]);
            for (which, index) in cells.iter_mut().enumerate() {
                let at = position[axis] + (self.centre[axis] + (1 - which as i32) * c[axis]);
                let shift = (at.simd_lt(low).to_vector() & period)
                    - (at.simd_ge(low + period).to_vector() & period);
                *index += shift * self.strides[axis];
                let (start, end) = if which == 1 {
                    (0, self.slab.size[axis])
                } else {
                    (low, self.slab.high[axis])
                };
                *(if which == 2 { &mut backed } else { &mut live }) &=
                    (at + shift).simd_ge(start) & (at + shift).simd_lt(end);
            }
        }
        let behind = backed.select(cells[2], i32x8::splat(simd, no_cell(self.slab) as i32));
        let (mask, end) = (live.to_bitmask() as u8, links.count);
        let order = PACKING[usize::from(mask)];
        pack(simd, cells[0], order, &mut links.solid[end..]);
        pack(simd, cells[1], order, &mut links.fluid[end..]);
        pack(simd, behind, order, &mut links.behind[end..]);
        pack(simd, fraction.bitcast(), order, bytemuck::cast_slice_mut(&mut links.fraction[end..]));
        for (lanes, list) in position.into_iter().zip(&mut links.position) {
            pack(simd, lanes, order, &mut list[end..]);
        }
        links.count += mask.count_ones() as usize;
    }
}
