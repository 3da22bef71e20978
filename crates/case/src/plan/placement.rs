//! Checks that the spheres fit the box and each other, and converts them to solver units.

use super::faces::{AXES, Faces};
use super::seed::Seed;
use crate::error::{non_negative, positive, require, vector};
use crate::spec::{self, Either, MotionName};
use crate::{Error, Units, limits, number};
use glam::DVec3;
use siltflow_dem::{Detail, Particle, Phase, Script, Search, Tether, Twist, volume};

/// Overlaps above this share of a diameter get a warning.
pub const DEEP_OVERLAP: f64 = 0.03;

/// Whether forces will move the spheres of an entry, at once or later.
pub fn becomes_free(entry: &spec::Particles) -> bool {
    entry.release_time.is_some()
        || !matches!(entry.motion, Some(Either::Name(MotionName::Fixed | MotionName::Prescribed)))
}

pub fn check(
    case: &spec::Case,
    seeds: &[Seed],
    size: DVec3,
    faces: &Faces,
    cell_size: Option<f64>,
    warnings: &mut Vec<String>,
) -> Result<(), Error> {
    let mut deepest = 0.0f64;
    for seed in seeds {
        deepest = deepest.max(
            check_fit(seed, size, faces, cell_size)
                .map_err(|(field, message)| seed.error(case, field, &message))?,
        );
    }
    let search = Search::new(
        size,
        faces.periodic(),
        0.0,
        seeds.iter().map(|seed| (seed.position, seed.radius)),
    );
    let mut overlapping = vec![0u8; seeds.len()];
    for (index, seed) in seeds.iter().enumerate() {
        let mut problem = None;
        search.neighbours(index as u32, seed.position, seed.radius, |number_of_other, image| {
            let (id, other) = (number_of_other as usize, &seeds[number_of_other as usize]);
            let depth = seed.radius + other.radius
                - seed.position.distance(other.position + image.as_dvec3() * size);
            let share = depth / (2.0 * seed.radius.min(other.radius));
            let (earlier, later) = (index.min(id), index.max(id));
            if [seed, other].iter().any(|seed| becomes_free(&case.particles[seed.entry])) {
                deepest = deepest.max(share);
                if share > limits::OVERLAP {
                    let remedy = "move them apart, to within 10% of a diameter";
                    problem.get_or_insert_with(|| {
                        (
                            later,
                            format!(
                                "the sphere overlaps particle {earlier} by {} m; {remedy}",
                                number(depth)
                            ),
                        )
                    });
                }
            } else {
                for id in [index, id]
                    .into_iter()
                    .filter(|&id| seeds[id].radius <= seed.radius.min(other.radius))
                {
                    overlapping[id] = overlapping[id].saturating_add(1);
                    if overlapping[id] > limits::OVERLAPPING {
                        problem.get_or_insert_with(|| {
                            (
                                id,
                                format!(
                                    "the sphere overlaps more than {} others; remove some",
                                    limits::OVERLAPPING
                                ),
                            )
                        });
                    }
                }
            }
        });
        if let Some((id, message)) = problem {
            return Err(seeds[id].error(case, "position", &message));
        }
    }
    if deepest > DEEP_OVERLAP {
        warnings.push(format!(
            "particles: overlaps at the start reach {}% of a diameter and will push spheres apart violently; correct their `position` or `diameter`",
            number(100.0 * deepest)
        ));
    }
    Ok(())
}

