//! Cylinders and boxes.

use glam::DVec3;

#[derive(Clone, Copy, Debug)]
pub struct Cylinder {
    pub centre: DVec3,
    /// A unit vector.
    pub axis: DVec3,
    pub radius: f64,
    /// May be infinite.
    pub half_length: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Cuboid {
    pub centre: DVec3,
    pub half: DVec3,
}

impl Cylinder {
    /// A point's height along the axis, its distance from it, and the direction away from it.
    pub fn locate(&self, point: DVec3) -> (f64, f64, DVec3) {
        let height = (point - self.centre).dot(self.axis);
        let radial = point - self.centre - height * self.axis;
        (
            height,
            radial.length(),
            radial.try_normalize().unwrap_or_else(|| self.axis.any_orthonormal_vector()),
        )
    }

    /// The signed distance, which is negative inside, and its gradient.
    pub fn distance(&self, point: DVec3) -> (f64, DVec3) {
        let (height, radius, outward) = self.locate(point);
        let (side, end, axis) =
            (radius - self.radius, height.abs() - self.half_length, self.axis * height.signum());
        match side > end {
            _ if side > 0.0 && end > 0.0 => {
                (side.hypot(end), (side * outward + end * axis).normalize())
            }
            true => (side, outward),
            false => (end, axis),
        }
    }
}

impl Cuboid {
    pub(crate) fn edges(&self) -> impl Iterator<Item = [DVec3; 2]> {
        (0..12).map(|edge: usize| {
            let [along, a, b] = [0, 1, 2].map(|turn| DVec3::AXES[(edge / 4 + turn) % 3]);
            let [first, second] = [1, 2].map(|bit| if edge & bit == 0 { -1.0 } else { 1.0 });
            [-along, along].map(|end| self.centre + self.half * (end + first * a + second * b))
        })
    }

    /// As for a cylinder.
    pub fn distance(&self, point: DVec3) -> (f64, DVec3) {
        let (beyond, signs) =
            ((point - self.centre).abs() - self.half, (point - self.centre).signum());
        if beyond.max_element() > 0.0 {
            let (direction, distance) = (beyond.max(DVec3::ZERO) * signs).normalize_and_length();
            return (distance, direction);
        }
        (beyond.max_element(), DVec3::AXES[beyond.max_position()] * signs)
    }
}
