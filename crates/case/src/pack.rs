//! Random packings: particles are thrown in at random, then pushed apart until none overlaps.
//!
//! The pushing minimises the energy of harmonic springs by FIRE (Bitzek et al., Phys. Rev. Lett.
//! 97, 2006), which reaches dense packings that sequential addition cannot.

mod shake;

pub use shake::shake;

use glam::{DQuat, DVec3, IVec3};
use rayon::prelude::*;
use siltflow_dem::{Figure, Geometry, Search, Twist, Wrench, patches};
use siltflow_solid::{Piece, Walls, points};

/// Springs act up to this factor on the radii, so that true overlaps vanish in finite time.
const INFLATION: f64 = 1.005;
/// An irregular grain may grow less than this share of its girth does.
const IRREGULAR_MARGIN: f64 = 0.5;
const MOST_ITERATIONS: usize = 20_000;
/// The packing is jammed if this many iterations remove less than 2% of the energy.
const PATIENCE: usize = 150;

#[derive(Clone, Copy, Debug)]
pub struct Grain {
    pub position: DVec3,
    pub figure: Figure,
    /// The box that the whole grain must stay in, infinite along a periodic axis. `None` for a
    /// grain that may not move.
    pub bounds: Option<[DVec3; 2]>,
    pub turns: bool,
}

impl Grain {
    fn pushed_at(&self, arm: DVec3, force: DVec3) -> Wrench {
        Wrench { force, torque: if self.turns { arm.cross(force) } else { DVec3::ZERO } }
    }

    fn turn(&mut self, angle: DVec3) {
        let angle = if self.figure.shape.is_flat() { angle * DVec3::Z } else { angle };
        self.figure.orientation =
            (DQuat::from_scaled_axis(angle) * self.figure.orientation).normalize();
    }
}

/// The pairs that can touch before a grain has moved by half the skin.
struct Neighbours<'a> {
    walls: &'a Walls,
    /// The pieces of them near each grain. Empty without walls.
    pieces: Vec<Vec<Piece>>,
    skin: f64,
    anchors: Vec<DVec3>,
    pairs: Vec<(u32, u32, IVec3)>,
    /// Each pair's last normal.
    guesses: Vec<DVec3>,
}

impl<'a> Neighbours<'a> {
    fn new(walls: &'a Walls, skin: f64) -> Self {
        Self {
            walls,
            pieces: Vec::new(),
            skin,
            anchors: Vec::new(),
            pairs: Vec::new(),
            guesses: Vec::new(),
        }
    }

    fn update(&mut self, grains: &[Grain]) {
        let near =
            |(grain, anchor): (&Grain, &DVec3)| grain.position.distance(*anchor) < 0.5 * self.skin;
        if !self.anchors.is_empty() && grains.iter().zip(&self.anchors).all(near) {
            return;
        }
        self.anchors = grains.iter().map(|grain| grain.position).collect();
        let around = |grain: &Grain| {
            self.walls.pieces(grain.position, grain.figure.reach() * INFLATION + self.skin)
        };
        self.pieces = grains
            .par_iter()
            .take(if self.walls.is_empty() { 0 } else { usize::MAX })
            .map(around)
            .collect();
        let search = Search::new(
            self.walls.space,
            self.skin,
            grains.iter().map(|g| (g.position, g.figure.reach() * INFLATION)),
        );
        let found = grains.par_chunks(1024).enumerate().flat_map_iter(|(chunk, part)| {
            let mut pairs = Vec::new();
            for (i, grain) in (1024 * chunk as u32..).zip(part) {
                search.neighbours(
                    i,
                    grain.position,
                    grain.figure.reach() * INFLATION,
                    |j, image| {
                        if grain.bounds.is_some() || grains[j as usize].bounds.is_some() {
                            pairs.push((i, j, image));
                        }
                    },
                );
            }
            pairs
        });
        self.pairs = found.collect();
        self.guesses = vec![DVec3::ZERO; self.pairs.len()];
    }

