//! Samples at a wall. One that a wall cuts or holds is replaced by a polynomial that fits the whole samples nearby
//! and the wall's own velocity, so that the differences around it are those of a smooth flow.

use crate::Frame;
use crate::vessel::{Shown, Vessel};
use glam::{DVec3, IVec3, Vec3};
use nalgebra::{SMatrix, SVector};
use rayon::prelude::*;
use siltflow_fluid::{Order, Region, Sliding, Transfer, Turn};

/// In coarse cells: how far a fit looks along each axis.
const REACH: i32 = 3;
/// The samples that a fit takes, if it finds them: in three dimensions, and in two.
const WANTED: [usize; 2] = [24, 10];
/// The sum of a fit's magnitudes at which it is made stiffer, for the velocity and for δρ.
const MOST_GAIN: [f64; 2] = [12.0, 4.0];

#[derive(Default)]
pub struct Ghosts(Vec<Part>);

/// Those of one block.
struct Part {
    /// `Order::field`.
    field: usize,
    /// The places of those that no fluid cell needs.
    unused: Vec<u32>,
    fits: Vec<Fit>,
    turn: Turn,
}

struct Fit {
    place: u32,
    /// The places of whole samples, with their weights for the velocity and for δρ.
    terms: Vec<(u32, [f32; 2])>,
    /// What the walls give whose motion is constant; and the points of the others, with their weights.
    constant: Vec3,
    sliding: Vec<(f32, Foot)>,
}

/// Where a link of the coarse level meets a wall.
#[derive(Clone, Copy)]
struct Foot {
    /// From the middle of the link's cell.
    offset: DVec3,
    wall: usize,
    velocity: Vec3,
    /// From the wall's centre, in the finest cells.
    arm: Vec3,
    normal: Vec3,
}

/// The weights with which values at `points` give that at the origin: by a polynomial of the first `N` terms, in the
/// least squares. Where the points leave a term open, it is 0.
fn weights<const N: usize>(points: &[DVec3], most_gain: f64) -> Vec<f64> {
    let terms = |DVec3 { x, y, z }: DVec3| {
        let all = [1.0, x, y, z, x * x, y * y, z * z, x * y, y * z, x * z];
        SVector::<f64, N>::from_column_slice(&all[..N])
    };
    let trust = |point: DVec3| (point.length_squared() + 0.5).powi(-2);
    let each = points.iter().map(|&point| trust(point) * terms(point) * terms(point).transpose());
    let normal: SMatrix<f64, N, N> = each.sum();
    let with = |stiffness: f64| {
        let stiff =
            |term: usize, _| normal[0] * stiffness * [0.0, 0.01, 1.0][term.div_ceil(3).min(2)];
        let matrix = normal + SMatrix::from_diagonal(&SVector::from_fn(stiff));
        let first = matrix.cholesky()?.solve(&terms(DVec3::ZERO));
        Some(points.iter().map(|&point| trust(point) * terms(point).dot(&first)).collect())
    };
    let is_tame =
        |found: &Vec<f64>| found.iter().map(|weight| weight.abs()).sum::<f64>() <= most_gain;
    (0..12).filter_map(|power| with(1e-3 * 10f64.powi(power))).find(is_tame).unwrap_or_default()
}

/// One block's samples, in the case's axes.
struct Survey<'a> {
    vessel: &'a Vessel,
    around: Region,
    /// For each sample: its place, whether no wall has a part in it, and its feet.
    places: Vec<u32>,
    is_whole: Vec<bool>,
    feet: Vec<Vec<Foot>>,
    /// The steps within `REACH`, from the shortest on.
    steps: &'a [IVec3],
    flat: bool,
}

