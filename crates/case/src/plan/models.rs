//! The contact and lubrication models that a case names.

use super::fluid::{BULK_FACTOR, MAGIC};
use super::{FluidPlan, materials};
use crate::error::{at_most_one, non_negative, positive, require};
use crate::spec::{self, LubricationModel};
use crate::{Error, Units, limits, number};
use siltflow_dem::contact::{Gluey, HertzMindlin, Inelastic, Law, SpringDashpot};
use siltflow_dem::lubrication::{Asymptotic, JeffreyOnishi, Local, Matched, Model, matched};
use siltflow_dem::{CollisionTime, Detail, Fluid, MinimumGap, Particle, Rules, Space};
use siltflow_solid::Walls;
use std::sync::Arc;

pub const SUBCYCLES: u64 = 10;
/// In cells.
pub const TANGENTIAL_CUTOFF: f64 = 0.5;

/// `elastic_steps` are those of the shortest collision, under `hertz_mindlin`.
pub fn rules(
    case: &mut spec::Case,
    (space, walls): (Space, &Walls),
    (spheres, details): (&[Particle], &[Detail]),
    fluid: Option<&FluidPlan>,
    elastic_steps: Option<f64>,
    units: &Units,
) -> Result<Rules, Error> {
    let subcycles = *case.numerics.subcycles.get_or_insert(SUBCYCLES);
    require!(
        (1..=limits::SUBCYCLES).contains(&subcycles),
        "numerics.subcycles",
        "{subcycles} is out of range; give 1 to {}",
        limits::SUBCYCLES
    );
    let smallest_radius =
        spheres.iter().map(|each| each.figure.radius).reduce(f64::min).unwrap_or(1.0);
    // Rules that depend on size can be written down as one number only if there is one size.
    let only_radius = (!spheres.is_empty()
        && spheres.iter().all(|s| s.figure.radius == smallest_radius))
    .then_some(smallest_radius);
    let contact = contact(&mut case.contact, fluid.is_some(), only_radius, elastic_steps, units)?;
    let fluid = fluid
        .map(|fluid| lubrication(&mut case.lubrication, fluid.viscosity(), only_radius))
        .transpose()?;
    if fluid.is_some() && case.lubrication.model == LubricationModel::Matched {
        fits_the_matched_table(&case.numerics)?;
    }
    let surfaces = materials::surfaces(case, units);
    require!(
        spheres.is_empty() || surfaces.largest_roughness() <= smallest_radius,
        "materials",
        "a `roughness` exceeds half of the smallest radius; give it in metres"
    );
    require!(
        spheres.is_empty() || surfaces.range() <= 3.0 * smallest_radius,
        "materials",
        "a `cohesion.range` exceeds the smallest diameter; give it in metres"
    );
    let rules = Rules {
        lists_touches: case.output.collisions == Some(true),
        space,
        walls: walls.in_units(units.length, units.time, space),
        surfaces,
        contact,
        fluid,
        subcycles: subcycles as u32,
        smallest_radius,
        courses: Vec::new(),
        release_range: details
            .iter()
            .map(|detail| detail.script.release_gap)
            .filter(|gap| gap.is_finite() && spheres.len() > 1)
            .reduce(f64::max),
    };
    if let Some(model) = rules.lubrication() {
        let room =
            space.size - 2.0 * spheres.iter().map(|each| each.figure.reach()).fold(0.0, f64::max);
        let tight =
            (0..3).any(|axis| space.periodic().test(axis) && room[axis] < model.range() - 1e-6);
        require!(
            spheres.is_empty() || !tight,
            "domain.size",
            "a particle would lubricate its own periodic image; lengthen the box by {} cells",
            number(model.range())
        );
    }
    Ok(rules)
}

/// The note for `matched` under a regularised collision, for which its table does not hold.
pub fn regularised_gaps(case: &spec::Case, fluid: &FluidPlan) -> Option<String> {
    let is_matched = case.lubrication.model == LubricationModel::Matched;
    (is_matched && fluid.setup.collision.is_regularised()).then(|| {
        "lubrication.model: with this eddy viscosity the grid resists slow motion in a narrow gap several times too much, and \"matched\" does not correct that; where gaps decide the answer, use cells small enough to do without `fluid.eddy_viscosity`".into()
    })
}

