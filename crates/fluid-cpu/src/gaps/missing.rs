//! Sums over the links that a narrow gap leaves without a fluid cell; see `GapSums`. Runs after
//! `links` and before `faces`.
//!
//! A missing link is counted by the slab that has its solid cell.
#![expect(unsafe_code, reason = "gaps at a mirror update their links from several threads")]

use crate::links::mirrors::reflect;
use crate::memory::state::{State, View};
use crate::memory::storage::Stored;
use crate::shapes::{Ball, Surface, ball_support, box_support};
use crate::simd::vectors::{total, unroll};
use fearless_simd::{dispatch, f32x8, prelude::*};
use glam::{IVec3, Vec3, Vec4};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{C, Q, direction, weight};
use siltflow_fluid::{Body, CapTask, Face, Gap, GapSums, Grid, Load, flag};

/// Also returns the volume per step that each gap's missing links fail to push into the fluid. That
/// is for the whole gap, whichever slabs it lies in.
pub fn run<T: Stored>(state: &mut State<T>) -> (Vec<GapSums>, Vec<f32>) {
    let (grid, view) = (state.setup.grid, state.view());
    let sums = |gap: &Gap| match gap.face() {
        Some(face) => at_face(&view, &grid, &view.scene.bodies[gap.body as usize], face),
        None if gap.is_film == 1 => Default::default(),
        None if gap.other == Gap::WALLS => {
            (at_walls(&view, &grid, &view.scene.bodies[gap.body as usize]), 0.0)
        }
        None => match gap.bounds.corners() {
            Some(bounds) => {
                dispatch!(view.level, simd => within_bounds(simd, &view, &grid, gap, bounds))
            }
            None => dispatch!(view.level, simd => between_spheres(simd, &view, &grid, gap)),
        },
    };
    view.scene.gaps.par_iter().with_min_len(16).map(sums).unzip()
}

/// A ball around all that two balls have in common.
#[inline(always)]
fn lens((first, a): (Vec3, f32), (second, b): (Vec3, f32)) -> Option<(Vec3, f32)> {
    let (between, square) = (second - first, first.distance_squared(second));
    if square >= (a + b) * (a + b) {
        return None;
    }
    // The two surfaces meet in a plane at this share of the way.
    let share = 0.5 + 0.5 * (a - b) * (a + b) / square.max(1e-6);
    let share = share.clamp(0.0, 1.0);
    let radius = (a * a - share * share * square).max(0.0).sqrt();
    Some((first + share * between, if share < 1.0 { radius } else { b } + 0.01))
}

/// What a link along `q` exerts on a surface that moves with a uniform flow at δρ = 0.
#[inline(always)]
pub fn carried(q: usize, u: Vec3) -> Vec3 {
    let (c, along) = (C[q].as_vec3(), C[q].as_vec3().dot(u));
    weight(q) as f32 * ((9.0 * along * along - 3.0 * u.dot(u)) * c - 6.0 * along * u)
}

/// Some links of one direction: the sum of the cells that they start in, and their number.
type Tally = Vec4;

/// The missing links between two bodies.
struct Missing<'a, T, B> {
    view: &'a View<'a, T>,
    grid: &'a Grid,
    gap: &'a Gap,
    bodies: [&'a Body; 2],
    surfaces: [B; 2],
    /// From the first body's cell.
    centres: [Vec3; 2],
    /// See `is_plain`.
    plain: bool,
    sums: GapSums,
    flux: f32,
}

impl<'a, T, B: Surface> Missing<'a, T, B> {
    /// All of them lie within `ball`.
    #[inline(always)]
    fn new(
        view: &'a View<T>,
        grid: &'a Grid,
        gap: &'a Gap,
        surfaces: [B; 2],
        ball: (Vec3, f32),
    ) -> Self {
        let bodies = [gap.body, gap.other].map(|index| &view.scene.bodies[index as usize]);
        let centres = [bodies[0].centre(), IVec3::from(gap.shift).as_vec3() + bodies[1].centre()];
        let plain =
            is_plain(view, bodies, (IVec3::from(bodies[0].now.cell).as_vec3() + ball.0, ball.1));
        Self {
            view,
            grid,
            gap,
            bodies,
            surfaces,
            centres,
            plain,
            sums: GapSums::default(),
            flux: 0.0,
        }
    }