    /// Sets the springs' loads. Returns the energy, and the deepest true overlap over its diameter.
    fn loads(&mut self, grains: &[Grain], loads: &mut [Wrench]) -> (f64, f64) {
        let (mut energy, mut deepest) = (0.0, 0.0f64);
        let pushed = |grain: &Grain, force: DVec3| match force
            .try_normalize()
            .filter(|_| grain.turns)
        {
            Some(direction) => Wrench { force, torque: grain.figure.tip(-direction).cross(force) },
            None => Wrench { force, torque: DVec3::ZERO },
        };
        for (grain, load) in grains.iter().zip(loads.iter_mut()) {
            let Some([low, high]) = grain.bounds else { continue };
            let ([against, along], radius) = (grain.figure.reaches(), grain.figure.radius);
            let excess = |factor: f64| {
                [
                    (low + against * factor - grain.position).max(DVec3::ZERO),
                    -(grain.position + along * factor - high).max(DVec3::ZERO),
                ]
            };
            let pushes = excess(INFLATION);
            let each =
                pushes.iter().flat_map(|push| DVec3::AXES.map(|axis| pushed(grain, *push * axis)));
            *load = each.fold(Wrench::default(), |sum, load| sum + load);
            energy += (pushes[0] - pushes[1]).length_squared();
            let [below, above] = excess(1.0);
            deepest = deepest.max(below.max(-above).max_element() / (2.0 * radius));
        }
        let gaps = |(grain, pieces): (&Grain, &Vec<Piece>)| {
            let inflated = Figure { radius: grain.figure.radius * INFLATION, ..grain.figure };
            let found = patches::find(self.walls, pieces, &inflated, grain.position, 0.0)
                .into_iter()
                .filter(|_| grain.bounds.is_some());
            let count = if inflated.shape.is_irregular() { 1 } else { usize::MAX };
            found
                .take(count)
                .map(|gap| (gap.geometry.normal, -gap.geometry.gap, gap.tip(&inflated)))
                .collect::<Vec<_>>()
        };
        for (index, pushes) in grains
            .par_iter()
            .zip(&self.pieces)
            .map(gaps)
            .collect::<Vec<_>>()
            .into_iter()
            .enumerate()
        {
            for (normal, push, tip) in pushes {
                let figure = &grains[index].figure;
                loads[index] += match figure.shape.is_irregular() {
                    true => grains[index].pushed_at(tip, push * normal),
                    false => pushed(&grains[index], push * normal),
                };
                energy += push * push;
                deepest = deepest.max(
                    (push
                        - (INFLATION - 1.0)
                            * if figure.shape.is_irregular() {
                                IRREGULAR_MARGIN * figure.girth()
                            } else {
                                figure.extent(normal)
                            })
                        / (2.0 * figure.radius),
                );
            }
        }
        let sides = |&(i, j, image): &(u32, u32, IVec3)| {
            let (a, b) = (&grains[i as usize], &grains[j as usize]);
            (a, b, a.position - b.position - self.walls.space.shift(image))
        };
        let has_points = grains.iter().any(|grain| grain.figure.shape.is_irregular());
        let of_points = self
            .pairs
            .par_iter()
            .take(if has_points { usize::MAX } else { 0 })
            .map(|pair| springs_at_points(sides(pair)));
        let of_points: Vec<_> = of_points.collect();
        for (index, (pair @ &(i, j, _), guess)) in
            self.pairs.iter().zip(&mut self.guesses).enumerate()
        {
            let (a, b, between) = sides(pair);
            if let Some(&Some(([own, far], push, overlap))) = of_points.get(index) {
                loads[i as usize] += own;
                loads[j as usize] += far;
                (energy, deepest) = (energy + push * push, deepest.max(overlap));
            } else if let Some((direction, push, overlap)) =
                spring([&a.figure, &b.figure], between, guess)
            {
                loads[i as usize] += pushed(a, push * direction);
                loads[j as usize] += pushed(b, -(push * direction));
                energy += push * push;
                deepest = deepest.max(overlap / (2.0 * a.figure.radius.min(b.figure.radius)));
            }
        }
        (energy, deepest)
    }
}

/// `None` unless one of two grains is irregular. Else the loads on both, the longest spring, and the overlap over its diameter.
fn springs_at_points((a, b, between): (&Grain, &Grain, DVec3)) -> Option<([Wrench; 2], f64, f64)> {
    if !(a.figure.shape.is_irregular() || b.figure.shape.is_irregular()) {
        return None;
    }
    let size = a.figure.radius.min(b.figure.radius);
    let range = 2.0 * (INFLATION - 1.0) * size;
    let found = points::between([&a.figure, &b.figure], between, range);
    let (sum, longest) = found
        .iter()
        .map(|point| range - point.gap())
        .fold((0.0, 0.0), |(sum, most), push| (sum + push, push.max(most)));
    let mut loads = [Wrench::default(); 2];
    for point in found {
        let force = (range - point.gap()) * longest / sum * point.normal;
        loads[0] += a.pushed_at(point.on(0), force);
        loads[1] += b.pushed_at(point.on(1) + between, -force);
    }
    Some((loads, longest, (longest - range) / (2.0 * size)))
}

