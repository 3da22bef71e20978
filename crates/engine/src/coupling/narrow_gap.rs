//! One narrow gap: how the kernels are told of it, and how its two sides share a load.

use bytemuck::Zeroable;
use glam::{DVec3, IVec3};
use siltflow_dem::lubrication::Treatment;
use siltflow_dem::{
    Finish, Geometry, Kind, Offsets, Pair, Particle, Solids, Symmetric, Twist, Wrench,
};
use siltflow_fluid::{Bounds, Cap, Gap, ROUNDING, WIDEST_BLIND_GAP, cell_of};

/// Half the width of the band in which a rim's pressure is taken, in cells.
const BAND: f64 = 0.5;
/// Widths in cells. Between two particles, the core fades out from the first to the second, and the
/// fluid is fed from there to the third.
pub const CORE: [f64; 3] = [0.8, WIDEST_BLIND_GAP, 2.1];
/// The same at an inner wall, where the core must hold the missing links; and the lowest cosines that those widths may have.
pub const FILM_CORE: [f64; 3] = [1.0, 1.55, 2.2];
const FILM_COSINES: [f64; 3] = [0.75, 0.6, 0.4];
/// A face lies along the grid, and needs no core. The fluid is fed out to where the gap is this much
/// wider than on its axis.
const WALL_FEED: f64 = 1.5;

/// The cosine of the angle from a gap's axis to the rim at which it is `width` wide, on a side that
/// reaches `extent` along that axis. It stops at 60°, beyond which no gap is narrow.
pub fn rim_cosine(geometry: &Geometry, width: f64, side: usize, extent: f64) -> f64 {
    let share = 1.0 / (1.0 + geometry.radii[side] / geometry.radii[1 - side]);
    (1.0 - (width - geometry.gap) * share / extent).max(0.5)
}

