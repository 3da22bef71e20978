//! The stress and the means: their tables, their place in the summary and the report, and the mean flow.

use crate::background::Background;
use crate::folder::MEAN_FLOW;
use crate::history::History;
use crate::plot::Plot;
use crate::tables::{self, COMPONENTS};
use crate::{frames, html};
use glam::DVec3;
use serde_json::{Map, Value, json};
use siltflow_case::number;
use siltflow_engine::{Error, Mean, Measure, Simulation, Stress, Stressed, Symmetric};
use std::path::Path;

const STRESS: &str = "stress.csv";
const MEASURES: &str = "measures.csv";
const AXES: [&str; 3] = ["x", "y", "z"];
const UNITS: [(&str, &str); 7] = [
    ("mean_particle_velocity", "m/s"),
    ("particle_flux", "m/s"),
    ("mean_drive", "m/s²"),
    ("wall_power", "W"),
    ("core_n1", "Pa"),
    ("core_n2", "Pa"),
    ("core_shear_rate", "1/s"),
];

fn append(
    writer: &Background,
    simulation: &Simulation,
    name: &'static str,
    [columns, cells]: [String; 2],
) {
    if simulation.hardware.team.is_leader() {
        let row = format!("{},{:?}{cells}\n", simulation.steps(), simulation.time());
        writer.submit(move |files| files.append_rows(name, &format!("step,time{columns}\n"), &row));
    }
}

pub(crate) fn stress_row(writer: &Background, simulation: &Simulation, stressed: &[Stressed]) {
    let mut cells = String::new();
    tables::push_stress(&mut cells, Stress::bulk(stressed, &simulation.plan));
    append(writer, simulation, STRESS, [tables::tensor_columns(&Stress::PARTS, COMPONENTS), cells]);
}

pub(crate) fn measures_row(writer: &Background, simulation: &Simulation, all: &[Measure]) {
    let (mut columns, mut cells) = (String::new(), String::new());
    if let Some(strain) = simulation.plan.strain(simulation.steps()) {
        columns += ",strain";
        tables::push(&mut cells, [strain]);
    }
    for Measure { name, weighted, weight } in all {
        let ends: &[&str] = if weighted.len() == 1 { &[""] } else { &["_x", "_y", "_z"] };
        columns.extend(ends.iter().map(|end| format!(",{name}{end}")));
        tables::push(&mut cells, weighted.iter().map(|part| part / weight));
    }
    append(writer, simulation, MEASURES, [columns, cells]);
}

/// Each mean, and its standard error.
pub fn summary(simulation: &Simulation) -> Map<String, Value> {
    let value = |parts: Vec<f64>| if let [only] = parts[..] { json!(only) } else { json!(parts) };
    let both = |mean: Mean| {
        [(mean.name.clone(), value(mean.value)), (mean.name + "_error", value(mean.error))]
    };
    simulation.means().into_iter().flat_map(both).collect()
}

/// The means that are not zero, as names and texts. Of a vector, only the components that stand out are shown.
pub fn lines(simulation: &Simulation) -> Vec<[String; 2]> {
    let mut lines = Vec::new();
    for Mean { name, value, error } in simulation.means() {
        let unit = UNITS.iter().find(|(known, _)| *known == name).map_or("", |(_, unit)| unit);
        let largest = value.iter().fold(0.0, |most, part| part.abs().max(most));
        for (axis, (part, error)) in value.iter().zip(error).enumerate() {
            if part.abs() > 1e-6 * largest {
                let name =
                    if value.len() == 1 { name.clone() } else { format!("{name}_{}", AXES[axis]) };
                let text = format!("{} ± {} {unit}", number(*part), number(error));
                lines.push([name, text.trim_end().into()]);
            }
        }
    }
    lines
}

/// All processes call it.
pub fn write_flow(folder: &Path, simulation: &Simulation) -> Result<(), Error> {
    let (Some(mean), team) = (simulation.mean_flow(), &simulation.hardware.team) else {
        return Ok(());
    };
    let readers = simulation.readers();
    let (mut pieces, format) = (mean.pieces(&readers), frames::format(simulation, mean.level));
    let written =
        team.is_leader().then(|| format.write_mean(&folder.join(MEAN_FLOW), mean, &mut pieces));
    pieces.for_each(drop);
    team.agree(written.unwrap_or(Ok(())))
}

/// The report's section; nothing if neither the stress nor means are asked for.
pub(crate) fn section(folder: &Path, simulation: &Simulation) -> String {
    let mut body = String::new();
    let rows: Vec<Vec<String>> = lines(simulation).into_iter().map(Into::into).collect();
    if let Some(start) = simulation.plan.case.output.average_from.filter(|_| !rows.is_empty()) {
        body +=
            &html::table(&[&format!("From {} s on", number(start)), "mean ± standard error"], rows);
    }
    if let Some(history) = History::read(&folder.join(MEASURES)) {
        let along = if simulation.plan.has_steady_faces() {
            ("strain", "strain")
        } else {
            ("time", "time, s")
        };
        let viscosities =
            [("relative_viscosity", "on the walls"), ("core_relative_viscosity", "in the core")];
        body += &history.plot_against(along, "Relative viscosity", "", &viscosities);
        let normal = [("core_n1", "N₁"), ("core_n2", "N₂")];
        body +=
            &history.plot_against(along, "Normal stress differences in the core", "Pa", &normal);
        body += &history.plot_vector("Particle flux", "m/s", "particle_flux_");
    }
    body.extend(
        History::read(&folder.join(STRESS)).map(|history| stress_plots(&history, simulation)),
    );
    if body.is_empty() { body } else { html::element("h2", "Measures") + &body }
}

/// The shear stress and the pressure by their parts, against the strain if faces slide steadily.
fn stress_plots(history: &History, simulation: &Simulation) -> String {
    let plan = &simulation.plan;
    let stress = |row: &[f64], part: usize| {
        let [diagonal, across] = [2, 5].map(|first| DVec3::from_slice(&row[first + 6 * part..]));
        Symmetric { diagonal, across }
    };
    let rate = plan.strain(1).filter(|_| plan.has_steady_faces());
    let (label, along) = match rate {
        Some(rate) => ("strain", (0, rate)),
        None => ("time, s", (1, 1.0)),
    };
    let figure = |title: &str, value: &dyn Fn(Symmetric) -> f64| {
        let mut plot = Plot::new(title, label, "Pa");
        for (part, name) in Stress::PARTS.into_iter().enumerate() {
            plot.line(
                name,
                part,
                history.rows().map(|row| [row[along.0] * along.1, value(stress(row, part))]),
            );
        }
        if plot.peak() == 0.0 { String::new() } else { html::figure(&plot.svg(), "") }
    };
    let axes = if plan.case.flat { 2.0 } else { 3.0 };
    let pressure = figure("The particles' pressure", &|own| -own.diagonal.element_sum() / axes);
    let sheared = plan.shear.map(|shear| {
        figure("The particles' shear stress", &|own| own.in_frame(shear.frame()).across.x)
    });
    sheared.unwrap_or_default() + &pressure
}
