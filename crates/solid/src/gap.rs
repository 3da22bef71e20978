//! The gap between two surfaces. Whatever their shapes, the laws of contact and lubrication see two
//! spheres: those that touch the surfaces at the gap and curve as they do on average.

use crate::{Figure, points};
use bytemuck::{Pod, Zeroable};
use glam::{DMat2, DMat3, DVec2, DVec3};

/// Newton's method stops at a turn of the normal this small, which it would square.
const SETTLED: f64 = 1e-8;
const MOST_STEPS: usize = 60;

#[derive(Clone, Copy, Debug, Default)]
pub struct Geometry {
    /// From the second to the first.
    pub normal: DVec3,
    pub gap: f64,
    /// Of mean curvature. A wall's is infinite.
    pub radii: [f64; 2],
    /// R*: that of the sphere on a plane that resists squeezing alike (Cox 1974).
    pub reduced_radius: f64,
    /// The one radius that size rules use for the pair: the harmonic mean of the particles', or the
    /// particle's own against a wall.
    pub size: f64,
    /// Whether the surfaces are those of a two-dimensional case.
    pub flat: bool,
}

/// A `Geometry` in three dimensions, as a row of `Columns`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Curved {
    normal: DVec3,
    gap: f64,
    radii: [f64; 2],
    reduced_radius: f64,
    size: f64,
}

impl From<Geometry> for Curved {
    #[inline(always)]
    fn from(Geometry { normal, gap, radii, reduced_radius, size, .. }: Geometry) -> Self {
        Self { normal, gap, radii, reduced_radius, size }
    }
}

impl From<Curved> for Geometry {
    #[inline(always)]
    fn from(Curved { normal, gap, radii, reduced_radius, size }: Curved) -> Self {
        Self { normal, gap, radii, reduced_radius, size, flat: false }
    }
}

/// From the centre of one round particle to that of another.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Apart {
    way: DVec3,
    square: f64,
}

impl Apart {
    #[inline(always)]
    pub fn new(way: DVec3) -> Self {
        Self { way, square: way.length_squared() }
    }

    #[inline(always)]
    pub fn is_below(self, distance: f64) -> bool {
        self.square < distance * distance
    }

    #[inline(always)]
    pub fn gap(self, radii: [f64; 2], flat: bool) -> Geometry {
        let distance = self.square.sqrt();
        let normal = if distance > 0.0 { self.way * distance.recip() } else { DVec3::X };
        Geometry::round(normal, distance - (radii[0] + radii[1]), radii, flat)
    }
}

#[inline(always)]
pub(crate) fn harmonic_mean(a: f64, b: f64) -> f64 {
    if a == b { a } else { 2.0 * a * b / (a + b) }
}

/// R* from the sum of both surfaces' curvatures.
fn reduced_radius(curvature: DMat2, flat: bool) -> f64 {
    if flat {
        return curvature.x_axis.x.recip();
    }
    (2.0 / (curvature.determinant().sqrt() * curvature.diagonal().element_sum())).sqrt()
}

/// Two directions across `normal`. The second is `axis`, if there is one that it keeps across.
fn tangents(normal: DVec3, axis: Option<DVec3>) -> [DVec3; 2] {
    axis.map_or_else(|| normal.any_orthonormal_pair().into(), |axis| [axis.cross(normal), axis])
}

fn mean_radius(curvature: DMat2, flat: bool) -> f64 {
    if flat { curvature.x_axis.x.recip() } else { 2.0 / curvature.diagonal().element_sum() }
}

impl Geometry {
    /// Between round surfaces.
    #[inline(always)]
    pub fn round(normal: DVec3, gap: f64, radii: [f64; 2], flat: bool) -> Self {
        let [a, b] = radii;
        let (size, share) = if b.is_finite() { (harmonic_mean(a, b), 0.5) } else { (a, 1.0) };
        Self { normal, gap, radii, reduced_radius: share * size, size, flat }
    }

    /// To a plane at `distance` from the centre.
    #[inline]
    pub fn at_plane(figure: &Figure, normal: DVec3, distance: f64) -> Self {
        Self::at_wall(figure, normal, distance, (0.0, DVec3::Z))
    }