/// The sphere's deepest overlap with a wall, over its diameter; or the field at fault and why.
fn check_fit(
    seed: &Seed,
    size: DVec3,
    faces: &Faces,
    cell_size: Option<f64>,
) -> Result<f64, (&'static str, String)> {
    let diameter = 2.0 * seed.radius;
    if let Some(cells) = cell_size
        .map(|cell| diameter / cell * (1.0 + 1e-12))
        .filter(|cells| !limits::DIAMETER.contains(cells))
    {
        return Err((
            "diameter",
            format!(
                "the sphere is {} cells across, and must be 2 to 2000; change `numerics.cells_per_diameter` or `numerics.cell_size`",
                number(cells)
            ),
        ));
    }
    let mut deepest = 0.0f64;
    for (axis, name) in AXES.into_iter().enumerate() {
        let (at, length, periodic) = (seed.position[axis], size[axis], faces.periodic().test(axis));
        let needed = diameter
            + if periodic {
                2.0 * cell_size.unwrap_or(0.0)
            } else {
                -2.0 * limits::OVERLAP * diameter
            };
        if length < needed * (1.0 - 1e-9) {
            let kind = if periodic { "periodic " } else { "" };
            return Err((
                "diameter",
                format!(
                    "the sphere is too large for the {kind}box along {name}; raise `domain.size` to at least {} m there",
                    number(needed.max(diameter))
                ),
            ));
        }
        // Rounding to whole cells may have moved a periodic face past the centre.
        let slack = if periodic { 0.5 * cell_size.unwrap_or(seed.radius) } else { 0.0 };
        if at < 0.0 || at > length + slack {
            return Err((
                "position",
                format!(
                    "the centre is outside the box: {name} is {}; keep it between 0 and {} m",
                    number(at),
                    number(length)
                ),
            ));
        }
        let ends = [
            (at, 0.0, "raise", "least", seed.radius),
            (length - at, length, "lower", "most", length - seed.radius),
        ];
        for (face, (distance, wall, verb, bound, limit)) in faces.0[2 * axis..].iter().zip(ends) {
            let depth = if face.holds_spheres() { seed.radius - distance } else { 0.0 };
            deepest = deepest.max(depth / diameter);
            if depth > limits::OVERLAP * diameter {
                let [depth, wall, limit] = [depth, wall, limit].map(number);
                return Err((
                    "position",
                    format!(
                        "the sphere reaches {depth} m into the wall at {name} = {wall}; {verb} {name} to at {bound} {limit}"
                    ),
                ));
            }
        }
    }
    Ok(deepest)
}

/// The inertia, in displaced masses, that a sphere of `radius` cells needs for the explicit
/// coupling to be stable. Links answer a sudden turn with a torque of about 3.5/R of the angular
/// momentum per step, and the mean over two steps is stable up to 2; this leaves a factor of two.
fn steady_inertia(radius: f64) -> f64 {
    4.0 / radius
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
    entry.velocity.get_or_insert(Either::Long([0.0; 3]));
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

pub fn convert(
    case: &mut spec::Case,
    seeds: &[Seed],
    units: &Units,
) -> Result<(Vec<Particle>, Vec<Detail>), Error> {
    let entries = case.particles.iter_mut().enumerate();
    let scripts = entries
        .map(|(index, entry)| script(entry, &format!("particles[{index}]"), units))
        .collect::<Result<Vec<_>, _>>()?;
    let virtual_mass = case
        .numerics
        .virtual_mass
        .map(|value| non_negative("numerics.virtual_mass", value))
        .transpose()?;
    let densities: Vec<f64> =
        case.materials.values().map(|material| material.density / units.density).collect();
    let convert = |(id, seed): (u32, &Seed)| {
        let (radius, density) = (seed.radius / units.length, densities[usize::from(seed.material)]);
        let extra = if case.fluid.is_some() {
            virtual_mass.unwrap_or((steady_inertia(radius) - density).max(0.0))
        } else {
            0.0
        };
        let target = Twist {
            linear: seed.velocity.linear / units.velocity(),
            angular: seed.velocity.angular * units.time,
        };
        let (phase, script) = scripts[seed.entry];
        let sphere = Particle {
            velocity: if matches!(phase, Phase::Held | Phase::Ramp) {
                Twist::default()
            } else {
                target
            },
            material: seed.material,
            phase,
            ..Particle::new(
                id,
                radius,
                (density + extra) * volume(radius),
                seed.position / units.length,
            )
        };
        let tether = tether(case, seed, units)?;
        Ok((
            sphere,
            Detail {
                mass: density * volume(radius),
                script: Script { target, ..script },
                tether,
                ..Detail::default()
            },
        ))
    };
    (0..).zip(seeds).map(convert).collect()
}
