//! The volume, the centre and the second moments of the true solid.

use super::model::{Model, sides};
use crate::Form;
use glam::{DMat3, DQuat, DVec2, DVec3, DVec4, Vec3Swizzles};
use rayon::prelude::*;

/// Lines across each side of a union, along which it is integrated exactly.
const LINES: u32 = 600;

pub struct Mass {
    pub volume: f64,
    pub centre: DVec3,
    /// The mean of r ⊗ r about the centre.
    spread: DMat3,
}

fn outer(a: DVec3) -> DMat3 {
    DMat3::from_cols(a * a.x, a * a.y, a * a.z)
}

/// The simplex of the origin and these corners, whose signed volume is given.
fn simplex<const N: usize>(volume: f64, corners: [DVec3; N]) -> Mass {
    let (sum, count) = (corners.iter().sum::<DVec3>(), N as f64 + 1.0);
    let second = (corners.map(outer).iter().sum::<DMat3>() + outer(sum)) / (count * (count + 1.0));
    Mass { volume, centre: sum / count, spread: second - outer(sum / count) }
}

/// Where the line along x through `row` enters and leaves some balls, in turn.
fn ball_spans(balls: &[DVec4], row: DVec2) -> Vec<f64> {
    let chord = |ball: &DVec4| {
        let half = Some(ball.w * ball.w - row.distance_squared(ball.truncate().yz()))
            .filter(|&square| square > 0.0)?
            .sqrt();
        Some([ball.x - half, ball.x + half])
    };
    let (mut chords, mut spans): (Vec<[f64; 2]>, Vec<f64>) =
        (balls.iter().filter_map(chord).collect(), Vec::new());
    chords.sort_by(|a, b| a[0].total_cmp(&b[0]));
    for [from, to] in chords {
        match spans.last_mut() {
            Some(end) if from <= *end => *end = end.max(to),
            _ => spans.extend([from, to]),
        }
    }
    spans
}

impl Mass {
    pub fn of(model: &Model) -> Self {
        let ([low, high], flat) = (model.bounds(), model.is_flat());
        let (middle, centre) = (low.midpoint(high), DVec3::ZERO);
        let from_middle =
            |mass: Self| Self { volume: mass.volume.abs(), centre: mass.centre + middle, ..mass };
        match model {
            Model::Cuboid(own) => Self {
                volume: 8.0 * own.half.element_product(),
                centre,
                spread: DMat3::from_diagonal(own.half * own.half / 3.0),
            },
            Model::Cylinder(_) => Self {
                volume: std::f64::consts::TAU * high.element_product(),
                centre,
                spread: DMat3::from_diagonal(high * high / DVec3::new(4.0, 4.0, 3.0)),
            },
            Model::Polygon(corners) => from_middle(Self::sum(sides(corners).map(|(a, b)| {
                let [a, b] = [a, b].map(|corner| corner.extend(0.0) - middle);
                simplex(0.5 * a.cross(b).z, [a, b])
            }))),
            // The divergence theorem.
            Model::Mesh(mesh) if mesh.outward.is_some() => {
                from_middle(Self::sum((0..mesh.count()).map(|index| {
                    let [a, b, c] = mesh.triangle(index).map(|corner| corner - middle);
                    simplex(a.dot(b.cross(c)) / 6.0, [a, b, c])
                })))
            }
            Model::Mesh(mesh) => Self::by_lines([low, high], false, |row| mesh.spans(row)),
            Model::Clump { balls, .. } => {
                let overlap = |a: &DVec4, b: &DVec4| {
                    a.truncate().distance(b.truncate()) < (a.w + b.w) * (1.0 - 1e-9)
                };
                if balls
                    .iter()
                    .enumerate()
                    .any(|(index, a)| balls[..index].iter().any(|b| overlap(a, b)))
                {
                    return Self::by_lines([low, high], flat, |row| ball_spans(balls, row));
                }
                let shares = if flat { DVec3::new(0.25, 0.25, 0.0) } else { DVec3::splat(0.2) };
                Self::sum(balls.iter().map(|ball| Self {
                    volume: Form::round(flat).volume(ball.w),
                    centre: ball.truncate(),
                    spread: DMat3::from_diagonal(shares * ball.w * ball.w),
                }))
            }
        }
    }

    fn sum(parts: impl Iterator<Item = Self>) -> Self {
        let (mut volume, mut first, mut second) = (0.0, DVec3::ZERO, DMat3::ZERO);
        for part in parts.filter(|part| part.volume != 0.0) {
            volume += part.volume;
            first += part.volume * part.centre;
            second += (part.spread + outer(part.centre)) * part.volume;
        }
        Self { volume, centre: first / volume, spread: second / volume - outer(first / volume) }
    }

    fn by_lines(
        [low, high]: [DVec3; 2],
        flat: bool,
        spans: impl Fn(DVec2) -> Vec<f64> + Sync,
    ) -> Self {
        let counts = if flat { [100 * LINES, 1] } else { [LINES; 2] };
        let step = (high - low).yz() / DVec2::from(counts.map(f64::from));
        let area = if flat { step.x } else { step.x * step.y };
        let sheet = |y: u32| {
            Self::sum((0..counts[1]).flat_map(|z| {
                let row = low.yz() + step * (DVec2::new(y.into(), z.into()) + 0.5);
                let ends = spans(row);
                (0..ends.len() / 2).map(move |span| {
                    let size = DVec3::new(ends[2 * span + 1] - ends[2 * span], step.x, step.y);
                    let centre = DVec3::new(ends[2 * span] + 0.5 * size.x, row.x, row.y);
                    Self {
                        volume: area * size.x,
                        centre,
                        spread: DMat3::from_diagonal(size * size / 12.0),
                    }
                })
            }))
        };
        Self::sum((0..counts[0]).into_par_iter().map(sheet).collect::<Vec<_>>().into_iter())
    }

    /// What turns the principal axes into the given ones, and the spread along each; by Jacobi's rotations.
    pub fn principal_axes(&self) -> (DQuat, DVec3) {
        let mut axes = DQuat::IDENTITY;
        let along =
            |axes: DQuat| DMat3::from_quat(axes).transpose() * self.spread * DMat3::from_quat(axes);
        for about in (0..30).map(|turn| turn % 3) {
            let (now, [i, j]) = (along(axes), [(about + 1) % 3, (about + 2) % 3]);
            if now.col(i)[j].abs() > 1e-12 * now.diagonal().element_sum() {
                let angle = 0.5 * (2.0 * now.col(i)[j] / (now.col(i)[i] - now.col(j)[j])).atan();
                axes = (axes * DQuat::from_axis_angle(DVec3::AXES[about], angle)).normalize();
            }
        }
        (axes, along(axes).diagonal())
    }
}
