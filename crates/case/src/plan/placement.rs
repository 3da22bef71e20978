//! Checks that the spheres fit the box and each other, and converts them to solver units.

use super::faces::{AXES, Faces};
use super::overlaps::DEEP_OVERLAP;
use super::seed::Seed;
use crate::error::{non_negative, positive, require, vector};
use crate::spec::{self, Either, MotionName};
use crate::{Error, Units, limits, number};
use glam::DVec3;
use rayon::prelude::*;
use siltflow_dem::{
    Curve, Detail, Figure, Geometry, Particle, Phase, Script, Search, Tether, Twist, patches,
};
use siltflow_solid::Walls;

/// Whether forces will move the spheres of an entry, at once or later.
pub fn becomes_free(entry: &spec::Particles) -> bool {
    entry.release_time.is_some()
        || !matches!(entry.motion, Some(Either::Name(MotionName::Fixed | MotionName::Prescribed)))
}

pub fn check(
    case: &spec::Case,
    seeds: &[Seed],
    walls: &Walls,
    faces: &Faces,
    cell_size: Option<f64>,
    warnings: &mut Vec<String>,
) -> Result<(), Error> {
    let (size, mut deepest) = (walls.space.size, 0.0f64);
    // What an earlier run has done to a particle that forces do not move, or to a pair, is not judged again.
    for seed in seeds.iter().filter(|seed| seed.is_free || !seed.is_inherited()) {
        deepest = deepest.max(
            check_fit(seed, size, faces, cell_size)
                .map_err(|(field, message)| seed.error(case, field, &message))?,
        );
        let free = seed.is_free;
        deepest = deepest.max(
            check_walls(seed, walls, free)
                .map_err(|message| seed.error(case, "position", &message))?,
        );
    }
    let search = Search::new(
        walls.space,
        0.0,
        seeds.iter().map(|seed| (seed.position, seed.figure.reach())),
    );
    let most = if walls.is_empty() { limits::OVERLAPPING } else { limits::OVERLAPPING_WITH_WALLS };
    let mut overlapping = vec![0u8; seeds.len()];
    let has_neighbours = |&(index, seed): &(usize, &Seed)| {
        let mut found = false;
        search.neighbours(index as u32, seed.position, seed.figure.reach(), |_, _| found = true);
        found
    };
    for (index, seed) in seeds.par_iter().enumerate().filter(has_neighbours).collect::<Vec<_>>() {
        let mut problem = None;
        search.neighbours(
            index as u32,
            seed.position,
            seed.figure.reach(),
            |number_of_other, image| {
                let (id, other) = (number_of_other as usize, &seeds[number_of_other as usize]);
                if seed.is_inherited() && other.is_inherited() {
                    return;
                }
                let (figures, apart) = (
                    [&seed.figure, &other.figure],
                    seed.position - other.position - image.as_dvec3() * size,
                );
                let Some(found) = Geometry::between(figures, apart, 0.0, &mut { DVec3::ZERO })
                else {
                    return;
                };
                let (depth, name) = (-found.gap, seeds[index.max(id)].figure.shape.name());
                let share = depth / thickness(figures[0]).min(thickness(figures[1]));
                let (earlier, later) = (index.min(id), index.max(id));
                let earlier =
                    if seeds[earlier].is_inherited() { seeds[earlier].line } else { earlier };
                if [seed, other].iter().any(|seed| seed.is_free) {
                    deepest = deepest.max(share);
                    if share > limits::OVERLAP {
                        let remedy = "move them apart, to within 10% of a diameter";
                        problem.get_or_insert_with(|| {
                            (
                                later,
                                format!(
                                    "the {name} overlaps particle {earlier} by {} m; {remedy}",
                                    number(depth)
                                ),
                            )
                        });
                    }
                } else {
                    for id in [index, id].into_iter().filter(|&id| {
                        seeds[id].figure.radius <= seed.figure.radius.min(other.figure.radius)
                    }) {
                        overlapping[id] = overlapping[id].saturating_add(1);
                        if overlapping[id] > most {
                            problem.get_or_insert_with(|| {
                                (
                                    id,
                                    format!(
                                        "the {name} overlaps more than {} others; remove some",
                                        most
                                    ),
                                )
                            });
                        }
                    }
                }
            },
        );
        if let Some((id, message)) = problem {
            return Err(seeds[id].error(case, "position", &message));
        }
    }
    let stretched = seeds.iter().map(|seed| &seed.figure).filter(|figure| !figure.shape.is_round());
    let thinnest = stretched.min_by(|a, b| a.girth().total_cmp(&b.girth())).zip(cell_size);
    if let Some((figure, cell)) = thinnest.filter(|(figure, cell)| thickness(figure) / cell < 3.999)
    {
        let cells = number(thickness(figure) / cell);
        let what = match figure.shape.irregular() {
            Some(shape) => format!("the shape `{}` is {cells} cells thick", shape.name),
            None => format!("the shortest axis has {cells} cells"),
        };
        warnings.push(format!("particles: {what}, and with fewer than 4 the forces are inaccurate; raise `numerics.cells_per_diameter` or lower `numerics.cell_size`"));
    }
    if deepest > DEEP_OVERLAP {
        warnings.push(format!(
            "particles: overlaps at the start reach {}% of a diameter and will push particles apart violently; correct their `position` or `diameter`",
            number(100.0 * deepest)
        ));
    }
    Ok(())
}

