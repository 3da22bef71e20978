//! Particles of any shape. What is known of one shape is worked out once, at a radius of 1 and about its centre
//! of mass, and kept for the life of the process. So a particle, which is copied freely, holds only its number.

mod mass;
mod model;
mod skeleton;

pub use model::Model;
pub(crate) use skeleton::{Node, Skeleton};

use crate::{Form, Kind};
use glam::{DQuat, DVec3};
use mass::Mass;
use std::sync::OnceLock;

/// How far the surface that makes contact, and the one that is drawn, may lie from a mesh; in radii.
const CONTACT_TOLERANCE: f64 = 0.006;
const DRAWING_TOLERANCE: f64 = 0.04;
const INNER_POINTS: usize = 1000;

/// A shape's number is a checksum, so that all ranks and later runs agree on it. It is the first place to look.
static KNOWN: [OnceLock<Box<Irregular>>; 1 << 14] = [const { OnceLock::new() }; 1 << 14];

#[derive(Debug)]
pub struct Irregular {
    checksum: u64,
    pub name: String,
    exact: Model,
    /// A mesh with fewer triangles.
    coarse: Option<Model>,
    /// The centre of mass and the radius of equal volume, in the model's units.
    centre: DVec3,
    unit: f64,
    /// Turns its principal axes into its own.
    pub principal: DQuat,
    /// Along those, the semi-axes of the ellipsoid that has its inertia.
    stretch: DVec3,
    pub reach: f64,
    /// Its volume over its area, as a share of a round shape's: about half the thickness of its main parts.
    pub girth: f64,
    pub bounds: [DVec3; 2],
    pub(crate) skeleton: Skeleton,
    /// Its surface, to be looked at.
    pub facets: Vec<[DVec3; 3]>,
    /// Spread evenly through it.
    pub inner_points: Vec<DVec3>,
}

fn places(number: u32) -> impl Iterator<Item = &'static OnceLock<Box<Irregular>>> {
    let (before, after) = KNOWN.split_at(number as usize % KNOWN.len());
    after.iter().chain(before)
}

impl Irregular {
    /// `checksum` covers the name and all that makes the model, which is built only if it is new.
    pub fn register<E: From<&'static str>>(
        name: &str,
        checksum: u64,
        model: impl FnOnce() -> Result<Model, E>,
    ) -> Result<Form, E> {
        let number = (checksum as u32).max(1);
        let mut new = match Self::find(number) {
            Some(_) => None,
            None => Some(Box::new(
                Self::new(name, checksum, model()?).ok_or("has no volume; check its sizes")?,
            )),
        };
        let mut each = places(number)
            .map(|place| place.get_or_init(|| new.take().expect("the first free place")));
        let own = each.find(|known| known.number() == number);
        let own = own.ok_or("is one too many for this process; start a new one")?;
        if own.checksum != checksum {
            return Err("has the checksum of another shape; give it another name".into());
        }
        let kind = if own.exact.is_flat() { Kind::FlatIrregular } else { Kind::Irregular };
        Ok(Form { kind, number, stretch: own.stretch })
    }

    #[inline]
    pub fn find(number: u32) -> Option<&'static Self> {
        places(number)
            .map_while(OnceLock::get)
            .map(|known| &**known)
            .find(|known| known.number() == number)
    }

    fn number(&self) -> u32 {
        (self.checksum as u32).max(1)
    }

    fn new(name: &str, checksum: u64, exact: Model) -> Option<Self> {
        let (flat, mass) = (exact.is_flat(), Mass::of(&exact));
        let [low, high] = exact.bounds();
        let unit =
            (mass.volume / Form::round(flat).volume(1.0)).powf(if flat { 0.5 } else { 1.0 / 3.0 });
        if !(unit > 1e-3 * low.distance(high) && unit.is_finite()) {
            return None;
        }
        let (centre, (principal, spread)) = (mass.centre, mass.principal_axes());
        let (spread, own) = (spread / (unit * unit), |point: DVec3| (point - centre) / unit);
        let coarse = exact.coarsened(CONTACT_TOLERANCE * unit);
        let (touching, bounds) = (coarse.as_ref().unwrap_or(&exact), [own(low), own(high)]);
        let skeleton = Skeleton::new(touching, centre, unit);
        let drawn = touching.coarsened(DRAWING_TOLERANCE * unit);
        let area = exact.area() / if flat { unit } else { unit * unit };
        let stretch = if flat {
            (4.0 * spread).map(f64::sqrt).with_z(1.0)
        } else {
            (5.0 * spread).map(f64::sqrt)
        };
        Some(Self {
            checksum,
            name: name.into(),
            facets: drawn
                .as_ref()
                .unwrap_or(touching)
                .facets()
                .into_iter()
                .map(|corners| corners.map(own))
                .collect(),
            inner_points: touching.inner_points().take(INNER_POINTS).map(own).collect(),
            reach: exact.reach(centre) / unit,
            girth: (std::f64::consts::PI * if flat { 2.0 } else { 4.0 } / area)
                .min(stretch.min_element()),
            exact,
            coarse,
            centre,
            unit,
            principal,
            stretch,
            bounds,
            skeleton,
        })
    }

    /// To the surface that makes contact: the signed distance, and its gradient.
    #[inline]
    pub fn distance(&self, point: DVec3) -> (f64, DVec3) {
        let (distance, normal) =
            self.coarse.as_ref().unwrap_or(&self.exact).distance(self.centre + self.unit * point);
        (distance / self.unit, normal)
    }

    pub fn exact_distance(&self, point: DVec3) -> f64 {
        self.exact.distance(self.centre + self.unit * point).0 / self.unit
    }

    /// Its outermost point along a unit vector.
    pub fn tip(&self, outward: DVec3) -> DVec3 {
        let each = self.skeleton.nodes.iter().map(|node| node.point + node.ball * outward);
        let tip = each.max_by(|a, b| a.dot(outward).total_cmp(&b.dot(outward))).expect("a node");
        match self.rim() {
            Some(radius) => (radius * outward.truncate().try_normalize().unwrap_or(glam::DVec2::X))
                .extend(tip.z),
            None => tip,
        }
    }

    /// The radius, if it is a cylinder.
    pub(crate) fn rim(&self) -> Option<f64> {
        if let Model::Cylinder(cylinder) = self.exact {
            Some(cylinder.radius / self.unit)
        } else {
            None
        }
    }

    pub fn is_clump(&self) -> bool {
        matches!(self.exact, Model::Clump { .. })
    }
}
