//! A wall keeps its place if its motion only slides its surface along itself.

use crate::error::require;
use crate::{Error, spec};
use glam::DVec3;
use siltflow_solid::{Curve, Shape, Solid, Twist, Walls};

/// The most of a surface's motion that may be across it: as on a belt's ends or a drum's facets; on an
/// exact surface; and on the parts of a turning one that run head on, as blades do.
const MOST_ACROSS: f64 = 0.1;
const MOST_ACROSS_EXACT: f64 = 0.01;
const MOST_HEAD_ON: f64 = 1e-3;

/// A wall's velocity and spin, if either changes in time.
pub fn course(entry: &spec::InnerWall) -> Option<[Curve; 2]> {
    let curves = [&entry.velocity, &entry.angular_velocity]
        .map(|given| given.clone().unwrap_or_default().curve());
    (!curves.iter().all(Curve::is_constant)).then_some(curves)
}

/// As `speed`, over all of a `course`.
pub fn top_speed(
    key: &str,
    wall: &Solid,
    course: Option<[Curve; 2]>,
    walls: &Walls,
) -> Result<f64, Error> {
    let Some([linear, angular]) = course else { return speed(key, wall, walls) };
    let fastest = |curve: Curve, motion: fn(DVec3) -> Twist| {
        let each = curve
            .span()
            .into_iter()
            .map(|[value, _]| speed(key, &Solid { motion: motion(value), ..wall.clone() }, walls));
        each.collect::<Result<Vec<_>, _>>().map(|all| all.into_iter().fold(0.0, f64::max))
    };
    Ok(fastest(linear, |linear| Twist { linear, ..Twist::default() })?
        + fastest(angular, |angular| Twist { angular, ..Twist::default() })?)
}

/// The highest speed on the surface. Refuses one that would have to move through itself.
pub fn speed(key: &str, wall: &Solid, walls: &Walls) -> Result<f64, Error> {
    let Twist { linear: velocity, angular: spin } = wall.motion;
    if wall.motion == Twist::default() {
        return Ok(0.0);
    }
    let key =
        format!("{key}.{}", if spin == DVec3::ZERO { "velocity" } else { "angular_velocity" });
    require!(
        !matches!(wall.shape, Shape::Voxels(_)),
        key,
        "cannot slide the steps of an image; set `moves` to true"
    );
    let at = |point: DVec3| velocity + spin.cross(point - wall.centre());
    let [mut fastest, mut whole, mut across, mut head_on] = [0.0f64; 4];
    wall.polygons(walls.corners(), &mut |polygon| {
        let middle = polygon.iter().sum::<DVec3>() / polygon.len() as f64;
        let speed = polygon.iter().map(|&point| at(point).length()).fold(0.0, f64::max);
        // In parts, since a side that turns about its middle goes both ways.
        for (&a, &b) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
            let ((facing, area), point) =
                ((a - middle).cross(b - middle).normalize_and_length(), (a + b + middle) / 3.0);
            let normal = match &wall.shape {
                Shape::Cylinder(cylinder) if facing.dot(cylinder.axis).abs() < 0.5 => {
                    cylinder.locate(point).2
                }
                Shape::Figure(figure) if figure.shape.is_round() => {
                    (point - wall.middle()).normalize()
                }
                _ => facing,
            };
            // An end on a periodic or open face is no surface if the same lies on both its sides.
            let sides = [normal, -normal].map(|normal| walls.is_backed(point, normal));
            if area > 0.0 && (sides[0].is_none() || sides[0] != sides[1]) {
                let flux = area * at(point).dot(normal).abs();
                (fastest, whole, across) =
                    (fastest.max(speed), whole + speed * area, across + flux);
                head_on += if flux > 0.5 * area * at(point).length() { flux } else { 0.0 };
            }
        }
    });
    let most = match wall.shape {
        Shape::Mesh(_) => MOST_ACROSS,
        Shape::Cuboid(_) if spin == DVec3::ZERO => MOST_ACROSS,
        _ => MOST_ACROSS_EXACT,
    };
    require!(
        across <= most * whole && (spin == DVec3::ZERO || head_on <= MOST_HEAD_ON * whole),
        key,
        "would move the surface through itself, and this wall keeps its place; let it run along the surface, or set `moves` to true"
    );
    Ok(fastest)
}