/// What the lattice resolves in a gap depends on its relaxation rates, and was measured with these.
fn fits_the_matched_table(numerics: &spec::Numerics) -> Result<(), Error> {
    let refusal = |key: &str, value: String| {
        let remedy = format!("set it to {value}, or `lubrication.model` to \"jeffrey_onishi\"");
        Err(Error::new(key, format!("is not one that the `matched` model holds for; {remedy}")))
    };
    if !matches!(numerics.collision, spec::Collision::TrtAb | spec::Collision::TrtB) {
        return refusal("numerics.collision", "\"trt+ab\" or \"trt+b\"".into());
    }
    let rates = [
        ("numerics.magic", numerics.magic, MAGIC),
        ("numerics.bulk_factor", numerics.bulk_factor, BULK_FACTOR),
    ];
    match rates.into_iter().find(|&(_, given, needed)| given != Some(needed)) {
        Some((key, _, needed)) => refusal(key, needed.to_string()),
        None => Ok(()),
    }
}

fn contact(
    contact: &mut spec::Contact,
    wet: bool,
    only_radius: Option<f64>,
    elastic_steps: Option<f64>,
    units: &Units,
) -> Result<Arc<dyn Law>, Error> {
    at_most_one(
        "contact",
        ("collision_time", &contact.collision_time),
        ("collision_steps", &contact.collision_steps),
    )?;
    let given = match (contact.collision_time, contact.collision_steps) {
        (Some(time), _) => Some(positive("contact.collision_time", time)? / units.time),
        (None, steps) => {
            steps.map(|steps| positive("contact.collision_steps", steps)).transpose()?
        }
    };
    Ok(match contact.model {
        spec::ContactModel::Gluey => Arc::new(Gluey),
        spec::ContactModel::Inelastic => Arc::new(Inelastic),
        spec::ContactModel::HertzMindlin => {
            Arc::new(HertzMindlin { shortest: elastic_steps.expect("planned") })
        }
        spec::ContactModel::SpringDashpot => {
            require!(
                wet || given.is_some(),
                "contact.collision_time",
                "is missing; a dry run needs it, at 5 or more time steps"
            );
            if given.is_none() {
                contact.collision_steps =
                    only_radius.map(|radius| CollisionTime::BySize.steps(radius));
            }
            Arc::new(SpringDashpot(
                given
                    .or(contact.collision_steps)
                    .map_or(CollisionTime::BySize, CollisionTime::Steps),
            ))
        }
    })
}

fn lubrication(
    keys: &mut spec::Lubrication,
    viscosity: f64,
    only_radius: Option<f64>,
) -> Result<Fluid, Error> {
    let cutoff = |name: &str, value: &mut Option<f64>, default: f64| {
        let key = format!("lubrication.{name}");
        let cells = non_negative(&key, *value.get_or_insert(default))?;
        require!(
            cells <= 10.0,
            key,
            "{cells} cells is more than the limit of 10; the grid resolves such gaps"
        );
        Ok(cells)
    };
    let normal = cutoff("cutoff_normal", &mut keys.cutoff_normal, 2.0 / 3.0)?;
    let sliding = cutoff("cutoff_sliding", &mut keys.cutoff_sliding, TANGENTIAL_CUTOFF)?;
    let rolling = cutoff("cutoff_rolling", &mut keys.cutoff_rolling, TANGENTIAL_CUTOFF)?;
    let rim = cutoff("cutoff_local", &mut keys.cutoff_local, 2.0)?;
    let model: Option<Arc<dyn Model>> = match keys.model {
        LubricationModel::JeffreyOnishi => {
            Some(Arc::new(JeffreyOnishi { normal, sliding, rolling }))
        }
        LubricationModel::Asymptotic => Some(Arc::new(Asymptotic { cutoff: normal })),
        LubricationModel::Local => {
            require!(
                rim >= 1.5,
                "lubrication.cutoff_local",
                "{rim} cells would leave missing links outside the cap; give 1.5 or more"
            );
            Some(Arc::new(Local { rim }))
        }
        LubricationModel::Matched => {
            let [normal, sliding, rolling] =
                [normal, sliding, rolling].map(|cut| cut.min(matched::RANGE));
            Some(Arc::new(Matched { edges: JeffreyOnishi { normal, sliding, rolling } }))
        }
        LubricationModel::None => None,
    };
    let is_matched = keys.model == LubricationModel::Matched;
    let by_size = MinimumGap::BySize(if is_matched { matched::MINIMUM_GAP_FACTOR } else { 1.0 });
    keys.minimum_gap = keys.minimum_gap.or(only_radius.map(|radius| by_size.fraction(radius)));
    if let Some(fraction) = keys.minimum_gap {
        let key = "lubrication.minimum_gap";
        require!(
            positive(key, fraction)? < 1.0,
            key,
            "{fraction} is not a fraction of the radius; typical values are 0.001 to 0.003"
        );
    }
    Ok(Fluid {
        viscosity,
        lubrication: model,
        minimum_gap: keys.minimum_gap.map_or(by_size, MinimumGap::Fraction),
        watched_gap: rim,
    })
}