/// The band and the rim of a `Cap` on a side that reaches `radius` along its axis, if the gap needs one.
fn cosines(film: &Geometry, treatment: Treatment, side: usize, radius: f64) -> Option<[f64; 3]> {
    let at = |width: f64| rim_cosine(film, width, side, radius);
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

/// The same at an inner wall.
fn film_cosines(film: &Geometry, radius: f64) -> [f64; 3] {
    let share = film.reduced_radius / film.radii[0];
    let at = |index: usize| 1.0 - (FILM_CORE[index] - film.gap) * share / radius;
    [0, 1, 2].map(|index| at(index).max(FILM_COSINES[index]))
}

/// What a gap is there for.
#[derive(Clone, Copy, Default)]
pub enum Role {
    /// Its missing links, and any caps.
    #[default]
    Whole,
    /// Its missing links alone: those at all inner walls, or at a face that one covers.
    Links,
    /// The cap at one patch of an inner wall, which has this motion there.
    Film(Twist),
}

/// By how much a gap may be wider than `WIDEST_BLIND_GAP` and still lack links, if a side is no sphere.
pub const MARGIN: f64 = 2.0 * ROUNDING;

#[derive(Clone, Default)]
pub struct NarrowGap {
    /// The same on every process: the periodic image, and the ids or the wall.
    pub key: [i32; 6],
    pub pair: Pair,
    /// Their numbers among all solids.
    pub sides: [u32; 2],
    pub finish: Finish,
    pub geometry: Geometry,
    pub role: Role,
    /// From each side's centre to the middle of the gap, which a plane runs through.
    arms: [DVec3; 2],
}

/// The cells of a box that is given from a particle's centre, counted from its cell.
fn cells_within(particle: &Particle, [low, high]: [DVec3; 2]) -> Bounds {
    let centre = particle.position - cell_of(particle.position).as_dvec3() - 0.5;
    let plane = IVec3::new(1, 1, i32::from(!particle.figure.shape.is_flat()));
    Bounds::new(
        (centre + low).ceil().as_ivec3() * plane,
        (centre + high).floor().as_ivec3() * plane,
    )
}

impl NarrowGap {
    #[inline(always)]
    pub fn new(pair: Pair, geometry: Geometry, solids: &Solids) -> Self {
        let (Geometry { normal, gap, radii, .. }, IVec3 { x, y, z }) = (geometry, pair.image);
        let ids =
            pair.sides(solids.particles).map(|side| side.map_or(-1, |particle| particle.id as i32));
        let key = [x, y, z, ids[0], ids[1], solids.wall(&pair).map_or(-1, |wall| wall as i32)];
        let offsets = solids
            .offsets(&pair, normal, radii)
            .map_or([DVec3::ZERO; 2], |Offsets { arms, .. }| arms);
        let arms = if radii[1].is_finite() {
            [
                offsets[0] - (radii[0] + 0.5 * gap) * normal,
                offsets[1] + (radii[1] + 0.5 * gap) * normal,
            ]
        } else {
            let own = offsets[0] - (radii[0] + gap) * normal;
            [own, own - solids.between(&pair)]
        };
        Self {
            key,
            pair,
            sides: [pair.first, solids.second(&pair) as u32],
            finish: solids.finish(&pair),
            geometry,
            role: Role::Whole,
            arms,
        }
    }

    /// To a patch of an inner wall. Its normal tells it from the wall's other patches.
    pub fn film(pair: Pair, geometry: Geometry, solids: &Solids) -> Self {
        let mut gap = Self::new(pair, geometry, solids);
        let wall = solids.rules.walls.get(solids.wall(&pair).expect("a patch has a wall"));
        let linear = wall.velocity(wall.centre() + gap.arms[1], geometry.normal);
        gap.role = Role::Film(Twist { linear, angular: wall.motion.angular });
        (1024.0 * geometry.normal).as_ivec3().write_to_slice(&mut gap.key);
        gap.key[4] = -2;
        gap
    }

    /// The area that a film lacks links on, as a mean over offsets and up to a common factor.
    pub fn blind_area(&self) -> f64 {
        let depth = (WIDEST_BLIND_GAP - self.geometry.gap).max(0.01);
        let area = self.geometry.reduced_radius * depth.powi(3);
        if self.geometry.flat { area.sqrt() } else { area }
    }

    /// Between two particles whose cells are `shift` apart.
    #[inline(always)]
    pub fn between_bodies(&self, particles: &[Particle], shift: IVec3) -> Gap {
        let [body, other] = self.sides;
        let (a, b) = (&particles[body as usize], &particles[other as usize]);
        let surfaces = a.velocity.at(self.arms[0]).linear + b.velocity.at(self.arms[1]).linear;
        let spheres = [a, b].iter().all(|each| each.figure.shape.kind == Kind::Sphere);
        Gap {
            shift: shift.into(),
            body,
            velocity: (0.5 * surfaces).as_vec3().into(),
            other,
            bounds: if spheres { Bounds::default() } else { self.missing_links(a, b) },
            is_film: 0,
        }
    }

    /// Each starts in the tip of the second, a step from that of the first.
    fn missing_links(&self, first: &Particle, second: &Particle) -> Bounds {
        let (normal, depth) = (self.geometry.normal, WIDEST_BLIND_GAP + MARGIN - self.geometry.gap);
        let (own, far) =
            (first.figure.cap_bounds(-normal, depth), second.figure.cap_bounds(normal, depth));
        let far = far.map(|corner| corner + self.arms[0] - self.arms[1]);
        cells_within(
            first,
            [(own[0] - 1.0).max(far[0]) - ROUNDING, (own[1] + 1.0).min(far[1]) + ROUNDING],
        )
    }

    /// The cap that `treatment` needs on each side, for the scene's gap of this number.
    pub fn caps(&self, treatment: Treatment, gap: u32, particles: &[Particle]) -> [Option<Cap>; 2] {
        let film =
            if self.finish == Finish::Mirror { self.geometry.mirrored() } else { self.geometry };
        let gap_motion = self.motion(particles);
        let cap = |side: usize, body: usize| {
            let (particle, axis) = (&particles[body], film.outward(side));
            let radius = particle.figure.extent(axis);
            let [band_inner, band_outer, rim] = match self.role {
                Role::Whole => cosines(&film, treatment, side, radius)?,
                Role::Links => return None,
                Role::Film(_) => film_cosines(&film, radius),
            };
            let bounds = || {
                let [low, high] = particle.figure.cap_bounds(axis, radius * (1.0 - rim) + ROUNDING);
                cells_within(particle, [low - 1.0, high + 1.0])
            };
            let sphere = particle.figure.shape.kind == Kind::Sphere;
            let surface = particle.velocity.at(self.arms[side]);
            let slip = Twist {
                linear: surface.linear - gap_motion.linear,
                angular: surface.angular - gap_motion.angular,
            }
            .at(-self.arms[side]);
            Some(Cap {
                axis: axis.as_vec3().into(),
                rim: rim as f32,
                band_inner: band_inner as f32,
                band_outer: band_outer as f32,
                body: body as u32,
                radius: radius as f32,
                slip: slip.linear.as_vec3().into(),
                spin: slip.angular.as_vec3().into(),
                gap,
                bounds: if sphere { Bounds::default() } else { bounds() },
                ..Cap::zeroed()
            })
        };
        let is_capped = |side: usize| {
            !matches!(self.finish, Finish::Sieve | Finish::Open)
                && (self.sides[side] as usize) < particles.len()
        };
        [0, 1].map(|side| is_capped(side).then(|| cap(side, self.sides[side] as usize)).flatten())
    }

    /// That of the gap itself. It follows the centres of curvature, and turns with the mean of both sides.
    fn motion(&self, particles: &[Particle]) -> Twist {
        if let Role::Film(motion) = self.role {
            return motion;
        }
        let Geometry { normal, gap, radii: [a, b], .. } = self.geometry;
        let offsets =
            self.pair.offsets(particles, normal, [a, b]).map_or([DVec3::ZERO; 2], |each| each.arms);
        let first = particles[self.pair.first as usize].velocity.at(offsets[0]);
        match self.pair.partner(particles).map(|second| second.velocity.at(offsets[1])) {
            Some(second) => Twist {
                linear: first.linear.lerp(second.linear, (a + 0.5 * gap) / (a + b + gap)),
                angular: first.angular.midpoint(second.angular),
            },
            None => Twist {
                linear: first.linear.reject_from_normalized(normal),
                angular: first.angular.project_onto_normalized(normal),
            },
        }
    }

    /// The δρ around the gap, from the means over the surfaces that have one.
    pub fn surroundings(&self, surface: impl Fn(usize) -> Option<f64>) -> Option<f64> {
        let ([a, b], [own, far]) =
            (self.geometry.radii, self.sides.map(|side| surface(side as usize)));
        // Each mean is the value at its particle's centre.
        own.zip(far).map(|(own, far)| (b * own + a * far) / (a + b)).or(own).or(far)
    }

    /// Of a load on one of the two bodies, the part that the two sides can exert on each other, as a load on the
    /// first. The rest stands for what the fluid in the gap passes on to its rim.
    pub fn mutual_part(&self, body: u32, load: Wrench) -> Wrench {
        let side = usize::from(body != self.pair.first);
        let (load, normal) = (load.about(self.arms[side]), self.geometry.normal);
        let part = match self.finish {
            _ if self.geometry.radii[1].is_finite() => load * if side == 0 { 0.5 } else { -0.5 },
            Finish::Mirror => Wrench {
                force: load.force.project_onto_normalized(normal),
                torque: load.torque.reject_from_normalized(normal),
            },
            _ => load,
        };
        part.about(-self.arms[0])
    }

    /// The first moment of a load that one side has from the gap.
    pub fn moment(&self, side: usize, load: Wrench) -> Symmetric {
        Symmetric::moment(load, self.arms[side], self.geometry.normal)
    }

    /// `load` for the first side, and its opposite for the other.
    pub fn on_both(&self, load: Wrench) -> [Wrench; 2] {
        let taken = match self.finish {
            Finish::NoSlip | Finish::Sieve => load,
            // Along a mirror, the fluid has given the force.
            Finish::Mirror => {
                Wrench { force: load.force.project_onto_normalized(self.geometry.normal), ..load }
            }
            Finish::Open => Wrench::default(),
        };
        [load, taken.about(self.arms[0] - self.arms[1]) * -1.0]
    }
}
