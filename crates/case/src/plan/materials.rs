//! Materials, and how any two of them collide.

use crate::error::{non_negative, positive, require};
use crate::{Error, Units, limits, spec, suggestion};
use siltflow_dem::{Cohesion, Elasticity, Partner, Properties, Surfaces};
use siltflow_solid::FACES;

const WALL: &str = "wall";

/// Checks the materials and pair overrides, and fills in their defaults.
pub fn check(case: &mut spec::Case) -> Result<(), Error> {
    require!(
        case.materials.len() <= limits::MATERIALS,
        "materials",
        "has more than {} entries; merge some",
        limits::MATERIALS
    );
    super::elastic::check(case)?;
    for (name, material) in &mut case.materials {
        let key = format!("materials.{name}");
        positive(&format!("{key}.density"), material.density)?;
        non_negative(&format!("{key}.roughness"), *material.roughness.get_or_insert(0.0))?;
        check_grip(&key, material.rolling_friction, &material.cohesion, case.contact.model)?;
        material.restitution.get_or_insert(0.9);
        material.friction.get_or_insert(0.2);
        material.poisson_ratio.get_or_insert(0.3);
        check_values(
            &key,
            [material.restitution, material.tangential_restitution],
            material.friction,
            material.poisson_ratio,
        )?;
    }
    let pairs = case.contact.pairs.as_deref().unwrap_or_default();
    for (number, pair) in pairs.iter().enumerate() {
        let key = format!("contact.pairs[{number}]");
        let names = format!("{key}.materials");
        let [a, b] = &pair.materials;
        let is_wall = |name: &str| {
            name == WALL
                || case.walls.iter().flatten().any(|wall| wall.name.as_deref() == Some(name))
        };
        check_grip(&key, pair.rolling_friction, &pair.cohesion, case.contact.model)?;
        require!(
            !is_wall(a)
                || !is_wall(b)
                || case.materials.contains_key(a)
                || case.materials.contains_key(b),
            names,
            "names no material; replace one wall"
        );
        for name in [a, b].into_iter().filter(|name| !is_wall(name)) {
            index(case, name).map_err(|message| Error::new(&names, message))?;
        }
        require!(
            !pairs[..number].iter().any(|earlier| joins(earlier, a, b)),
            names,
            "this pair is listed twice; merge the entries"
        );
        check_values(
            &key,
            [pair.restitution, pair.tangential_restitution],
            pair.friction,
            pair.poisson_ratio,
        )?;
    }
    Ok(())
}

fn check_grip(
    key: &str,
    rolling: Option<f64>,
    cohesion: &Option<spec::Cohesion>,
    model: spec::ContactModel,
) -> Result<(), Error> {
    let rolling_key = format!("{key}.rolling_friction");
    require!(
        non_negative(&rolling_key, rolling.unwrap_or(0.0))? == 0.0
            || matches!(
                model,
                spec::ContactModel::SpringDashpot | spec::ContactModel::HertzMindlin
            ),
        rolling_key,
        "is not built for hard contacts, which have no friction; set `contact.model` to \"spring_dashpot\""
    );
    if let Some(cohesion) = cohesion {
        non_negative(&format!("{key}.cohesion.force"), cohesion.force)?;
        non_negative(&format!("{key}.cohesion.range"), cohesion.range)?;
    }
    Ok(())
}

fn check_values(
    key: &str,
    restitutions: [Option<f64>; 2],
    friction: Option<f64>,
    poisson_ratio: Option<f64>,
) -> Result<(), Error> {
    for (name, value) in ["restitution", "tangential_restitution"].into_iter().zip(restitutions) {
        let Some(value) = value else { continue };
        require!(
            (1e-6..=1.0).contains(&value),
            format!("{key}.{name}"),
            "{value} is out of range; give a value above 0 and up to 1, or set `contact.model` to \"inelastic\""
        );
    }
    friction.map(|value| non_negative(&format!("{key}.friction"), value)).transpose()?;
    let ratio = poisson_ratio.unwrap_or(0.0);
    require!(
        ratio > -1.0 && ratio <= 0.5,
        format!("{key}.poisson_ratio"),
        "{ratio} is out of range; give a value above -1 and up to 0.5"
    );
    Ok(())
}

