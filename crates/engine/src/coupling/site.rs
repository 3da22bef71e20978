//! One narrow gap: how the kernels are told of it, and how its two sides share a load.

use glam::{DVec3, IVec3};
use siltflow_dem::lubrication::Treatment;
use siltflow_dem::{Boundary, Geometry, Other, Particle, Space, Wrench};
use siltflow_fluid::{Cap, Gap, Marker, WIDEST_BLIND_GAP, cell_of};

/// Half the width of the band in which a rim's pressure is taken, in cells.
const BAND: f64 = 0.5;
/// Widths in cells. Between two particles, the core fades out from the first to the second, and the
/// fluid is fed from there to the third.
const CORE: [f64; 3] = [0.8, WIDEST_BLIND_GAP, 2.1];
/// A wall lies along the grid, and needs no core. The fluid is fed out to where the gap is this much
/// wider than on its axis.
const WALL_FEED: f64 = 1.5;

/// The cosine of the angle from a gap's axis to the rim at which it is `width` wide, on a particle
/// of `radius`. It stops at 60°, beyond which no gap is narrow.
pub fn rim_cosine(geometry: &Geometry, width: f64, radius: f64) -> f64 {
    (1.0 - (width - geometry.gap) * geometry.reduced_radius() / (radius * radius)).max(0.5)
}

/// The band and the rim of a `Cap` on a particle of `radius`, if the gap needs one.
fn cosines(film: &Geometry, treatment: Treatment, radius: f64) -> Option<[f64; 3]> {
    let at = |width: f64| rim_cosine(film, width, radius);
    match treatment {
        Treatment::Replace(width) if film.gap < width => {
            let (angle, band) = (at(width).acos(), BAND / radius);
            let inner = if angle > band { (angle - band).cos() } else { 2.0 };
            Some([inner, (angle.max(band) + band).cos(), at(width)])
        }
        Treatment::Feed if film.gap < WIDEST_BLIND_GAP => Some(if film.radii[1].is_finite() {
            // On a tiny particle the band would have no width.
            [at(CORE[0]) + 1e-6, at(CORE[1]), at(CORE[2])]
        } else {
            [3.0, 2.0, at(film.gap.max(0.0) + WALL_FEED)]
        }),
        _ => None,
    }
}

pub struct Site {
    /// The same on every process: the ids or the face, and the periodic image.
    pub key: [i32; 6],
    first: usize,
    other: Other,
    /// `None` between two particles.
    boundary: Option<Boundary>,
    geometry: Geometry,
}

/// The same load, with its torque about a point `arm` further on.
fn about(load: Wrench, arm: DVec3) -> Wrench {
    Wrench { torque: load.torque - arm.cross(load.force), ..load }
}

impl Site {
    pub fn between(
        particles: &[Particle],
        [first, second]: [usize; 2],
        image: IVec3,
        geometry: Geometry,
    ) -> Self {
        let key = [
            image.x,
            image.y,
            image.z,
            particles[first].id as i32,
            particles[second].id as i32,
            -1,
        ];
        Self { key, first, other: Other::Particle(second), boundary: None, geometry }
    }

    pub fn at_face(
        particles: &[Particle],
        first: usize,
        face: usize,
        geometry: Geometry,
        space: &Space,
    ) -> Self {
        let key = [0, 0, 0, particles[first].id as i32, -1, face as i32];
        Self {
            key,
            first,
            other: Other::Face(face),
            boundary: Some(space.boundaries[face]),
            geometry,
        }
    }

    pub fn width(&self) -> f64 {
        self.geometry.gap
    }

    pub fn is_mirror(&self) -> bool {
        self.boundary == Some(Boundary::Mirror)
    }

    /// From the centre of one side's particle to the middle of the gap, which a face runs through.
    fn arm(&self, side: usize) -> DVec3 {
        let Geometry { normal, gap, radii } = self.geometry;
        let share = if self.boundary.is_some() { 1.0 } else { 0.5 };
        (radii[side] + share * gap) * if side == 0 { -normal } else { normal }
    }

