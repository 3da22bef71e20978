//! `hertz_mindlin` contact: its keys, and the collision time that follows from them.

use super::faces::AXES;
use super::materials;
use super::models::SUBCYCLES;
use super::overlaps::{DEEP_OVERLAP, FEWEST_SAMPLES, SAFE_OVERLAP};
use super::time_step::Scene;
use crate::error::{positive, require};
use crate::spec::{self, ContactModel, Either};
use crate::{Error, Units, limits, number};
use siltflow_dem::contact::Impact;
use siltflow_dem::{CollisionTime, Form};
use siltflow_solid::FACES;

/// Particle steps in the shortest collision. Its damping sets in more steeply than a linear one's.
const SAMPLES: f64 = 100.0;
/// Over the radius. No overlap is taken to be less, even if nothing is known to move.
const LEAST_OVERLAP: f64 = 1e-5;

/// The key and the name of a wall's material, if it has one. The faces come first.
pub fn of_wall(case: &spec::Case, wall: usize) -> Option<(String, &String)> {
    if let Some(inner) = wall.checked_sub(FACES) {
        return Some((
            format!("walls[{inner}].material"),
            case.walls.as_ref()?[inner].material.as_ref()?,
        ));
    }
    let spec::Boundaries { x, y, z } = &case.domain.boundaries;
    let Either::Long(both) = [x, y, z][wall / 2] else { return None };
    let (end, keys) = match [&both.low, &both.high][wall % 2] {
        Some(Either::Long(face)) => ([".low", ".high"][wall % 2], &face.wall),
        _ => ("", &both.wall),
    };
    Some((
        format!("domain.boundaries.{}{end}.wall.material", AXES[wall / 2]),
        keys.as_ref()?.material.as_ref()?,
    ))
}

pub fn check(case: &spec::Case) -> Result<(), Error> {
    for (key, name) in
        (0..FACES + case.walls.as_ref().map_or(0, Vec::len)).filter_map(|wall| of_wall(case, wall))
    {
        materials::index(case, name).map_err(|message| Error::new(key, message))?;
    }
    let is_elastic = case.contact.model == ContactModel::HertzMindlin;
    for (name, material) in &case.materials {
        let key = format!("materials.{name}.youngs_modulus");
        material.youngs_modulus.map(|modulus| positive(&key, modulus)).transpose()?;
        require!(
            !is_elastic || material.youngs_modulus.is_some(),
            key,
            "is missing; \"hertz_mindlin\" contact needs it, in Pa"
        );
    }
    let tangential =
        |key: String, given: Option<f64>| (format!("{key}.tangential_restitution"), given);
    let pairs = case.contact.pairs.iter().flatten().enumerate();
    let mut unused = (case.materials.iter())
        .map(|(name, material)| {
            tangential(format!("materials.{name}"), material.tangential_restitution)
        })
        .chain(pairs.map(|(index, pair)| {
            tangential(format!("contact.pairs[{index}]"), pair.tangential_restitution)
        }))
        .chain([
            ("contact.collision_time".into(), case.contact.collision_time),
            ("contact.collision_steps".into(), case.contact.collision_steps),
        ]);
    match unused.find(|(_, given)| is_elastic && given.is_some()) {
        Some((key, _)) => Err(Error::new(
            key,
            "follows from `youngs_modulus` and `poisson_ratio` under \"hertz_mindlin\" contact; remove it",
        )),
        None => Ok(()),
    }
}

/// The advice that multiplies every modulus by a factor.
pub fn other_moduli(case: &spec::Case, factor: f64) -> String {
    let each = case.materials.iter().filter_map(|(name, material)| {
        Some(format!(
            "`materials.{name}.youngs_modulus` to {}",
            number(factor * material.youngs_modulus?)
        ))
    });
    format!("set {}", each.collect::<Vec<_>>().join(" and "))
}

/// An impact's overlap and its time both fall with the modulus to 1 over this power.
pub fn power(flat: bool) -> f64 {
    if flat { 2.0 } else { 2.5 }
}