/// A free particle's deepest overlap with a wall inside the box, over its diameter.
fn check_walls(seed: &Seed, walls: &Walls, free: bool) -> Result<f64, String> {
    // A ring's centre need not lie in it.
    let shape = seed.figure.shape.irregular().filter(|own| own.distance(DVec3::ZERO).0 > 0.0);
    let inner = shape.map_or(DVec3::ZERO, |own| {
        seed.figure.radius * (seed.figure.orientation * own.inner_points[0])
    });
    if let Some(wall) = walls.holder(seed.position + inner) {
        return Err(format!(
            "the centre is inside walls[{wall}]; move it into the open space, or check that wall's `fluid` side"
        ));
    }
    let gaps = patches::find(
        walls,
        &walls.pieces(seed.position, seed.figure.reach()),
        &seed.figure,
        seed.position,
        0.0,
    );
    let Some(deepest) = gaps.first().filter(|_| free) else { return Ok(0.0) };
    let (depth, name) = (-deepest.geometry.gap, seed.figure.shape.name());
    if depth > limits::OVERLAP * thickness(&seed.figure) {
        return Err(format!(
            "the {name} reaches {} m into walls[{}]; move it out",
            number(depth),
            deepest.wall - siltflow_solid::FACES
        ));
    }
    Ok(depth / thickness(&seed.figure))
}

fn thickness(figure: &Figure) -> f64 {
    2.0 * figure.girth()
}

/// Why the kernels cannot take a particle at this cell size, if they cannot.
fn unresolved(figure: &Figure, cell_size: f64) -> Option<String> {
    let (name, remedy) =
        (figure.shape.name(), "change `numerics.cells_per_diameter` or `numerics.cell_size`");
    let [shortest, longest] =
        [thickness(figure), 2.0 * figure.reach()].map(|axis| axis / cell_size * (1.0 + 1e-12));
    let slender = limits::SLENDER_LENGTH / (longest / shortest).powf(2.0 / 3.0);
    let most = if figure.shape.is_irregular() { limits::SAMPLED_LENGTH } else { slender };
    if let Some(shape) = figure.shape.irregular().filter(|_| shortest < 2.0) {
        return Some(format!(
            "the shape `{}` is {} cells thick, and the grid needs 2 or more; {remedy}",
            shape.name,
            number(shortest)
        ));
    }
    if !limits::DIAMETER.contains(&shortest) {
        return Some(format!(
            "the {name} is {} cells across, and must be 2 to 2000; {remedy}",
            number(shortest)
        ));
    }
    (!figure.shape.is_round() && longest > most).then(|| {
        format!(
            "the {name} is {} cells long, and with its axes may be {}; {remedy}",
            number(longest),
            most.floor()
        )
    })
}