    pub fn gap(&self, particles: &[Particle], space: &Space) -> Gap {
        let body = self.first as u32;
        let second = match self.other {
            Other::Particle(second) => second,
            Other::Face(face) => {
                return Gap {
                    body,
                    other: Gap::FIRST_FACE + face as u32,
                    shift: [0; 3],
                    velocity: [0.0; 3],
                };
            }
        };
        let (a, b) = (&particles[self.first], &particles[second]);
        let surface = |particle: &Particle, side: usize| {
            particle.velocity.linear + particle.velocity.angular.cross(self.arm(side))
        };
        let image = IVec3::from_slice(&self.key).as_dvec3() * space.size;
        Gap {
            shift: (cell_of(b.position) + image.as_i64vec3() - cell_of(a.position))
                .as_ivec3()
                .into(),
            body,
            velocity: (0.5 * (surface(a, 0) + surface(b, 1))).as_vec3().into(),
            other: second as u32,
        }
    }

    /// The cap that `treatment` needs on each side, for the scene's gap of this number.
    pub fn caps(&self, treatment: Treatment, gap: u32, markers: &[Marker]) -> [Option<Cap>; 2] {
        let film = if self.is_mirror() { self.geometry.mirrored() } else { self.geometry };
        let cap = |side: usize, body: usize| {
            let radius = film.radii[side];
            let [band_inner, band_outer, rim] =
                cosines(&film, treatment, radius)?.map(|cosine| cosine as f32);
            let surface = markers[body].velocity_at(self.arm(side));
            Some(Cap {
                axis: if side == 0 { -film.normal } else { film.normal }.as_vec3().into(),
                rim,
                band_inner,
                band_outer,
                body: body as u32,
                radius: radius as f32,
                slip: (surface - self.velocity(markers)).as_vec3().into(),
                gap,
            })
        };
        match self.other {
            Other::Particle(second) => [cap(0, self.first), cap(1, second)],
            Other::Face(_) => {
                [cap(0, self.first).filter(|_| self.boundary != Some(Boundary::Sieve)), None]
            }
        }
    }

    /// That of the gap itself, as it follows the centres.
    fn velocity(&self, markers: &[Marker]) -> DVec3 {
        let (first, Geometry { normal, gap, radii: [a, b] }) =
            (markers[self.first].velocity, self.geometry);
        match self.other {
            Other::Particle(second) => {
                first.lerp(markers[second].velocity, (a + 0.5 * gap) / (a + b + gap))
            }
            Other::Face(_) => first.reject_from_normalized(normal),
        }
    }

    /// The δρ around the gap, from the means over the particles' surfaces.
    pub fn surroundings(&self, surfaces: &[Option<f64>]) -> Option<f64> {
        let ([a, b], first) = (self.geometry.radii, surfaces[self.first]);
        match (first, self.other) {
            (_, Other::Face(_)) => first,
            (None, Other::Particle(second)) => surfaces[second],
            // Each mean is the value at its particle's centre.
            (Some(own), Other::Particle(second)) => {
                surfaces[second].map(|far| (b * own + a * far) / (a + b)).or(first)
            }
        }
    }

    /// Of a load on one of the two bodies, the part that the two sides can exert on each other, as a load on the
    /// first. The rest stands for what the fluid in the gap passes on to its rim.
    pub fn mutual_part(&self, body: usize, load: Wrench) -> Wrench {
        let side = usize::from(body != self.first);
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

    /// `load` for the first side, and its opposite for the other.
    pub fn on_both(&self, load: Wrench) -> [Wrench; 2] {
        let other = match self.other {
            Other::Particle(_) => about(load, self.arm(0) - self.arm(1)),
            // Along a mirror, the fluid has given the force.
            Other::Face(_) if self.is_mirror() => {
                Wrench { force: load.force.project_onto_normalized(self.geometry.normal), ..load }
            }
            Other::Face(_) => load,
        };
        [load, other * -1.0]
    }
}
