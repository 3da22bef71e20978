//! The profiles as tables and as plots.

use crate::folder::{PROFILE, write_atomically};
use crate::plot::Plot;
use crate::{html, tables};
use glam::DVec3;
use siltflow_engine::{Error, Layer, Simulation};
use std::path::Path;

const AXES: [&str; 3] = ["x", "y", "z"];
const COLUMNS: &str = "samples,position,solid_fraction,solid_fraction_rms,ux,uy,uz,ux_rms,uy_rms,uz_rms,vx,vy,vz,vx_rms,vy_rms,vz_rms\n";

/// Each profile's axis, and its layers with their middles in m.
fn each(simulation: &Simulation) -> impl Iterator<Item = (usize, Vec<(f64, Layer)>)> {
    let plan = &simulation.plan;
    plan.output.profiles.iter().zip(simulation.profiles()).map(|(profile, layers)| {
        let width = plan.rules.space.size[profile.axis] * plan.units.length / profile.bins as f64;
        (
            profile.axis,
            (0..)
                .map(|bin: u32| (f64::from(bin) + 0.5) * width)
                .zip(layers.iter().copied())
                .collect(),
        )
    })
}

pub fn write(folder: &Path, simulation: &Simulation) -> Result<(), Error> {
    each(simulation).enumerate().try_for_each(|(number, (_, layers))| {
        let mut table = COLUMNS.to_owned();
        for (position, layer) in layers {
            table += &layer.samples().to_string();
            tables::push(
                &mut table,
                std::iter::once(position).chain(layer.solid_fraction.read().map(|each| each.x)),
            );
            tables::push_vectors(
                &mut table,
                [layer.fluid, layer.particles].iter().flat_map(|moments| moments.read()),
            );
            table.push('\n');
        }
        write_atomically(&folder.join(format!("{PROFILE}{number}.csv")), table)
    })
}

/// HTML figures of what is not zero throughout.
pub fn figures(simulation: &Simulation) -> String {
    type Part = (&'static str, &'static str, fn(&Layer) -> DVec3);
    let parts: [Part; 5] = [
        ("Solid fraction", "share of the plane", |layer| layer.solid_fraction.read()[0]),
        ("Mean fluid velocity", "m/s", |layer| layer.fluid.read()[0]),
        ("Fluctuation of the fluid velocity", "rms, m/s", |layer| layer.fluid.read()[1]),
        ("Mean particle velocity", "m/s", |layer| layer.particles.read()[0]),
        ("Fluctuation of the particle velocity", "rms, m/s", |layer| layer.particles.read()[1]),
    ];
    let mut figures = String::new();
    for (axis, layers) in each(simulation) {
        for (index, (title, unit, part)) in parts.into_iter().enumerate() {
            let mut plot = Plot::new(title, &format!("{}, m", AXES[axis]), unit);
            for (component, name) in
                AXES.into_iter().enumerate().take(if index == 0 { 1 } else { 3 })
            {
                let points =
                    layers.iter().map(|(position, layer)| [*position, part(layer)[component]]);
                plot.line(
                    if index == 0 { "" } else { name },
                    component,
                    points.filter(|point| point[1].is_finite()),
                );
            }
            if plot.curves.iter().flat_map(|curve| &curve.points).any(|point| point[1] != 0.0) {
                figures += &html::figure(&plot.svg(), "");
            }
        }
    }
    figures
}