/// The particle's deepest overlap with a wall, over its diameter; or the field at fault and why.
pub fn check_fit(
    seed: &Seed,
    size: DVec3,
    faces: &Faces,
    cell_size: Option<f64>,
) -> Result<f64, (&'static str, String)> {
    if let Some(message) = cell_size.and_then(|cell| unresolved(&seed.figure, cell)) {
        return Err(("diameter", message));
    }
    let (diameter, shape, mut deepest) =
        (thickness(&seed.figure), seed.figure.shape.name(), 0.0f64);
    let reaches = seed.figure.reaches();
    for (axis, name) in faces.axes().zip(AXES) {
        let (at, length, periodic) = (seed.position[axis], size[axis], faces.periodic().test(axis));
        let [below, above] = reaches.map(|each| each[axis]);
        let extent = below.midpoint(above);
        let needed = match periodic {
            true => 2.0 * (seed.figure.reach() + cell_size.unwrap_or(0.0)),
            false => 2.0 * (extent - limits::OVERLAP * diameter),
        };
        if length < needed * (1.0 - 1e-9) {
            let kind = if periodic { "periodic " } else { "" };
            return Err((
                "diameter",
                format!(
                    "the {shape} is too large for the {kind}box along {name}; raise `domain.size` to at least {} m there",
                    number(needed.max(2.0 * extent))
                ),
            ));
        }
        // Rounding to whole cells may have moved a periodic face past the centre.
        let slack = if periodic { 0.5 * cell_size.unwrap_or(extent) } else { 0.0 };
        if at < 0.0 || at > length + slack {
            return Err((
                "position",
                format!(
                    "the centre is outside the box: {name} is {}; keep it between 0 and {} m{}",
                    number(at),
                    number(length),
                    if seed.line > 0 {
                        ", if need be by the entry's `scale` and `offset`"
                    } else {
                        ""
                    }
                ),
            ));
        }
        let ends = [
            (below - at, 0.0, "raise", "least", below),
            (above - (length - at), length, "lower", "most", length - above),
        ];
        for (face, (depth, wall, verb, bound, limit)) in faces.0[2 * axis..].iter().zip(ends) {
            let depth = if face.holds_spheres() { depth } else { 0.0 };
            deepest = deepest.max(depth / diameter);
            if depth > limits::OVERLAP * diameter {
                let [depth, wall, limit] = [depth, wall, limit].map(number);
                return Err((
                    "position",
                    format!(
                        "the {shape} reaches {depth} m into the wall at {name} = {wall}; {verb} {name} to at {bound} {limit}"
                    ),
                ));
            }
        }
    }
    Ok(deepest)
}

/// The inertia, in displaced masses, that a particle whose shortest semi-axis is `radius` cells needs for the explicit
/// coupling to be stable. Links answer a sudden turn with a torque of about 3.5/R of the angular
/// momentum per step, and the mean over two steps is stable up to 2; this leaves a factor of two.
fn steady_inertia(radius: f64) -> f64 {
    4.0 / radius
}

/// Gives a particle's mass, and the same with any virtual mass.
#[derive(Clone, Debug)]
pub struct Masses {
    densities: Vec<f64>,
    /// `None` for as much as each needs.
    virtual_mass: Option<f64>,
}

impl Masses {
    pub fn new(case: &spec::Case, units: &Units) -> Result<Self, Error> {
        let given = case
            .numerics
            .virtual_mass
            .map(|value| non_negative("numerics.virtual_mass", value))
            .transpose()?;
        let densities =
            case.materials.values().map(|material| material.density / units.density).collect();
        Ok(Self { densities, virtual_mass: if case.fluid.is_some() { given } else { Some(0.0) } })
    }

    pub fn of(&self, figure: &Figure, material: u16) -> [f64; 2] {
        let density = self.densities[usize::from(material)];
        let extra = self
            .virtual_mass
            .unwrap_or((steady_inertia(0.5 * thickness(figure)) - density).max(0.0));
        [density, density + extra].map(|density| density * figure.volume())
    }

    /// A free one. The seed is in SI units.
    pub fn particle(&self, id: u32, seed: &Seed, units: &Units) -> (Particle, Detail) {
        let figure = Figure { radius: seed.figure.radius / units.length, ..seed.figure };
        let [mass, inertial_mass] = self.of(&figure, seed.material);
        let velocity = Twist {
            linear: seed.velocity.linear / units.velocity(),
            angular: seed.velocity.angular * units.time,
        };
        let at_rest = Particle::new(id, figure, inertial_mass, seed.position / units.length);
        (
            Particle { velocity, material: seed.material, ..at_rest },
            Detail { mass, ..Detail::default() },
        )
    }
}

