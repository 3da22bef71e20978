//! The values with which two surfaces meet.

use siltflow_solid::FACES;
use std::f64::consts::PI;

/// A pull of `force` at contact, which fades linearly to nothing at a gap of `range`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cohesion {
    pub force: f64,
    pub range: f64,
}

impl Cohesion {
    /// The part of its force between surfaces that are `clearance` from touching.
    pub(crate) fn share(&self, clearance: f64) -> f64 {
        match clearance {
            ..=0.0 => 1.0,
            _ if clearance < self.range => 1.0 - clearance / self.range,
            _ => 0.0,
        }
    }
}

/// Material data for one pair of surfaces.
#[derive(Clone, Copy, Debug)]
pub struct Properties {
    pub restitution: f64,
    pub friction: f64,
    pub poisson_ratio: f64,
    pub tangential_restitution: Option<f64>,
    pub roughness: f64,
    pub rolling_friction: f64,
    pub cohesion: Cohesion,
}

/// E* and G* of two bodies together.
#[derive(Clone, Copy, Debug)]
pub struct Elasticity {
    pub normal: f64,
    pub shear: f64,
}

impl Elasticity {
    /// From each body's Young's modulus and Poisson ratio. A rigid one is left out.
    pub fn of(bodies: impl Iterator<Item = [f64; 2]> + Clone) -> Self {
        let joint = |compliance: fn(f64) -> f64| {
            bodies.clone().map(|[modulus, ratio]| compliance(ratio) / modulus).sum::<f64>().recip()
        };
        Self {
            normal: joint(|ratio| 1.0 - ratio * ratio),
            shear: joint(|ratio| 2.0 * (2.0 - ratio) * (1.0 + ratio)),
        }
    }
}

impl Properties {
    /// For `HertzMindlin`. The damping is that of Tsuji et al. (1992), with the exact factor of Antypov and Elliott
    /// (2011), or that of a linear spring in two dimensions.
    pub fn elastic_surface(&self, Elasticity { normal, shear }: Elasticity, flat: bool) -> Surface {
        let logarithm = self.restitution.ln();
        let factor = -logarithm / PI.hypot(logarithm) * if flat { 2.0 } else { 5f64.sqrt() };
        Surface {
            normal_stiffness: 4.0 / 3.0 * normal,
            normal_damping: factor * (4.0 / 3.0 * normal).sqrt(),
            tangential_stiffness: if flat { 16.0 / 3.0 } else { 8.0 } * shear,
            tangential_damping: factor * (16.0 / 3.0 * shear).sqrt(),
            ..self.surface()
        }
    }

    pub fn surface(&self) -> Surface {
        let oscillator = |e: f64| (PI * PI + e.ln().powi(2), -2.0 * e.ln());
        let (normal_stiffness, normal_damping) = oscillator(self.restitution);
        let (tangential_stiffness, tangential_damping) =
            match self.tangential_restitution.map(oscillator) {
                // Lambert et al. (21): the same collision time, and the mass (2/7) m*.
                Some((stiffness, damping)) => (stiffness * 2.0 / 7.0, damping * 2.0 / 7.0),
                None => {
                    let kappa = 2.0 * (1.0 - self.poisson_ratio) / (2.0 - self.poisson_ratio);
                    (kappa * normal_stiffness, kappa.sqrt() * normal_damping)
                }
            };
        let Self { friction, roughness, rolling_friction, cohesion, .. } = *self;
        Surface {
            normal_stiffness,
            normal_damping,
            tangential_stiffness,
            tangential_damping,
            friction,
            roughness,
            rolling_friction,
            cohesion,
        }
    }
}

/// What a material meets.
#[derive(Clone, Copy, Debug)]
pub enum Partner {
    Material(usize),
    /// The faces come first.
    Wall(usize),
}

/// How two surfaces collide. Rates are per unit mass, and for a collision time of 1; an elastic
/// one has moduli in their place.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Surface {
    pub normal_stiffness: f64,
    pub normal_damping: f64,
    pub tangential_stiffness: f64,
    pub tangential_damping: f64,
    pub friction: f64,
    /// The gap at which asperities touch.
    pub roughness: f64,
    /// The torque limit over R* and the normal force.
    pub rolling_friction: f64,
    pub cohesion: Cohesion,
}

/// A `Surface` for each two materials, and for each against each face and wall.
#[derive(Clone, Debug)]
pub struct Surfaces {
    materials: usize,
    columns: usize,
    table: Vec<Surface>,
}

impl Surfaces {
    pub fn new(
        materials: usize,
        walls: usize,
        between: impl Fn(usize, Partner) -> Surface,
    ) -> Self {
        let partners =
            || (0..materials).map(Partner::Material).chain((0..FACES + walls).map(Partner::Wall));
        let table = (0..materials)
            .flat_map(|a| partners().map(move |b| (a, b)))
            .map(|(a, b)| between(a, b));
        Self { materials, columns: materials + FACES + walls, table: table.collect() }
    }

    #[inline(always)]
    pub fn between(&self, first: u16, second: u16) -> &Surface {
        &self.table[usize::from(first) * self.columns + usize::from(second)]
    }

    /// That of a material against the wall of this number.
    #[inline(always)]
    pub fn at_wall(&self, material: u16, wall: usize) -> &Surface {
        &self.table[usize::from(material) * self.columns + self.materials + wall]
    }

    /// The widest gap across which a contact or cohesion acts.
    pub fn range(&self) -> f64 {
        self.table
            .iter()
            .map(|surface| surface.roughness + surface.cohesion.range)
            .fold(0.0, f64::max)
    }

    /// That between two particles, if it is the same for all materials.
    pub(crate) fn common(&self) -> Option<Surface> {
        let mut all = self.table.chunks(self.columns).flat_map(|row| &row[..self.materials]);
        all.next().copied().filter(|first| all.all(|other| other == first))
    }

    pub fn cohere(&self) -> bool {
        self.table.iter().any(|surface| surface.cohesion.force > 0.0)
    }

    pub fn materials(&self) -> usize {
        self.materials
    }

    pub fn largest_roughness(&self) -> f64 {
        self.table.iter().map(|surface| surface.roughness).fold(0.0, f64::max)
    }
}