/// Irregular grains that lie deep in each other would stay hooked. So they first part as the ellipsoids of their inertia, as far as those can.
pub fn untangle(grains: &mut [Grain], walls: &Walls) {
    if grains.iter().any(|grain| grain.figure.shape.is_irregular()) {
        let mut smooth: Vec<Grain> = grains
            .iter()
            .map(|grain| Grain { figure: grain.figure.smoothed(), ..*grain })
            .collect();
        let _ = separate(&mut smooth, walls);
        for (grain, smooth) in
            grains.iter_mut().zip(smooth).filter(|(grain, _)| grain.bounds.is_some())
        {
            grain.position = smooth.position;
            if grain.turns {
                grain.figure.orientation = (smooth.figure.orientation
                    * grain.figure.axes().conjugate()
                    * grain.figure.orientation)
                    .normalize();
            }
        }
    }
}

/// If two inflated figures overlap: the normal, by how much, and at most how much the true ones do.
fn spring([a, b]: [&Figure; 2], between: DVec3, guess: &mut DVec3) -> Option<(DVec3, f64, f64)> {
    let touching = a.reach() + b.reach();
    if between.length_squared() >= (touching * INFLATION).powi(2) {
        return None;
    }
    if a.shape.is_round() && b.shape.is_round() {
        let (direction, distance) = between.normalize_and_length();
        return Some((direction, touching * INFLATION - distance, touching - distance));
    }
    let inflated = [a, b].map(|figure| Figure { radius: figure.radius * INFLATION, ..*figure });
    let Geometry { normal, gap, .. } = Geometry::between(inflated.each_ref(), between, 0.0, guess)?;
    Some((normal, -gap, a.extent(normal) + b.extent(normal) - normal.dot(between)))
}

/// Moves the grains until none overlaps another, a wall or its bounds. Fails with the deepest overlap
/// left, over its diameter.
pub fn separate(grains: &mut [Grain], walls: &Walls) -> Result<(), f64> {
    let smallest = grains.iter().map(|grain| grain.figure.radius).fold(f64::INFINITY, f64::min);
    let mut springs = Neighbours::new(walls, 0.6 * smallest);
    let (mut forces, mut velocities) =
        (vec![Wrench::default(); grains.len()], vec![Twist::default(); grains.len()]);
    let (mut dt, mut steering, mut milestone, mut deepest) = (0.3f64, 0.2, f64::INFINITY, 0.0);
    for iteration in 0..MOST_ITERATIONS {
        springs.update(grains);
        let energy;
        (energy, deepest) = springs.loads(grains, &mut forces);
        if deepest <= 0.0 {
            return Ok(());
        }
        if iteration % PATIENCE == 0 && energy > 0.98 * std::mem::replace(&mut milestone, energy) {
            break;
        }
        let (mut power, mut speed, mut strength) = (0.0, 0.0, 0.0);
        for ((grain, force), velocity) in grains.iter().zip(&mut forces).zip(&velocities) {
            // Large spheres carry many springs, so they get more inertia.
            let (radius, reach) = (grain.figure.radius, grain.figure.reach());
            *force =
                *force * if grain.bounds.is_some() { (smallest / radius).powi(2) } else { 0.0 };
            // Turns count by how far they move the tips.
            force.torque /= reach;
            power += (force.force.dot(velocity.linear) + force.torque.dot(velocity.angular))
                * radius.powi(2);
            speed += velocity.linear.length_squared() + velocity.angular.length_squared();
            strength += force.force.length_squared() + force.torque.length_squared();
        }
        let (keep, steer) = if power < 0.0 {
            (dt, steering) = ((0.5 * dt).max(0.05), 0.2);
            (0.0, 0.0)
        } else {
            (dt, steering) = ((1.1 * dt).min(0.6), 0.99 * steering);
            (
                1.0 - steering,
                if strength > 0.0 { steering * (speed / strength).sqrt() } else { 0.0 },
            )
        };
        for ((grain, force), velocity) in grains.iter_mut().zip(&forces).zip(&mut velocities) {
            let next = |old: DVec3, force: DVec3| {
                (keep * old + (steer + dt) * force).clamp_length_max(0.5 * grain.figure.radius)
            };
            *velocity = Twist {
                linear: next(velocity.linear, force.force),
                angular: next(velocity.angular, force.torque),
            };
            // Past a mesh's surface, its spring would push the wrong way.
            if walls.holder(grain.position + dt * velocity.linear).is_some() {
                velocity.linear = DVec3::ZERO;
            }
            grain.position += dt * velocity.linear;
            if grain.turns {
                grain.turn(dt * velocity.angular / grain.figure.reach());
            }
        }
    }
    Err(deepest)
}