    /// The links along `q` that start in a region: all of them, and those that this slab counts.
    #[inline(always)]
    fn tally<S: Simd>(&self, simd: S, q: usize, support: impl Fn(Vec3) -> f32) -> [Tally; 2] {
        let (&Self { view, grid, bodies: [body, other], surfaces: [own, far], .. }, zero) =
            (self, f32x8::splat(simd, 0.0));
        let (slab, cell) = (&view.layout.slab, IVec3::from(body.now.cell));
        let is_of = |body: &Body, at: IVec3| slab.is_in_box(at, grid) && !is_taken(view, body, at);
        let (mut count, mut cells, mut all, mut counted) = (0, [zero; 3], Tally::ZERO, Tally::ZERO);
        own.entries(
            simd,
            q,
            support,
            #[inline(always)]
            |mut links| {
                links.hit &= far.holds(links.from, self.gap.shift.into(), other.reach);
                if self.plain {
                    count += links.hit.to_bitmask().count_ones();
                    for (sum, from) in cells.iter_mut().zip(links.from) {
                        *sum += (from & links.hit.to_vector()).to_float::<f32x8<S>>();
                    }
                    return;
                }
                for (from, _) in links.each() {
                    let end = cell + from + C[q];
                    if is_of(body, end) && is_of(other, cell + from) {
                        all += from.as_vec3().extend(1.0);
                        if slab.locate(end).is_some_and(|end| slab.owns(end)) {
                            counted += from.as_vec3().extend(1.0);
                        }
                    }
                }
            },
        );
        if count > 0 { [total(cells).as_vec3().extend(count as f32); 2] } else { [all, counted] }
    }

    #[inline(always)]
    fn add(&mut self, q: usize, [all, counted]: [Tally; 2]) {
        let (c, weight, [body, other]) = (C[q].as_vec3(), weight(q) as f32, self.bodies);
        if counted.w > 0.0 {
            let arm = counted.truncate() / counted.w + 0.5 * c - self.centres[0];
            self.sums.unit_pressure += Load::at(arm, 2.0 * counted.w * weight * c);
            self.sums.load += Load::at(arm, counted.w * carried(q, self.gap.velocity.into()));
        }
        if all.w > 0.0 && self.view.scene.cap_task == CapTask::Emit {
            let at = all.truncate() / all.w;
            let closing =
                other.velocity_at(at - self.centres[1]) - body.velocity_at(at - self.centres[0]);
            self.flux += 6.0 * all.w * weight * c.dot(closing);
        }
    }
}

