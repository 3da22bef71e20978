//! The sampled distances by which the fluid knows irregular particles and walls that move, and where those lie.

use glam::{BVec3, DMat3, DQuat, DVec3};
use siltflow_case::Plan;
use siltflow_dem::{Figure, Space};
use siltflow_fluid::{Field, Placement};
use siltflow_solid::{Frame, Pose, Solid};
use std::sync::Arc;

/// In cells: the widest spacing of samples, and how far from a surface they are kept. That covers its shell, and a step's travel.
const SPACING: f64 = 0.5;
const BAND: f64 = 3.2;
/// In girths: the widest spacing for a particle, which keeps its edges sharp.
const FINE_SPACING: f64 = 1.0 / 16.0;
/// The most samples across a particle's band, beyond which its levels would lose digits.
const MOST_IN_BAND: f64 = 24.0;

#[derive(Default)]
pub struct Fields {
    pub all: Vec<Arc<Field>>,
    /// The shape of each of the first ones.
    shapes: Vec<u32>,
    /// For each inner wall that has a field: its number, and the box that it fills.
    walls: Vec<Option<(u32, Frame)>>,
}

fn of_shape([least, most]: [Figure; 2]) -> Field {
    let shape = least.shape.irregular().expect("listed as one");
    let (band, [low, high]) = (BAND / least.radius, shape.bounds);
    let spacing = (FINE_SPACING * shape.girth).max(band / MOST_IN_BAND).min(SPACING / most.radius);
    let uniform = BVec3::new(false, false, least.shape.is_flat());
    Field::sample(0.5 * (high - low), uniform, spacing, band, |point| {
        shape.exact_distance(point + low.midpoint(high))
    })
}

fn of_wall(wall: &Solid, frame: Frame) -> Field {
    let [spacing, band] = [SPACING, BAND].map(|cells| cells / wall.pose.scale);
    Field::sample(frame.half, frame.uniform, spacing, band, |point| {
        wall.own_distance(frame.middle + frame.turn * point, band).0
    })
}

/// For a field whose middle lies at `middle` from `centre`. `turn` takes its axes into the box's, and its unit is `scale` cells.
fn placement(
    field: &Field,
    centre: DVec3,
    (middle, turn, scale): (DVec3, DQuat, f64),
    bounds: [DVec3; 2],
) -> Placement {
    let matrix =
        DMat3::from_diagonal((field.spacing * scale).recip()) * DMat3::from_quat(turn.conjugate());
    Placement { centre, matrix, origin: field.middle - matrix * middle, bounds }
}

/// From a particle's centre to the corners of a box around it.
pub fn bounds(figure: &Figure) -> [DVec3; 2] {
    let (Some(shape), turn) = (figure.shape.irregular(), DMat3::from_quat(figure.orientation))
    else {
        return [-figure.extents(), figure.extents()];
    };
    let [low, high] = shape.bounds.map(|corner| figure.radius * corner);
    let (middle, half, reach) = (
        turn * low.midpoint(high),
        turn.abs() * (0.5 * (high - low)),
        DVec3::splat(figure.reach()),
    );
    [(middle - half).max(-reach), (middle + half).min(reach)]
}

impl Fields {
    pub fn new(plan: &Plan) -> Self {
        let mut fields = Self::default();
        if plan.fluid.is_some() {
            fields.shapes = plan.irregular.iter().map(|[least, _]| least.shape.number).collect();
            fields.all = plan.irregular.iter().map(|&sizes| Arc::new(of_shape(sizes))).collect();
            for wall in &plan.walls.inner {
                let frame = wall.stirs().then(|| wall.frame(plan.case.flat));
                fields.walls.push(frame.map(|frame| (fields.all.len() as u32, frame)));
                fields.all.extend(frame.map(|frame| Arc::new(of_wall(wall, frame))));
            }
        }
        fields
    }

    /// The number of an irregular figure's field, and its level of one cell.
    pub fn of_figure(&self, figure: &Figure) -> (u32, f64) {
        let number =
            self.shapes.binary_search(&figure.shape.number).expect("the plan has all shapes");
        (number as u32, self.all[number].level / figure.radius)
    }

    pub fn place_figure(&self, figure: &Figure, centre: DVec3) -> Placement {
        let [low, high] = figure.shape.irregular().expect("it has a field").bounds;
        let middle = figure.radius * (figure.orientation * low.midpoint(high));
        placement(
            &self.all[self.of_figure(figure).0 as usize],
            centre,
            (middle, figure.orientation, figure.radius),
            bounds(figure),
        )
    }

    /// As `of_figure`, if this inner wall has a field.
    pub fn of_wall(&self, index: usize, pose: &Pose) -> Option<(u32, f64)> {
        let (number, _) = (*self.walls.get(index)?)?;
        Some((number, self.all[number as usize].level / pose.scale))
    }

    pub fn place_wall(&self, index: usize, wall: &Solid, space: &Space) -> Placement {
        let (number, frame) = self.walls[index].expect("it has a field");
        let middle = wall.place(frame.middle);
        let centre = DVec3::select(space.periodic(), middle, middle.clamp(DVec3::ZERO, space.size));
        // The mesh that makes contact may be a little smaller.
        let [low, high] =
            if wall.hollow { [DVec3::NEG_INFINITY, DVec3::INFINITY] } else { wall.bounds() };
        let bounds = [low - centre - 0.5, high - centre + 0.5]
            .map(|corner| corner.clamp(-space.size, space.size));
        placement(
            &self.all[number as usize],
            centre,
            (middle - centre, wall.pose.turn * frame.turn, wall.pose.scale),
            bounds,
        )
    }
}