impl Survey<'_> {
    fn fit(&self, cell: IVec3) -> Fit {
        let (mut samples, mut feet, mut reach) = (Vec::new(), Vec::new(), i32::MAX);
        for &step in self.steps.iter().filter(|&&step| self.around.contains(cell + step)) {
            if step.length_squared() > reach {
                break;
            }
            let index = self.around.index(cell + step);
            feet.extend(self.feet[index].iter().map(|foot| (step.as_dvec3() + foot.offset, *foot)));
            samples.extend(self.is_whole[index].then_some((step.as_dvec3(), self.places[index])));
            if samples.len() >= WANTED[usize::from(self.flat)] {
                reach = step.length_squared();
            }
        }
        let points = samples.iter().map(|each| each.0).chain(feet.iter().map(|each| each.0));
        let points: Vec<DVec3> = points.collect();
        let mut of_velocity =
            weights::<10>(&points, MOST_GAIN[0]).into_iter().map(|weight| weight as f32);
        let of_density = weights::<4>(&points[..samples.len()], MOST_GAIN[1]);
        let each = samples.iter().zip(of_density).zip(of_velocity.by_ref());
        let mut terms: Vec<_> = each
            .map(|((sample, density), velocity)| (sample.1, [velocity, density as f32]))
            .collect();
        if terms.is_empty() {
            // Deep in a crevice, the pressure is that at its mouth.
            let whole =
                self.around.cells().filter(|&other| self.is_whole[self.around.index(other)]);
            let nearest = whole.min_by_key(|&other| cell.distance_squared(other));
            terms.extend(nearest.map(|other| (self.places[self.around.index(other)], [0.0, 1.0])));
        }
        let (sliding, steady): (Vec<_>, Vec<_>) = of_velocity
            .zip(feet.into_iter().map(|each| each.1))
            .partition(|(_, foot)| self.vessel.slides[foot.wall]);
        let constant = steady.iter().map(|(weight, foot)| weight * foot.velocity).sum();
        Fit { place: self.places[self.around.index(cell)], terms, constant, sliding }
    }
}

/// Those of the links from an open cell along `ways`. The level's cells have this `size`.
fn feet(shown: &Shown, cell: IVec3, ways: impl Iterator<Item = IVec3>, size: f64) -> Vec<Foot> {
    let foot = |way: IVec3| {
        let (share, wall, [point, normal]) =
            shown.walls.crossing(shown.middle(cell), way.as_dvec3())?;
        let solid = &shown.walls.inner[wall];
        let [velocity, arm, normal] =
            [solid.velocity(point, normal), size * (point - solid.centre()), normal]
                .map(|each| each.as_vec3());
        Some(Foot { offset: share * way.as_dvec3(), wall, velocity, arm, normal })
    };
    ways.filter_map(foot).collect()
}

impl Part {
    /// For the block of this number, which fills `region` of the level above `level`.
    fn new(
        vessel: &Vessel,
        level: usize,
        transfer: &Transfer,
        (number, region): (usize, Region),
    ) -> Option<Self> {
        let [fine, coarse] = [&vessel.levels[level], &vessel.levels[level + 1]];
        let (frame, block) = (Frame::of(&coarse.grid), &transfer.blocks[number]);
        let (scale, halo, flat) = (frame.scale(1), frame.scale(1) - 1, frame.flat);
        let around = Region::between(region.origin - halo, region.end() + halo);
        let below = Region { origin: around.origin * scale, size: around.size * scale };
        let (marks, fine_marks) = (coarse.marks(around), fine.marks(below));
        if marks.iter().chain(&fine_marks).all(|&mark| mark == 0) {
            return None;
        }
        let is_open = |cell: IVec3| marks[around.index(cell)] == 0;
        let children = |cell: IVec3| {
            Region { origin: cell * scale, size: scale }
                .cells()
                .map(|child| fine_marks[below.index(child)] == 0)
        };
        let in_box = |cell: IVec3| {
            (frame.periodic | (cell.cmpge(IVec3::ZERO) & cell.cmplt(frame.cells))).all()
        };
        let is_whole = |cell| {
            in_box(cell)
                && if transfer.refines { is_open(cell) } else { children(cell).all(|open| open) }
        };
        let is_written =
            |cell| if transfer.refines { children(cell).any(|open| open) } else { is_open(cell) };
        let (order, cells) = (Order::new(transfer, block), around.cells().collect::<Vec<_>>());
        let place = |&cell: &IVec3| {
            4 * block.start
                + coarse.grid.turn.vector(cell - around.origin).dot(order.strides) as u32
        };
        let feet_of = |&cell: &IVec3| {
            let ways = IVec3::AXES.into_iter().flat_map(|way| [way, -way]);
            let ways = ways.filter(|&way| {
                around.contains(cell + way) && in_box(cell + way) && !is_open(cell + way)
            });
            feet(
                coarse,
                cell,
                ways.filter(|_| in_box(cell) && is_open(cell)),
                f64::from(2 << level),
            )
        };
        let mut steps: Vec<IVec3> =
            Region::between(-REACH * halo, REACH * halo + 1).cells().collect();
        steps.sort_by_key(|step| step.length_squared());
        let survey = Survey {
            vessel,
            around,
            places: cells.iter().map(place).collect(),
            is_whole: cells.par_iter().map(|&cell| is_whole(cell)).collect(),
            feet: cells.par_iter().map(feet_of).collect(),
            steps: &steps,
            flat,
        };
        let written: Vec<bool> =
            cells.par_iter().map(|&cell| region.contains(cell) && is_written(cell)).collect();
        let is_needed = |&cell: &IVec3| {
            let near = Region::between(cell - halo, cell + halo + 1).overlap(region);
            in_box(cell) && near.cells().any(|other| written[around.index(other)])
        };
        let cut = cells.par_iter().copied().filter(|&cell| !survey.is_whole[around.index(cell)]);
        let (needed, unused): (Vec<IVec3>, Vec<IVec3>) = cut.partition(is_needed);
        let fits = needed.par_iter().map(|&cell| survey.fit(cell)).collect();
        Some(Self {
            field: order.field,
            unused: unused.iter().map(place).collect(),
            fits,
            turn: coarse.grid.turn,
        })
    }

