//! The profiles as tables and as plots.

use crate::folder::{PROFILE, write_atomically};
use crate::plot::Plot;
use crate::{html, tables};
use glam::DVec3;
use siltflow_case::Layers;
use siltflow_engine::{Error, Layer, Simulation, Stress};
use std::path::Path;

const AXES: [&str; 3] = ["x", "y", "z"];
const COLUMNS: &str = "samples,position,solid_fraction,solid_fraction_rms,ux,uy,uz,ux_rms,uy_rms,uz_rms,vx,vy,vz,vx_rms,vy_rms,vz_rms";
/// Radial, azimuthal and axial.
const RING_COLUMNS: &str = ",ur,ut,ua,ur_rms,ut_rms,ua_rms,vr,vt,va,vr_rms,vt_rms,va_rms";
const RING_COMPONENTS: [&str; 6] = ["rr", "tt", "aa", "rt", "ra", "ta"];

struct Table {
    /// `None` for rings.
    axis: Option<usize>,
    /// Each with its middle in m.
    layers: Vec<(f64, Layer)>,
}

impl Table {
    fn all(simulation: &Simulation) -> impl Iterator<Item = Self> {
        let plan = &simulation.plan;
        plan.output.profiles.iter().zip(simulation.profiles()).map(|(profile, layers)| {
            let middles =
                (0..).map(|bin: u32| (f64::from(bin) + 0.5) * (profile.width * plan.units.length));
            let axis = if let Layers::Planes(axis) = profile.layers { Some(axis) } else { None };
            Self { axis, layers: middles.zip(layers.iter().copied()).collect() }
        })
    }

    fn components(&self) -> [&'static str; 6] {
        if self.axis.is_some() { tables::COMPONENTS } else { RING_COMPONENTS }
    }

    /// A run that began before the Reynolds stresses were sampled keeps its columns.
    fn text(&self, stressed: bool, has_reynolds: bool) -> String {
        let stress =
            tables::tensor_columns(if stressed { &Stress::PARTS } else { &[] }, self.components());
        let reynolds = tables::tensor_columns(
            if has_reynolds { &["reynolds"] } else { &[] },
            self.components(),
        );
        let mut text = format!(
            "{COLUMNS}{}{stress}{reynolds}\n",
            if self.axis.is_some() { "" } else { RING_COLUMNS }
        );
        for (position, layer) in &self.layers {
            text += &layer.samples().to_string();
            tables::push(
                &mut text,
                std::iter::once(*position).chain(layer.solid_fraction.read().map(|each| each.x)),
            );
            let turned = layer.turned.into_iter().filter(|_| self.axis.is_none());
            let velocities = [layer.fluid, layer.particles].into_iter().chain(turned);
            tables::push_vectors(&mut text, velocities.flat_map(|moments| moments.read()));
            if stressed {
                tables::push_stress(&mut text, layer.stress());
            }
            if has_reynolds {
                tables::push(&mut text, layer.reynolds_stress().to_array());
            }
            text.push('\n');
        }
        text
    }

    /// Of the first components of `part`, by these names. Nothing if they are zero throughout.
    fn figure(
        &self,
        title: &str,
        unit: &str,
        names: &[&str],
        part: impl Fn(&Layer) -> DVec3,
    ) -> String {
        let mut plot = Plot::new(
            title,
            &format!("{}, m", self.axis.map_or("radius", |axis| AXES[axis])),
            unit,
        );
        for (component, name) in names.iter().enumerate() {
            let points =
                self.layers.iter().map(|(position, layer)| [*position, part(layer)[component]]);
            plot.line(name, component, points.filter(|point| point[1].is_finite()));
        }
        if plot.peak() == 0.0 { String::new() } else { html::figure(&plot.svg(), "") }
    }

    fn figures(&self) -> String {
        let mut figures = self.figure("Solid fraction", "share of the layer", &[""], |layer| {
            layer.solid_fraction.read()[0]
        });
        let names = if self.axis.is_some() { AXES } else { ["radial", "azimuthal", "axial"] };
        for (kind, phase) in ["fluid", "particle"].into_iter().enumerate() {
            let read = |layer: &Layer| match self.axis {
                Some(_) => [layer.fluid, layer.particles][kind].read(),
                None => layer.turned[kind].read(),
            };
            figures += &self
                .figure(&format!("Mean {phase} velocity"), "m/s", &names, |layer| read(layer)[0]);
            figures += &self.figure(
                &format!("Fluctuation of the {phase} velocity"),
                "rms, m/s",
                &names,
                |layer| read(layer)[1],
            );
        }
        let (names, total) = (self.components(), |layer: &Layer| layer.stress().total());
        figures += &self.figure("Reynolds shear stresses", "m²/s²", &names[3..], |layer| {
            layer.reynolds_stress().across
        });
        figures += &self.figure("The particles' normal stresses", "Pa", &names[..3], |layer| {
            total(layer).diagonal
        });
        figures
            + &self.figure("The particles' shear stresses", "Pa", &names[3..], |layer| {
                total(layer).across
            })
    }
}

pub fn write(folder: &Path, simulation: &Simulation) -> Result<(), Error> {
    Table::all(simulation).enumerate().try_for_each(|(number, table)| {
        write_atomically(
            &folder.join(format!("{PROFILE}{number}.csv")),
            table.text(simulation.plan.output.stress, simulation.plan.case.edition > 1),
        )
    })
}

/// HTML figures of what is not zero throughout.
pub fn figures(simulation: &Simulation) -> String {
    Table::all(simulation).map(|table| table.figures()).collect()
}