pub fn index(case: &spec::Case, name: &str) -> Result<u16, String> {
    let names = || case.materials.keys().map(String::as_str);
    let found = names().position(|known| known == name).map(|index| index as u16);
    found.ok_or_else(|| format!("`{name}` is not in `materials`; {}", suggestion(name, names())))
}

fn joins(pair: &spec::PairOverride, a: &str, b: &str) -> bool {
    pair.materials == [a, b] || pair.materials == [b, a]
}

/// Unlike materials take the mean of each value, and their roughnesses add up. Against a wall a
/// material's own values hold.
pub fn surfaces(case: &spec::Case, units: &Units) -> Surfaces {
    let materials: Vec<(&String, &spec::Material)> = case.materials.iter().collect();
    let walls = case.walls.as_deref().unwrap_or_default();
    Surfaces::new(materials.len(), walls.len(), |a, partner| {
        let b = if let Partner::Material(b) = partner { Some(b) } else { None };
        let (first, second) = (materials[a].1, materials[b.unwrap_or(a)].1);
        let mean = |value: fn(&spec::Material) -> Option<f64>| match (value(first), value(second)) {
            (Some(a), Some(b)) => Some(0.5 * (a + b)),
            (a, b) => a.or(b),
        };
        let other = b.map_or(WALL, |b| materials[b].0);
        let entry = |other: &str| {
            case.contact.pairs.iter().flatten().find(|pair| joins(pair, materials[a].0, other))
        };
        let wall = if let Partner::Wall(wall) = partner { Some(wall) } else { None };
        let name = wall.and_then(|wall| walls[wall.checked_sub(FACES)?].name.as_deref());
        let given = name.and_then(entry).or(entry(other));
        let pulls = given
            .and_then(|pair| pair.cohesion.as_ref())
            .map_or([first, second].map(|each| each.cohesion.as_ref()), |own| [Some(own); 2]);
        let pick = |set: fn(&spec::PairOverride) -> Option<f64>, value| {
            given.and_then(set).or(mean(value))
        };
        let filled = |value: Option<f64>| value.expect("`check` filled it in");
        let properties = Properties {
            restitution: filled(pick(|pair| pair.restitution, |m| m.restitution)),
            friction: filled(pick(|pair| pair.friction, |m| m.friction)),
            poisson_ratio: filled(pick(|pair| pair.poisson_ratio, |m| m.poisson_ratio)),
            tangential_restitution: pick(
                |pair| pair.tangential_restitution,
                |m| m.tangential_restitution,
            ),
            rolling_friction: filled(pick(
                |pair| pair.rolling_friction,
                |m| m.rolling_friction.or(Some(0.0)),
            )),
            cohesion: Cohesion {
                force: 0.5 * pulls.iter().flatten().map(|pull| pull.force).sum::<f64>()
                    / units.force(),
                range: pulls.iter().flatten().map(|pull| pull.range).sum::<f64>()
                    / pulls.iter().flatten().count().max(1) as f64
                    / units.length,
            },
            roughness: filled(mean(|m| m.roughness)) * if b.is_some() { 2.0 } else { 1.0 }
                / units.length,
        };
        if case.contact.model != spec::ContactModel::HertzMindlin {
            return properties.surface();
        }
        let other = wall.map_or(Some(second), |wall| {
            case.materials.get(super::elastic::of_wall(case, wall)?.1)
        });
        let elastic = |own: &spec::Material| {
            let ratio = given.and_then(|pair| pair.poisson_ratio).or(own.poisson_ratio);
            [filled(own.youngs_modulus) / units.pressure(), filled(ratio)]
        };
        properties.elastic_surface(
            Elasticity::of(std::iter::once(first).chain(other).map(elastic)),
            case.flat,
        )
    })
}