    fn value(&self, fit: &Fit, samples: &[f32], motions: &[Sliding]) -> [f32; 4] {
        let sliding = fit.sliding.iter().map(|(weight, foot)| {
            let [linear, angular] = motions[foot.wall].map(|part| part.truncate());
            weight * (linear + angular.cross(foot.arm)).reject_from_normalized(foot.normal)
        });
        let mut value =
            self.turn.vector(fit.constant + sliding.sum::<Vec3>()).extend(0.0).to_array();
        for &(place, weights) in &fit.terms {
            for (index, sum) in value.iter_mut().enumerate() {
                *sum += weights[index / 3] * samples[place as usize + index * self.field];
            }
        }
        value
    }
}

impl Ghosts {
    /// For a transfer between `level` and the next, whose `blocks` are in that one's cells.
    pub fn new(vessel: &Vessel, level: usize, transfer: &Transfer, blocks: &[Region]) -> Self {
        let all = blocks.iter().copied().enumerate().filter(|_| vessel.has_walls());
        Self(all.filter_map(|block| Part::new(vessel, level, transfer, block)).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn fill_in(&self, samples: &mut [f32], motions: &[Sliding]) {
        for part in &self.0 {
            let fits = part.fits.par_iter().with_min_len(256);
            let values: Vec<_> =
                fits.map(|fit| (fit.place, part.value(fit, samples, motions))).collect();
            for (place, value) in
                values.into_iter().chain(part.unused.iter().map(|&place| (place, [0.0; 4])))
            {
                (0..4)
                    .for_each(|index| samples[place as usize + index * part.field] = value[index]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fit_from_one_side_reproduces_a_parabola() {
        let cells = Region::between(IVec3::new(1, -2, -1), IVec3::new(4, 3, 2)).cells();
        let points: Vec<DVec3> = cells.map(|cell| cell.as_dvec3() - 0.5 * DVec3::X).collect();
        let parabola =
            |at: DVec3| 2.0 + at.dot(DVec3::new(0.3, -0.2, 0.1)) + 0.05 * at.x * (at.x + at.y);
        let fitted: f64 = points
            .iter()
            .zip(weights::<10>(&points, 12.0))
            .map(|(&at, weight)| weight * parabola(at))
            .sum();
        assert!((fitted - 2.0).abs() < 1e-3, "{fitted}");
    }

    #[test]
    fn a_fit_that_its_points_leave_open_keeps_a_constant_and_stays_tame() {
        for points in [vec![DVec3::splat(3.0)], vec![DVec3::splat(3.0), DVec3::new(3.0, 3.0, 2.99)]]
        {
            let found = weights::<10>(&points, 4.0);
            assert!(
                (found.iter().sum::<f64>() - 1.0).abs() < 1e-6
                    && found.iter().all(|weight| weight.abs() < 4.0)
            );
        }
    }
}