    /// To a wall with that tangent plane. It has the curvature `bend` across a straight direction.
    #[inline]
    pub fn at_wall(
        figure: &Figure,
        normal: DVec3,
        distance: f64,
        (bend, straight): (f64, DVec3),
    ) -> Self {
        let flat = figure.shape.is_flat();
        if figure.shape.is_round() && bend == 0.0 {
            return Self::round(
                normal,
                distance - figure.radius,
                [figure.radius, f64::INFINITY],
                flat,
            );
        }
        if figure.shape.is_irregular() {
            return Self::round(
                normal,
                distance - figure.extent(-normal),
                [figure.radius, f64::INFINITY],
                flat,
            );
        }
        let support = figure.support();
        let tip = support.tip(normal);
        let curvature = support
            .radii(&tip, tangents(normal, (flat || bend != 0.0).then_some(straight)))
            .inverse();
        // A hollow that fits the particle leaves no narrowest point, and is taken as a little wider.
        let bend = bend.max(-0.95 * curvature.determinant() / curvature.y_axis.y);
        Self {
            normal,
            gap: distance - tip.extent,
            radii: [mean_radius(curvature, flat), f64::INFINITY],
            reduced_radius: reduced_radius(
                curvature + DMat2::from_diagonal(DVec2::new(bend, 0.0)),
                flat,
            ),
            size: figure.radius,
            flat,
        }
    }

    /// Between two figures, the first of them `apart` from the second; `None` if the gap is `range` or
    /// more. `guess` is a normal from a moment ago, or zero. It is left at the best that was found.
    #[inline(always)]
    pub fn between(
        [first, second]: [&Figure; 2],
        apart: DVec3,
        range: f64,
        guess: &mut DVec3,
    ) -> Option<Self> {
        if !(first.shape.is_round() && second.shape.is_round()) {
            return Self::by_search(
                [first, second],
                apart,
                first.shape.is_flat().then_some(DVec3::Z),
                range,
                guess,
            );
        }
        Self::between_round([first.radius, second.radius], apart, range, first.shape.is_flat())
    }

    #[inline(always)]
    pub fn between_round(radii: [f64; 2], apart: DVec3, range: f64, flat: bool) -> Option<Self> {
        let apart = Apart::new(apart);
        if apart.is_below(radii[0] + radii[1] + range) {
            Some(apart.gap(radii, flat))
        } else {
            None
        }
    }

    /// The normal of the gap to a ball of `radius` that the figure is `apart` from or, with an `axis`,
    /// to the cylinder through that ball.
    pub fn normal_from(figure: &Figure, apart: DVec3, axis: Option<DVec3>, radius: f64) -> DVec3 {
        let (ball, mut normal) =
            (Figure::round(radius.max(1e-6 * figure.radius), false), DVec3::ZERO);
        Self::by_search(
            [figure, &ball],
            axis.map_or(apart, |axis| apart.reject_from_normalized(axis)),
            axis,
            f64::INFINITY,
            &mut normal,
        );
        normal
    }

    /// From a figure's surface to a point, negative inside, and the normal there.
    #[inline]
    pub(crate) fn distance(figure: &Figure, point: DVec3) -> (f64, DVec3) {
        if let Some(own) = figure.shape.irregular() {
            let (distance, normal) =
                own.distance(figure.orientation.conjugate() * point / figure.radius);
            return (figure.radius * distance, figure.orientation * normal);
        }
        let normal = if figure.shape.is_round() {
            point.normalize_or(DVec3::X)
        } else {
            Self::normal_from(figure, point, None, 0.0)
        };
        (point.dot(normal) - figure.extent(normal), normal)
    }