#[inline(always)]
fn between_spheres<S: Simd, T>(simd: S, view: &View<T>, grid: &Grid, gap: &Gap) -> (GapSums, f32) {
    let bodies = [gap.body, gap.other].map(|index| &view.scene.bodies[index as usize]);
    let [own, far] = bodies.map(|body| Ball::of(body, &body.now, body.now.inside));
    let ((centre, radius), (offset, far_radius)) = (own.ball(), far.ball());
    let far_ball = (IVec3::from(gap.shift).as_vec3() + offset, far_radius);
    let Some(whole) = lens((centre, radius + 1.42), far_ball) else { return Default::default() };
    let mut missing = Missing::new(view, grid, gap, [own, far], (whole.0, whole.1 + 1.42));
    // Unrolled, so that each direction's arithmetic is folded.
    unroll!(q in links {
        if let Some(ball) = lens((centre - C[q].as_vec3(), radius), far_ball) {
            missing.add(q, missing.tally(simd, q, #[inline(always)] |along| ball_support(ball, along)));
        }
    });
    (missing.sums, missing.flux)
}

#[inline(always)]
fn within_bounds<S: Simd, T>(
    simd: S,
    view: &View<T>,
    grid: &Grid,
    gap: &Gap,
    bounds: [IVec3; 2],
) -> (GapSums, f32) {
    let surfaces =
        [gap.body, gap.other].map(|index| view.scene.surface(&view.scene.bodies[index as usize]));
    let [low, high] = bounds.map(|corner| corner.as_vec3());
    let mut missing = Missing::new(
        view,
        grid,
        gap,
        surfaces,
        (0.5 * (low + high), 0.5 * low.distance(high) + 1.42),
    );
    for q in (1..Q).filter(|_| low.cmple(high).all()) {
        missing.add(
            q,
            missing.tally(
                simd,
                q,
                #[inline(always)]
                |along| box_support(bounds, along),
            ),
        );
    }
    (missing.sums, missing.flux)
}

/// Whether all cells in a ball are the slab's own, and no third body can take one from the two.
#[inline(always)]
fn is_plain<T>(view: &View<T>, bodies: [&Body; 2], (centre, radius): (Vec3, f32)) -> bool {
    let slab = &view.layout.slab;
    let inside = (centre.cmpgt(Vec3::splat(radius))
        & (centre + radius).cmplt((slab.size - 1).as_vec3()))
        | slab.period.cmpeq(slab.size);
    let reaches = |third: &Body| {
        let (offset, own) = Ball::of(third, &third.now, third.now.inside).ball();
        let (way, period) =
            (IVec3::from(third.now.cell).as_vec3() + offset - centre, slab.period.as_vec3());
        let way = way - period * (way / period.max(Vec3::ONE)).round();
        !std::ptr::eq(third, bodies[0]) && way.length_squared() < (own + radius).powi(2)
    };
    inside.all()
        && !bodies
            .iter()
            .any(|body| body.near_wall != 0 || view.scene.partners_of(body).any(reaches))
}

#[inline(always)]
fn is_wall<T>(view: &View<T>, cell: IVec3) -> bool {
    let slab = &view.layout.slab;
    // SAFETY: nothing writes flags in this stage.
    slab.locate(cell)
        .is_some_and(|cell| unsafe { view.flags.get(slab.flag_index(cell)) } >= flag::WALL)
}

/// Whether a wall or an earlier body holds a cell.
#[inline(always)]
fn is_taken<T>(view: &View<T>, body: &Body, cell: IVec3) -> bool {
    (body.near_wall != 0 && is_wall(view, cell))
        || view.scene.is_taken(body, cell, &view.layout.slab)
}

/// Goes over the walls' cells within a link of the body.
fn at_walls<T>(view: &View<T>, grid: &Grid, body: &Body) -> GapSums {
    let (slab, cell, mut sums) =
        (&view.layout.slab, IVec3::from(body.now.cell), GapSums::default());
    let (centre, radius) = Ball::of(body, &body.now, body.now.inside).ball();
    let span = |axis: usize, aside: f32| {
        let half = ((radius + 1.42).powi(2) - aside).max(0.0).sqrt();
        (centre[axis] - half).ceil() as i32..=(centre[axis] + half).floor() as i32
    };
    let square = |axis: usize, at: i32| (at as f32 - centre[axis]).powi(2);
    for z in span(2, 0.0) {
        for y in span(1, square(2, z)).filter(|&y| y == 0 || !grid.flat) {
            let row = span(0, square(2, z) + square(1, y)).map(|x| IVec3::new(x, y, z));
            for from in row.filter(|&from| is_wall(view, cell + from)) {
                for (q, c) in C.into_iter().enumerate().skip(1) {
                    let end = from + if grid.flat { c.with_y(0) } else { c };
                    let counts = view.scene.holds(body, end)
                        && slab.locate(cell + end).is_some_and(|end| slab.owns(end));
                    if counts && !is_taken(view, body, cell + end) {
                        sums.unit_pressure +=
                            Load::at(from.as_vec3() - centre, 2.0 * weight(q) as f32 * c.as_vec3());
                    }
                }
            }
        }
    }
    sums
}

/// Goes over the body's cells next to the face.
fn at_face<T: Stored>(view: &View<T>, grid: &Grid, body: &Body, face: usize) -> (GapSums, f32) {
    let (slab, axis, mirror) = (&view.layout.slab, face / 2, grid.faces[face] == Face::FreeSlip);
    let (outward, cell) =
        (IVec3::AXES[axis] * (2 * (face % 2) as i32 - 1), IVec3::from(body.now.cell));
    let layer = (face % 2) as i32 * (grid.cells[axis] - 1) - if axis == 2 { slab.first } else { 0 };
    let (centre, radius) = Ball::of(body, &body.now, body.now.inside).ball();
    let (depth, mut sums, mut flux) = (layer - cell[axis], GapSums::default(), 0.0);
    let reach =
        (radius * radius - (depth as f32 - centre[axis]).powi(2)).max(0.0).sqrt() as i32 + 1;
    let [a, b] = [1, 2].map(|turn| IVec3::AXES[(axis + turn) % 3]);
    let links = [IVec3::ZERO, a, -a, b, -b].map(|aside| (aside, direction(-outward - aside)));
    let holds = |at: IVec3| view.scene.holds(body, at - cell) && slab.is_in_box(at, grid);
    let span = |unit: IVec3| if grid.flat && unit == IVec3::Y { 0..=0 } else { -reach..=reach };
    // SAFETY: nothing writes flags in this stage.
    let is_fluid = |cell: &IVec3| unsafe { view.flags.get(slab.flag_index(*cell)) } < flag::SOLID;
    for (i, j) in span(a).flat_map(|i| span(b).map(move |j| (i, j))) {
        let position = depth * IVec3::AXES[axis] + i * a + j * b;
        if !holds(cell + position) || is_taken(view, body, cell + position) {
            continue;
        }
        for (aside, q) in links {
            let (c, weight) = (C[q].as_vec3(), weight(q) as f32);
            let arm = position.as_vec3() - centre - 0.5 * c;
            if !mirror || holds(cell + position + aside) {
                flux -= 6.0 * weight * c.dot(body.velocity_at(arm));
            }
            let Some(solid) = slab.locate(cell + position) else { continue };
            let next = slab.locate(solid + aside);
            if let Some(next) = next.filter(|next| mirror && is_fluid(next)) {
                if slab.owns(next) {
                    // SAFETY: the value is bound for one solid cell, and only its owner's gap touches
                    // it. Nothing writes flags, or what goes from one fluid cell to another.
                    sums += unsafe { reflect(view, body, position, q, next, outward) };
                }
            } else if slab.owns(solid) && (next.is_some() || counts_edge(grid, face, aside)) {
                sums.unit_pressure += Load::at(arm, 2.0 * weight * c);
                if mirror {
                    let along = Vec3::from(body.velocity) * (a + b).as_vec3();
                    sums.load += Load::at(arm, carried(q, along));
                }
            }
        }
    }
    (sums, flux)
}

/// Whether a link through the edge between `face` and the one towards `aside` is this face's. A closed
/// face comes before an open one, which may have no gap.
pub fn counts_edge(grid: &Grid, face: usize, aside: IVec3) -> bool {
    let other = 2 * aside.abs().max_position() + usize::from(aside.max_element() > 0);
    (grid.faces[face].is_open(), face) < (grid.faces[other].is_open(), other)
}