/// The shortest collision in steps, and the deepest overlap in diameters, of the smallest free particle of each material.
fn extremes(scene: &Scene, units: &Units, speed: f64) -> Option<[f64; 2]> {
    let (case, gravity) = (scene.case, scene.down().length());
    let (surfaces, count) = (materials::surfaces(case, units), case.materials.len());
    let mut radii = vec![[f64::INFINITY; 2]; count];
    for seed in scene.seeds {
        let own = &mut radii[usize::from(seed.material)][usize::from(!seed.is_free)];
        *own = own.min(seed.figure.radius / units.length);
    }
    let height = scene.size[scene.down().abs().max_position()];
    let fall = if scene.flow.is_some() { 0.0 } else { (2.0 * gravity * height).sqrt() };
    let speed = (2.0 * speed).max(fall) / units.velocity();
    let densities: Vec<f64> =
        case.materials.values().map(|material| material.density / units.density).collect();
    let mass =
        |material: usize, radius: f64| densities[material] * Form::round(case.flat).volume(radius);
    let depth = scene.solid_volume() / 0.6 / (scene.size.element_product() / height) / units.length;
    let mut found: Option<[f64; 2]> = None;
    for (own, &[radius, _]) in radii.iter().enumerate().filter(|(_, sizes)| sizes[0].is_finite()) {
        let weight =
            mass(own, radius) * gravity / units.acceleration() * (0.5 * depth / radius).max(1.0);
        let walls = (0..FACES + scene.vessel.walls.inner.len())
            .filter(|&wall| scene.faces.0.get(wall).is_none_or(|face| face.holds_spheres()));
        let at_walls =
            walls.map(|wall| (surfaces.at_wall(own as u16, wall), f64::INFINITY, f64::INFINITY));
        let at_others = radii.iter().enumerate().flat_map(|(other, &[free, held])| {
            let surface = surfaces.between(own as u16, other as u16);
            [(surface, free, mass(other, free)), (surface, held, f64::INFINITY)]
        });
        for (surface, other_radius, other_mass) in
            at_others.filter(|other| other.1.is_finite()).chain(at_walls)
        {
            let joint = |a: f64, b: f64| (a.recip() + b.recip()).recip();
            let impact = Impact {
                mass: joint(mass(own, radius), other_mass),
                radius: joint(radius, other_radius),
                stiffness: surface.normal_stiffness,
                flat: case.flat,
            };
            // Only two particles can meet at twice the highest speed.
            let closing = if other_radius.is_finite() {
                speed
            } else {
                (0.5 * speed).max(fall / units.velocity())
            };
            let overlap = impact
                .overlap(closing, weight + surface.cohesion.force)
                .max(LEAST_OVERLAP * radius);
            let [steps, share] = [impact.duration(overlap), 0.5 * overlap / radius];
            found = Some(
                found.map_or([steps, share], |[least, most]| [least.min(steps), most.max(share)]),
            );
        }
    }
    found
}

/// The one with which the usual subcycles resolve the shortest collision. `None` under another model, or if nothing collides.
pub fn dry_time_step(scene: &Scene) -> Option<f64> {
    let is_elastic = scene.case.contact.model == ContactModel::HertzMindlin;
    let metric = Units { length: 1.0, time: 1.0, density: 1.0, depth: 1.0 };
    let [seconds, _] = is_elastic.then(|| extremes(scene, &metric, scene.given_speed()))??;
    Some(seconds * SUBCYCLES as f64 / (SAMPLES + 1.0))
}

/// The steps of the shortest collision, and the subcycles that it needs. `None` under another model.
pub fn collision(
    scene: &Scene,
    units: &Units,
    speed: f64,
    warnings: &mut Vec<String>,
) -> Result<Option<(f64, u64)>, Error> {
    let (case, power) = (scene.case, power(scene.case.flat));
    if case.contact.model != ContactModel::HertzMindlin {
        return Ok(None);
    }
    let Some([steps, overlap]) = extremes(scene, units, speed) else {
        return Ok(Some((1.0, SUBCYCLES)));
    };
    let smallest = scene
        .seeds
        .iter()
        .map(|seed| seed.figure.radius / units.length)
        .fold(f64::INFINITY, f64::min);
    // As long as the fluid needs, unless the overlaps would then be deep.
    let longer = scene
        .flow
        .map(|_| (CollisionTime::BySize.steps(smallest) / steps).min(SAFE_OVERLAP / overlap));
    let (needed, given) = ((SAMPLES / steps).ceil().max(SUBCYCLES as f64), case.numerics.subcycles);
    let softer = longer.map(|factor| other_moduli(case, factor.powf(-power)));
    require!(
        given.is_some() || needed <= limits::SUBCYCLES as f64,
        "contact.model",
        "the shortest collision lasts {} steps, which needs more than {} subcycles; {}",
        number(steps),
        limits::SUBCYCLES,
        softer.unwrap_or(format!("set `numerics.time_step` to {}", number(steps * units.time)))
    );
    if let Some(factor) = longer.filter(|&factor| factor > 2.0) {
        warnings.push(format!(
            "contact: the shortest collision lasts {} steps, and the fluid needs {} to follow a rebound; {}",
            number(steps),
            number(factor * steps),
            other_moduli(case, factor.powf(-power))
        ));
    }
    if overlap > DEEP_OVERLAP {
        let advice = other_moduli(case, (overlap / SAFE_OVERLAP).powf(power));
        warnings.push(format!(
            "overlaps may reach {}% of a diameter; {advice}",
            number(100.0 * overlap)
        ));
    }
    if given.is_some_and(|given| given as f64 * steps < FEWEST_SAMPLES) {
        warnings.push("a collision lasts fewer than 20 particle steps, so its restitution will be off; set `numerics.subcycles` to null".into());
    }
    Ok(Some((steps, needed as u64)))
}