    /// The signed gap is the largest n·d − s₁(n) − s₂(n) over unit vectors n, with s the extents. So
    /// any n that gives `range` or more shows that the gap is that wide. With an `axis`, n and d lie across it.
    fn by_search(
        figures: [&Figure; 2],
        apart: DVec3,
        axis: Option<DVec3>,
        range: f64,
        guess: &mut DVec3,
    ) -> Option<Self> {
        if figures.iter().any(|figure| figure.shape.is_irregular()) {
            return points::narrowest(figures, apart, range);
        }
        let (supports, flat) = (figures.map(Figure::support), figures[0].shape.is_flat());
        let across = |normal: DVec3| {
            let tips = [supports[0].tip(normal), supports[1].tip(normal)];
            (normal.dot(apart) - tips[0].extent - tips[1].extent, tips)
        };
        let cold = *guess == DVec3::ZERO;
        if cold {
            *guess = apart.normalize_or(DVec3::X);
        }
        let (mut gap, mut tips) = across(*guess);
        // Towards the normal at which the two would touch if both were scaled (Perram and Wertheim
        // 1985). Newton's method might else climb a lesser peak.
        for _ in 0..if cold { 4 } else { 0 } {
            if gap >= range {
                return None;
            }
            let mut outer =
                supports[0].ellipsoid() / tips[0].extent + supports[1].ellipsoid() / tips[1].extent;
            if let Some(axis) = axis {
                let along = DMat3::from_cols(axis * axis.x, axis * axis.y, axis * axis.z);
                outer = (DMat3::IDENTITY - along) * outer * (DMat3::IDENTITY - along)
                    + along * tips[0].extent;
            }
            *guess = (outer.inverse() * apart).normalize_or(*guess);
            (gap, tips) = across(*guess);
        }
        for step in 1..=MOST_STEPS {
            if gap >= range {
                return None;
            }
            let [a, b] = tangents(*guess, axis);
            let radii = [0, 1].map(|side| supports[side].radii(&tips[side], [a, b]));
            let (mut both, aside) = (radii[0] + radii[1], apart - tips[0].point - tips[1].point);
            if axis.is_some() {
                both = DMat2::from_diagonal(DVec2::splat(both.x_axis.x));
            }
            // A deep overlap must not make the matrix indefinite.
            let least = -0.9 * both.determinant() / both.diagonal().element_sum();
            let turn = (both + DMat2::from_diagonal(DVec2::splat(gap.max(least)))).inverse()
                * DVec2::new(aside.dot(a), if axis.is_some() { 0.0 } else { aside.dot(b) });
            if turn.length_squared() < SETTLED * SETTLED || step == MOST_STEPS {
                let curvatures = radii.map(|radii| radii.inverse());
                return Some(Self {
                    normal: *guess,
                    gap,
                    radii: curvatures.map(|curvature| mean_radius(curvature, flat)),
                    reduced_radius: reduced_radius(curvatures[0] + curvatures[1], flat),
                    size: harmonic_mean(figures[0].radius, figures[1].radius),
                    flat,
                });
            }
            let (mut turn, before) = (turn.clamp_length_max(0.5), (*guess, gap));
            loop {
                *guess = (before.0 + turn.x * a + turn.y * b).normalize();
                (gap, tips) = across(*guess);
                // A tiny turn gains less than round-off.
                if gap >= before.1 || turn.length_squared() < 1e-10 || gap.is_nan() {
                    break;
                }
                turn *= 0.5;
            }
        }
        None
    }

    /// Between a particle and its image, if this is its gap to a mirror.
    #[inline]
    pub fn mirrored(&self) -> Self {
        let reduced_radius = 0.5 * self.reduced_radius;
        Self { gap: 2.0 * self.gap, radii: [self.radii[0]; 2], reduced_radius, ..*self }
    }