/// An entry's velocity and spin, if either changes in time.
fn course(entry: &spec::Particles, key: &str, units: &Units) -> Result<Option<[Curve; 2]>, Error> {
    let linear = if let Some(Either::Long(given)) = &entry.velocity {
        given.curve()
    } else {
        Curve::default()
    };
    let curves = [linear, entry.angular_velocity.clone().unwrap_or_default().curve()];
    let Some(varying) = curves.iter().position(|curve| !curve.is_constant()) else {
        return Ok(None);
    };
    require!(
        matches!(entry.motion, Some(Either::Name(MotionName::Fixed | MotionName::Prescribed)))
            && !matches!(entry.velocity, Some(Either::Name(_))),
        format!("{key}.{}", ["velocity", "angular_velocity"][varying]),
        "can change in time only on a particle whose motion is given; set `motion` to \"prescribed\""
    );
    Ok(Some(units.motion(&curves)))
}

fn script(entry: &mut spec::Particles, key: &str, units: &Units) -> Result<(Phase, Script), Error> {
    let mut script = Script::default();
    if let Some(time) = entry.release_time {
        script.release_time = non_negative(&format!("{key}.release_time"), time)? / units.time;
    }
    let phase = match entry.motion.get_or_insert_default() {
        _ if script.release_time == 0.0 => Phase::Free,
        Either::Name(MotionName::Free) if entry.release_time.is_some() => Phase::Held,
        Either::Name(MotionName::Free) => Phase::Free,
        Either::Name(MotionName::Fixed) => Phase::Fixed,
        Either::Name(MotionName::Prescribed) => Phase::Prescribed,
        Either::Long(spec::MotionTable { ramp }) => {
            script.time_constant =
                positive(&format!("{key}.motion.ramp.time_constant"), ramp.time_constant)?
                    / units.time;
            if let Some(gap) = ramp.release_gap {
                script.release_gap =
                    non_negative(&format!("{key}.motion.ramp.release_gap"), gap)? / units.length;
            }
            Phase::Ramp
        }
    };
    entry.velocity.get_or_insert(Either::Long(Default::default()));
    if !matches!(entry.velocity, Some(Either::Name(_))) {
        entry.angular_velocity.get_or_insert_default();
    }
    Ok((phase, script))
}

fn tether(case: &spec::Case, seed: &Seed, units: &Units) -> Result<Tether, Error> {
    let Some(tether) = &case.particles[seed.entry].tether else { return Ok(Tether::default()) };
    let key = format!("particles[{}].tether", seed.entry);
    let anchor = vector(&format!("{key}.anchor"), tether.anchor)?;
    let (distance, key) = (anchor.distance(seed.position), format!("{key}.length"));
    let length = positive(&key, tether.length.unwrap_or(distance))?;
    require!(
        distance <= 1.001 * length,
        key,
        "is shorter than the {} m from the anchor to the centre; lengthen it, or leave it out",
        number(distance)
    );
    // A string that is short by a rounding error would jerk the sphere in the first subcycle.
    Ok(Tether { anchor: anchor / units.length, length: length.max(distance) / units.length })
}

/// The particles of the `seeds`, with ids from `first` on, and the courses that their scripts name.
#[expect(clippy::type_complexity, reason = "the two are used at once")]
pub fn convert(
    case: &mut spec::Case,
    (seeds, first): (&[Seed], u32),
    masses: &Masses,
    units: &Units,
) -> Result<(Vec<(Particle, Detail)>, Vec<[Curve; 2]>), Error> {
    let (mut scripts, mut courses) = (Vec::new(), Vec::new());
    for (index, entry) in case.particles.iter_mut().enumerate() {
        let key = format!("particles[{index}]");
        let (phase, mut script) = script(entry, &key, units)?;
        if let Some(curves) = course(entry, &key, units)? {
            script.course = courses.len() as f64;
            courses.push(curves);
        }
        scripts.push((phase, script));
    }
    let convert = |(id, seed): (u32, &Seed)| {
        let ((free, detail), (phase, script)) =
            (masses.particle(id, seed, units), scripts[seed.entry]);
        let velocity =
            match (phase, (script.course >= 0.0).then(|| &courses[script.course as usize])) {
                (Phase::Held | Phase::Ramp, _) => Twist::default(),
                (_, Some([linear, angular])) => {
                    Twist { linear: linear.at(0.0), angular: angular.at(0.0) }
                }
                _ => free.velocity,
            };
        let (script, tether) =
            (Script { target: free.velocity, ..script }, tether(case, seed, units)?);
        Ok((Particle { velocity, phase, ..free }, Detail { script, tether, ..detail }))
    };
    Ok(((first..).zip(seeds).map(convert).collect::<Result<_, _>>()?, courses))
}
