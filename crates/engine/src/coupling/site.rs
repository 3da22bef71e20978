//! One narrow gap: how the kernels are told of it, and how its two sides share a load.

use glam::{DVec3, IVec3};
use siltflow_dem::{Boundary, Geometry, Other, Space, Sphere, Wrench};
use siltflow_fluid::{Cap, Gap};

/// Half the width of the band in which a rim's pressure is taken, in cells.
const BAND: f64 = 0.5;

/// The cosine of the angle from a gap's axis to the rim at which it is `width` wide, on a sphere
/// of `radius`. It stops at 60°, beyond which no gap is narrow.
pub fn rim_cosine(geometry: &Geometry, width: f64, radius: f64) -> f64 {
    (1.0 - (width - geometry.gap) * geometry.reduced_radius() / (radius * radius)).max(0.5)
}

pub struct Site {
    /// The same on every process: the ids or the face, and the periodic image.
    pub key: [i32; 6],
    first: usize,
    other: Other,
    /// `None` between two spheres.
    boundary: Option<Boundary>,
    geometry: Geometry,
}

/// The same load, with its torque about a point `arm` further on.
fn about(load: Wrench, arm: DVec3) -> Wrench {
    Wrench { torque: load.torque - arm.cross(load.force), ..load }
}

impl Site {
    pub fn between(
        spheres: &[Sphere],
        [first, second]: [usize; 2],
        image: IVec3,
        geometry: Geometry,
    ) -> Self {
        let key =
            [image.x, image.y, image.z, spheres[first].id as i32, spheres[second].id as i32, -1];
        Self { key, first, other: Other::Sphere(second), boundary: None, geometry }
    }

    pub fn at_face(
        spheres: &[Sphere],
        first: usize,
        face: usize,
        geometry: Geometry,
        space: &Space,
    ) -> Self {
        let key = [0, 0, 0, spheres[first].id as i32, -1, face as i32];
        Self {
            key,
            first,
            other: Other::Face(face),
            boundary: Some(space.boundaries[face]),
            geometry,
        }
    }

    pub fn is_mirror(&self) -> bool {
        self.boundary == Some(Boundary::Mirror)
    }

    /// From the centre of one side's sphere to the middle of the gap, which a face runs through.
    fn arm(&self, side: usize) -> DVec3 {
        let Geometry { normal, gap, radii } = self.geometry;
        let share = if self.boundary.is_some() { 1.0 } else { 0.5 };
        (radii[side] + share * gap) * if side == 0 { -normal } else { normal }
    }

    pub fn gap(&self, spheres: &[Sphere], space: &Space) -> Gap {
        let body = self.first as u32;
        let second = match self.other {
            Other::Sphere(second) => second,
            Other::Face(face) => {
                return Gap {
                    body,
                    other: Gap::FIRST_FACE + face as u32,
                    shift: [0; 3],
                    velocity: [0.0; 3],
                };
            }
        };
        let (a, b) = (&spheres[self.first], &spheres[second]);
        let surface = |sphere: &Sphere, side: usize| {
            sphere.velocity.linear + sphere.velocity.angular.cross(self.arm(side))
        };
        let image = IVec3::from_slice(&self.key).as_dvec3() * space.size;
        Gap {
            shift: (b.position.floor() + image - a.position.floor()).as_ivec3().into(),
            body,
            velocity: (0.5 * (surface(a, 0) + surface(b, 1))).as_vec3().into(),
            other: second as u32,
        }
    }

    /// On each side that is a sphere, the cap on which the film is narrower than `width`.
    pub fn caps(&self, width: f64) -> impl Iterator<Item = (usize, Cap)> {
        let film = if self.is_mirror() { self.geometry.mirrored() } else { self.geometry };
        let second = match self.other {
            Other::Sphere(second) => Some((1, second)),
            Other::Face(_) => None,
        };
        let lubricated = film.gap < width && self.boundary != Some(Boundary::Sieve);
        [Some((0, self.first)), second].into_iter().flatten().filter(move |_| lubricated).map(
            move |(side, body)| {
                let radius = film.radii[side];
                let rim = rim_cosine(&film, width, radius);
                let (angle, band) = (rim.acos(), BAND / radius);
                let cap = Cap {
                    axis: if side == 0 { -film.normal } else { film.normal }.as_vec3().into(),
                    rim: rim as f32,
                    band_inner: if angle > band { (angle - band).cos() as f32 } else { 2.0 },
                    band_outer: (angle.max(band) + band).cos() as f32,
                    body: body as u32,
                    radius: radius as f32,
                };
                (side, cap)
            },
        )
    }

    /// The δρ around the gap, from the means over the spheres' surfaces.
    pub fn surroundings(&self, surfaces: &[Option<f64>]) -> Option<f64> {
        let ([a, b], first) = (self.geometry.radii, surfaces[self.first]);
        match (first, self.other) {
            (_, Other::Face(_)) => first,
            (None, Other::Sphere(second)) => surfaces[second],
            // Each mean is the value at its sphere's centre.
            (Some(own), Other::Sphere(second)) => {
                surfaces[second].map(|far| (b * own + a * far) / (a + b)).or(first)
            }
        }
    }

    /// Of a load on one side, the part that the two sides can exert on each other, as a load on the
    /// first. The rest stands for what the fluid in the gap passes on to its rim.
    pub fn mutual_part(&self, side: usize, load: Wrench) -> Wrench {
        let (load, normal) = (about(load, self.arm(side)), self.geometry.normal);
        let part = match self.boundary {
            None => load * if side == 0 { 0.5 } else { -0.5 },
            Some(Boundary::Mirror) => Wrench {
                force: load.force.project_onto_normalized(normal),
                torque: load.torque.reject_from_normalized(normal),
            },
            Some(_) => load,
        };
        about(part, -self.arm(0))
    }

    /// Gives `load` to the first side, and its opposite to the other.
    pub fn apply(&self, load: Wrench, loads: &mut [Wrench], face_forces: &mut [DVec3; 6]) {
        loads[self.first] += load;
        match self.other {
            Other::Sphere(second) => loads[second] += about(load, self.arm(0) - self.arm(1)) * -1.0,
            // Along a mirror, the fluid has given the force.
            Other::Face(face) if self.is_mirror() => {
                face_forces[face] -= load.force.project_onto_normalized(self.geometry.normal);
            }
            Other::Face(face) => face_forces[face] -= load.force,
        }
    }
}