    /// From one side towards the gap.
    #[inline(always)]
    pub fn outward(&self, side: usize) -> DVec3 {
        if side == 0 { -self.normal } else { self.normal }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Form;
    use glam::DQuat;
    use rand::{RngExt, SeedableRng};

    /// The widest separation over normals, by a grid that closes in on its best point.
    fn brute_force(figures: [&Figure; 2], apart: DVec3, flat: bool) -> f64 {
        let gap = |n: &DVec3| n.dot(apart) - figures[0].extent(*n) - figures[1].extent(*n);
        let mut best = apart.normalize();
        for (round, count) in [(0, 60)].into_iter().chain((1..22).map(|round| (round, 6))) {
            let ([a, b], width) =
                (tangents(best, flat.then_some(DVec3::Z)), 9.0 * 0.4f64.powi(round));
            let at = |step: i32| {
                width * (f64::from(step) / f64::from(count)).powi(if round == 0 { 3 } else { 1 })
            };
            let rows = if flat { 0..=0 } else { -count..=count };
            let grid = rows.flat_map(|j| {
                (-count..=count).map(move |i| (best + at(i) * a + at(j) * b).normalize())
            });
            best = grid.max_by(|p, q| gap(p).total_cmp(&gap(q))).unwrap();
        }
        gap(&best)
    }

    /// A round particle turns after its last gap of a step is found, so a resumed run would find another.
    #[test]
    fn no_bit_of_a_gap_depends_on_how_a_round_side_is_turned() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(3);
        for flat in [false, true].repeat(20) {
            let plane = DVec3::new(1.0, 1.0, f64::from(!flat));
            let mut draw = || DVec3::from([0; 3].map(|_| rng.random_range(-1.0..1.0)));
            let round = Figure::round(3.5, flat);
            let long = Figure { shape: Form::stretched(DVec3::new(2.0, 1.0, 1.0), flat), ..round };
            let normal = (draw() * plane).normalize();
            let straight = if flat { DVec3::Z } else { normal.any_orthonormal_vector() };
            let gaps = |figure: &Figure| {
                let pair = Geometry::between([figure, &long], 9.5 * normal, 9.0, &mut { normal });
                [Geometry::at_wall(figure, normal, 3.7, (-0.07, straight)), pair.unwrap()]
                    .map(|found| (found.normal, found.gap, found.radii, found.reduced_radius))
            };
            let turn = 3.0 * draw() * if flat { DVec3::Z } else { DVec3::ONE };
            let turned = Figure { orientation: DQuat::from_scaled_axis(turn), ..round };
            assert_eq!(gaps(&turned), gaps(&round));
        }
    }

    #[test]
    fn gaps_match_brute_force_from_cold_and_warm_starts_and_from_either_side() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(7);
        for trial in 0..400 {
            let flat = trial % 4 == 0;
            let plane = DVec3::new(1.0, 1.0, f64::from(!flat));
            let mut draw = || DVec3::from([0; 3].map(|_| rng.random_range(-1.0..1.0)));
            let [first, second] = [0; 2].map(|_| Figure {
                radius: 2f64.powf(draw().x),
                shape: Form::stretched(
                    draw().map(|power| 8f64.powf(0.5 * power.signum() * power.abs().sqrt())),
                    flat,
                ),
                orientation: DQuat::from_scaled_axis(
                    3.0 * draw() * if flat { DVec3::Z } else { DVec3::ONE },
                ),
            });
            // They are built around a known gap, which may be a slight overlap.
            let normal = (draw() * plane).normalize();
            let sharpest =
                [first, second].map(|each| each.semi_axes().min_element().powi(2) / each.reach());
            let width = if trial % 2 == 0 {
                1.0 + draw().x
            } else {
                0.3 * draw().x * sharpest[0].min(sharpest[1])
            };
            let apart = first.tip(normal) + second.tip(normal) + width * normal;
            for mut guess in [DVec3::ZERO, (normal + 0.02 * draw() * plane).normalize()] {
                let found = Geometry::between([&first, &second], apart, 3.0, &mut guess).unwrap();
                assert!(
                    (found.gap - width).abs() < 1e-9 && found.normal.distance(normal) < 1e-6,
                    "{trial}"
                );
                let back = Geometry::between([&second, &first], -apart, 3.0, &mut { DVec3::ZERO })
                    .unwrap();
                assert!((back.reduced_radius / found.reduced_radius - 1.0).abs() < 1e-5);
                assert!((back.radii[1] / found.radii[0] - 1.0).abs() < 1e-5);
            }
            assert!((brute_force([&first, &second], apart, flat) - width).abs() < 1e-5, "{trial}");
            assert!(
                Geometry::between([&first, &second], apart, width - 1e-6, &mut { DVec3::ZERO })
                    .is_none()
            );
        }
    }

    #[test]
    fn a_spheroid_curves_as_its_axes_say() {
        let shape = Form::stretched(DVec3::new(4.0, 1.0, 1.0), false);
        let figure = Figure { radius: 4f64.cbrt(), shape, orientation: DQuat::IDENTITY };
        let [tip, side] =
            [DVec3::X, DVec3::Y].map(|normal| Geometry::at_plane(&figure, normal, 5.0));
        assert!((tip.gap - 1.0).abs() + (tip.reduced_radius - 0.25).abs() < 1e-12);
        // The curvatures at the side are 1 and 1/16.
        assert!((side.reduced_radius.powi(2) - 2.0 / (0.25 * 17.0 / 16.0)).abs() < 1e-12);
    }
}
