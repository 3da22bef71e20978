//! `report.html`: pictures of the run, its set-up and warnings, and plots.

use crate::history::History;
use crate::plot::Plot;
use crate::{Status, Summary, html, means, movie, profiles, tables, tracks};
use siltflow_case::{Overview, Plan, number};
use siltflow_engine::{ParticleRecord, Simulation};
use std::path::Path;

/// The first inner walls get plots.
const MOST_WALLS: usize = 6;

/// On each face that holds particles, and on the inner walls.
fn wall_loads(folder: &Path, plan: &Plan, monitor: &History) -> String {
    let mut body = String::new();
    for face in plan.rules.space.closed_faces() {
        let name = format!("{}_{}", ["x", "y", "z"][face / 2], ["low", "high"][face % 2]);
        body += &monitor.plot_vector(&format!("Force on {name}"), "N", &format!("wall_{name}_f"));
    }
    for name in tables::wall_names(plan).take(MOST_WALLS) {
        let cell = tables::guarded(&name);
        let own = History::read_where(&folder.join("walls.csv"), |row| row.get(2) == Some(&cell));
        for (load, unit, stem) in [("Force", "N", "f"), ("Torque", "N m", "t")] {
            body.extend(
                own.as_ref()
                    .map(|own| own.plot_vector(&format!("{load} on wall {name}"), unit, stem)),
            );
        }
    }
    body
}

/// The particles in the box and those that have left it, if their number has changed.
fn traffic(folder: &Path, monitor: &History) -> String {
    let mut plot = Plot::new("Particles", "time, s", "number");
    let counts: Vec<[f64; 2]> = monitor.series("particles").collect();
    if counts.iter().all(|count| count[1] == counts[0][1]) {
        return String::new();
    }
    plot.line("in the box", 0, counts);
    if let Some(exits) = History::read(&folder.join("exits.csv")) {
        let count = |(row, cells): (usize, &[f64])| [cells[1], (row * exits.stride + 1) as f64];
        plot.line("that have left", 1, exits.rows().enumerate().map(count));
    }
    html::figure(&plot.svg(), "")
}

pub fn page(
    folder: &Path,
    simulation: &Simulation,
    overview: &Overview,
    summary: &Summary,
    particles: &[ParticleRecord],
) -> String {
    let plan = &simulation.plan;
    let ending = match summary.status {
        Status::Running => "Still running",
        Status::Finished => "Finished",
        Status::Interrupted => "Interrupted",
        Status::Diverged => "Diverged",
    };
    let mut body = html::verdict(
        matches!(summary.status, Status::Finished | Status::Running),
        &format!("{ending} after {} steps, at {} s.", summary.steps, number(summary.time)),
    );
    body.extend(summary.message.iter().map(|message| html::element("p", message)));
    body.extend(
        summary
            .permeability
            .map(|area| html::element("p", &format!("The permeability is {} m².", number(area)))),
    );
    body += &movie::figure(folder, plan);
    body += &means::section(folder, simulation);
    body += &html::element("h2", "Set-up");
    let engine = ("Program", format!("siltflow {}, {} back end", summary.version, summary.backend));
    body += &html::table(
        &[],
        overview.rows().into_iter().chain([engine]).map(|(label, value)| vec![label.into(), value]),
    );
    body.extend(overview.notes.iter().map(|note| html::element("p", note)));
    body += &html::element("h2", "Warnings");
    body.extend(summary.warnings.iter().map(|warning| html::verdict(false, warning)));
    if summary.warnings.is_empty() {
        body += &html::element("p", "None.");
    }
    if !plan.output.profiles.is_empty() {
        body += &(html::element("h2", "Profiles") + &profiles::figures(simulation));
    }
    body += &tracks::impacts(folder);
    body += &html::element("h2", "The run");
    let ids = simulation.traffic().next_id(plan) as usize;
    let are_few = ids <= tracks::FEW;
    if are_few {
        body += &tracks::figures(folder, plan, ids, particles);
    }
    if let Some(history) = History::read(&folder.join("monitor.csv")) {
        let vector = |title, unit, stem| history.plot_vector(title, unit, stem);
        if !are_few {
            body += &vector("Mean particle velocity", "m/s", "mean_v");
            body += &vector("Mean particle position", "m", "mean_");
        }
        body += &traffic(folder, &history);
        body += &vector("The gradient that holds the flow rate", "m/s²", "drive_");
        body += &wall_loads(folder, plan, &history);
        body += &history.plot("Highest speed", "m/s", &[("max_speed", "")]);
        body += &vector("Mean fluid velocity", "m/s", "mean_u");
        body += &vector("Total momentum", "kg m/s", "momentum_");
        body += &vector("Correction of the momentum", "kg m/s", "momentum_correction_");
        body += &history.plot(
            "Mass drift",
            "share of the fluid's mass",
            &[("mass_drift", "left"), ("mass_correction", "correction")],
        );
        body += &history.plot("Contacts", "number", &[("contacts", "")]);
        body += &history.plot("Deepest overlap", "diameters", &[("max_overlap_ratio", "")]);
    }
    let case = serde_json::to_string_pretty(&plan.case.to_value()).expect("plain data");
    body += &format!(
        "{}<details><summary>With every default filled in</summary>{}</details>\n",
        html::element("h2", "The case"),
        html::element("pre", &case)
    );
    html::page("siltflow run", &body)
}
