//! How a profile cuts the box into layers.

use crate::error::{non_negative, require, vector};
use crate::{Error, Units, limits, spec};
use glam::{DMat3, DVec3};
use siltflow_dem::Space;
use std::f64::consts::TAU;

#[derive(Clone, Copy, Debug)]
pub enum Layers {
    /// Planes across an axis of the box.
    Planes(usize),
    /// Rings around a line.
    Rings { position: DVec3, axis: DVec3 },
}

#[derive(Clone, Copy, Debug)]
pub struct Profile {
    pub layers: Layers,
    pub bins: usize,
    pub width: f64,
    /// In steps.
    pub start: f64,
}

impl Layers {
    fn new(key: &str, keys: &spec::ProfileKeys, flat: bool, length: f64) -> Result<Self, Error> {
        match (keys.axis, &keys.radial) {
            (Some(axis), None) => {
                require!(
                    axis != spec::Axis::Z || !flat,
                    format!("{key}.axis"),
                    "is z, but the case is two-dimensional; give \"x\" or \"y\""
                );
                Ok(Self::Planes(axis as usize))
            }
            (None, Some(radial)) => {
                let name = format!("{key}.radial.axis");
                let axis = vector(&name, radial.axis.unwrap_or([0.0, 0.0, flat.into()]))?;
                require!(
                    axis != DVec3::ZERO,
                    name,
                    "is missing or zero; give the direction of the axis"
                );
                let position = vector(&format!("{key}.radial.position"), radial.position)?;
                Ok(Self::Rings { position: position / length, axis: axis.normalize() })
            }
            _ => Err(Error::new(key, "needs exactly one of `axis` and `radial`")),
        }
    }

    /// How far a point is from the first layer's start.
    #[inline]
    pub fn height(&self, point: DVec3) -> f64 {
        match *self {
            Self::Planes(axis) => point[axis],
            Self::Rings { position, axis } => {
                (point - position).reject_from_normalized(axis).length()
            }
        }
    }

    /// The box's axes or, for rings, the radial, azimuthal and axial directions at a point.
    #[inline]
    pub fn frame(&self, point: DVec3) -> DMat3 {
        let Self::Rings { position, axis } = *self else { return DMat3::IDENTITY };
        let outward = (point - position).reject_from_normalized(axis);
        let outward = outward.normalize_or(axis.any_orthonormal_vector());
        DMat3::from_cols(outward, axis.cross(outward), axis)
    }
}

impl Profile {
    pub(super) fn new(
        index: usize,
        keys: &spec::ProfileKeys,
        space: &Space,
        wet: bool,
        units: &Units,
    ) -> Result<Self, Error> {
        let key = format!("output.profiles[{index}]");
        let layers = Layers::new(&key, keys, space.is_flat(), units.length)?;
        require!(
            !wet || keys.bins.is_none(),
            format!("{key}.bins"),
            "with a fluid, each layer of cells is a bin; remove it"
        );
        let corner =
            |bits: usize| space.size * DVec3::from([1, 2, 4].map(|bit| f64::from(bits & bit != 0)));
        let reach = (0..8).map(|bits| layers.height(corner(bits))).fold(0.0, f64::max);
        let bins = if wet { (reach - 1e-9).ceil() } else { keys.bins.unwrap_or(100).into() };
        require!(
            !wet || bins <= 2.0 * limits::CELLS_PER_SIDE,
            format!("{key}.radial.position"),
            "is too far from the box; move it in"
        );
        require!(
            wet || (1.0..=limits::CELLS_PER_SIDE).contains(&bins),
            format!("{key}.bins"),
            "is out of range; give 1 to {}",
            limits::CELLS_PER_SIDE
        );
        Ok(Self {
            layers,
            bins: bins as usize,
            width: if wet { 1.0 } else { reach / bins },
            start: non_negative(&format!("{key}.start"), keys.start.unwrap_or(0.0))? / units.time,
        })
    }

    /// The volume of a layer's part in the box.
    pub fn room(&self, bin: usize, space: &Space) -> f64 {
        const RADII: usize = 4;
        const ANGLES: usize = 512;
        let Layers::Rings { position, axis } = self.layers else {
            return space.size.element_product() / self.bins as f64;
        };
        let (first, second) = axis.any_orthonormal_pair();
        let column = |index: usize| {
            let radius = (bin as f64 + ((index % RADII) as f64 + 0.5) / RADII as f64) * self.width;
            let (sine, cosine) = (TAU * (index as f64 + 0.5) / (RADII * ANGLES) as f64).sin_cos();
            let point = position + radius * (cosine * first + sine * second);
            // Where the line along the axis crosses each pair of faces.
            let [low, high] = [-point / axis, (space.size - point) / axis];
            radius * (low.max(high).min_element() - low.min(high).max_element()).max(0.0)
        };
        (0..RADII * ANGLES).map(column).sum::<f64>() * TAU * self.width / (RADII * ANGLES) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use siltflow_dem::Boundary;

    #[test]
    fn the_rings_around_any_line_fill_the_box() {
        let space = Space { size: DVec3::new(20.0, 14.0, 9.0), boundaries: [Boundary::Open; 6] };
        for axis in [DVec3::X, DVec3::Z, DVec3::new(0.48, -0.6, 0.64)] {
            let layers = Layers::Rings { position: DVec3::new(7.3, 5.0, 4.1), axis };
            let profile = Profile { layers, bins: 30, width: 1.0, start: 0.0 };
            let whole: f64 = (0..30).map(|bin| profile.room(bin, &space)).sum();
            assert!((whole / 2520.0 - 1.0).abs() < 2e-3, "{axis}: {whole}");
        }
    }
}
