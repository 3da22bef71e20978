//! Settings that will run, but badly. Each warning names the key that cures it.

use super::Plan;
use super::placement::DEEP_OVERLAP;
use crate::{Overview, number, spec};
use siltflow_dem::ContactModel;
use siltflow_fluid::d3q19::SOUND_SPEED;
use std::f64::consts::PI;

/// `sag` is the overlap to be expected at the bottom of a bed, in diameters.
pub fn add(plan: &mut Plan, sag: f64) {
    let mut warnings = Vec::new();
    let (units, numerics) = (plan.units, &plan.case.numerics);
    let speed = plan.speed / units.velocity();
    let diameter = 2.0 * plan.rules.smallest_radius;
    // The setting that scales the time step by `factor`.
    let step_by = |factor: f64| match numerics.reference_velocity {
        Some(_) => format!("`numerics.lattice_velocity` to {}", number(speed * factor)),
        None => format!("`numerics.time_step` to {}", number(units.time * factor)),
    };
    let finer = if numerics.cell_size.is_some() {
        "lower `numerics.cell_size`"
    } else {
        "raise `numerics.cells_per_diameter`"
    };
    if let Some(fluid) = &plan.fluid {
        let fastest = plan.top_speed.max(plan.speed) / units.velocity();
        if fastest > 0.1001 {
            let mach = number(fastest / SOUND_SPEED);
            warnings.push(format!("the Mach number is {mach}, so compressibility will show and the run may diverge; lower {}", step_by(0.05 / fastest)));
        }
        let tau = fluid.setup.collision.tau;
        if tau < 0.503 {
            warnings.push(format!(
                "τ is {tau:.5}, so near ½ that the run may diverge; {finer}, or raise {}",
                step_by(0.003 / (tau - 0.5))
            ));
        }
        let inflow = fluid
            .face_velocities(u64::MAX)
            .into_iter()
            .enumerate()
            .map(|(face, velocity)| velocity[face / 2].abs())
            .fold(0.0, f64::max);
        if inflow / fluid.viscosity() > 10.0 && fluid.setup.collision.magic > 0.01 {
            let reynolds = number(inflow / fluid.viscosity());
            warnings.push(format!("the inflow's cell Reynolds number is {reynolds}, and above 10 it may diverge; {finer}, or lower `numerics.magic` to 0.01"));
        }
        if tau > 2.0 {
            warnings.push(format!(
                "τ is {}, which is too high for accurate transients; lower {}",
                number(tau),
                step_by(0.5 / (tau - 0.5))
            ));
        }
        if !plan.spheres.is_empty() && diameter < 7.999 {
            warnings.push(format!("the smallest sphere has {} cells per diameter, too few for accurate forces; {finer} until it has 10 or more", number(diameter)));
        }
        if numerics.storage == spec::Storage::F16 && fluid.acceleration != glam::DVec3::ZERO {
            warnings.push("f16 storage rounds away much of a driving acceleration; set `numerics.storage` to \"f32\"".into());
        }
    }
    let free = plan.case.particles.iter().any(super::placement::becomes_free);
    if let (ContactModel::SpringDashpot(time), true) = (plan.rules.contact, free) {
        let steps = time.steps(plan.rules.smallest_radius);
        // Lubrication takes about 10/St of the speed before the surfaces touch.
        let impact =
            speed * Overview::new(plan).stokes.map_or(1.0, |stokes| (1.0 - 10.0 / stokes).max(0.0));
        let overlap = sag.max(impact * steps / PI / diameter);
        if overlap > DEEP_OVERLAP {
            let cure = if plan.fluid.is_some() {
                format!("lower {}, or ", step_by(0.02 / overlap))
            } else {
                String::new()
            };
            warnings.push(format!(
                "overlaps may reach {}% of a diameter; {cure}lower `contact.collision_time` to {}",
                number(100.0 * overlap),
                number(steps * units.time * 0.02 / overlap)
            ));
        }
        if steps * f64::from(plan.rules.subcycles) < 19.99 {
            let needed = (50.0 / steps).ceil();
            warnings.push(format!("a collision lasts fewer than 20 particle steps, so its restitution will be off; raise `numerics.subcycles` to {needed}"));
        }
    }
    plan.warnings.append(&mut warnings);
}
