//! The report's view of a few particles, one by one, and of their impacts.

use crate::history::History;
use crate::html;
use crate::plot::Plot;
use glam::DVec3;
use siltflow_case::{Plan, number};
use siltflow_engine::ParticleRecord;
use std::path::Path;

/// More particles are shown by their means.
pub const FEW: usize = 6;
const MOST_IMPACTS: usize = 40;
const AXES: [&str; 3] = ["x", "y", "z"];

/// One particle's times, each with its position and velocity.
struct Track {
    id: u32,
    /// Unless it is not round, or has left.
    radius: Option<f64>,
    points: Vec<(f64, [DVec3; 2])>,
}

impl Track {
    fn read(folder: &Path, id: u32, present: &[ParticleRecord]) -> Option<Self> {
        let history = History::read_where(&folder.join("particles.csv"), |row| {
            row.get(2) == Some(&id.to_string())
        })?;
        let points =
            history.rows().map(|row| (row[1], [3, 6].map(|at| DVec3::from_slice(&row[at..]))));
        let is_round = |each: &&ParticleRecord| {
            each.id == id && each.semi_axes.x == each.semi_axes.y && each.semi_axes.x == each.radius
        };
        Some(Self {
            id,
            radius: present.iter().find(is_round).map(|each| each.radius),
            points: points.collect(),
        })
    }
}

/// Along each axis on which something moves by more than round-off.
fn motions(tracks: &[Track]) -> String {
    let plots = [(1, "Velocity", "m/s"), (0, "Position", "m")].map(|(kind, title, unit)| {
        [0, 1, 2].map(|axis| {
            let mut plot = Plot::new(&format!("{title} along {}", AXES[axis]), "time, s", unit);
            for (colour, track) in tracks.iter().enumerate() {
                let points = track.points.iter().map(|(time, state)| [*time, state[kind][axis]]);
                plot.line(&format!("particle {}", track.id), colour, points);
            }
            plot
        })
    });
    let fastest = plots[0].iter().map(Plot::peak).fold(0.0, f64::max);
    let moving = (0..3).filter(|&axis| plots[0][axis].peak() > 1e-4 * fastest);
    moving
        .flat_map(|axis| plots.iter().map(move |kind| html::figure(&kind[axis].svg(), "")))
        .collect()
}

/// Those between spheres, and to the faces, that get narrower than a fifth of a radius.
fn gaps(tracks: &[Track], plan: &Plan) -> String {
    let (space, length) = (&plan.rules.space, plan.units.length);
    let period = DVec3::select(space.periodic(), space.size * length, DVec3::ZERO);
    let mut plot = Plot::new("Gaps", "time, s", "m");
    let round: Vec<_> = tracks.iter().filter_map(|track| Some((track, track.radius?))).collect();
    for (index, &(track, radius)) in round.iter().enumerate() {
        let mut add = |other: String, points: Vec<[f64; 2]>| {
            if points.iter().any(|point| point[1] < 0.2 * radius) {
                let colour = plot.curves.len();
                plot.line(&format!("{} and {other}", track.id), colour, points);
            }
        };
        for face in space.closed_faces() {
            let gap = |(time, [place, _]): &(f64, [DVec3; 2])| {
                [*time, space.distance(face, place / length) * length - radius]
            };
            add(
                format!("{}_{}", AXES[face / 2], ["low", "high"][face % 2]),
                track.points.iter().map(gap).collect(),
            );
        }
        for &(other, other_radius) in &round[index + 1..] {
            // One may have been fed later.
            let start = [track, other]
                .map(|own| own.points.first().map_or(0.0, |first| first.0))
                .into_iter()
                .fold(0.0, f64::max);
            let [own, others] = [track, other]
                .map(|own| own.points.iter().skip_while(move |point| point.0 < start));
            let both = own.zip(others).map(|((time, own), (_, others))| {
                let apart = (own[0] - others[0]).abs();
                [*time, apart.min((apart - period).abs()).length() - radius - other_radius]
            });
            add(other.id.to_string(), both.collect());
        }
    }
    if plot.curves.is_empty() { String::new() } else { html::figure(&plot.svg(), "") }
}

/// For a case of `count` particles, of which these are `present`.
pub fn figures(folder: &Path, plan: &Plan, count: usize, present: &[ParticleRecord]) -> String {
    let tracks: Vec<_> =
        (0..count as u32).filter_map(|id| Track::read(folder, id, present)).collect();
    motions(&tracks) + &gaps(&tracks, plan)
}

/// The first rows of `collisions.csv`, and a plot of all. Nothing without that file.
pub fn impacts(folder: &Path) -> String {
    let path = folder.join("collisions.csv");
    let (Ok(mut reader), Some(history)) = (csv::Reader::from_path(&path), History::read(&path))
    else {
        return String::new();
    };
    let cell = |(column, text): (usize, &str)| match text.parse::<f64>() {
        Ok(value) if value.is_nan() => "–".into(),
        Ok(value) if !(1..=2).contains(&column) => number(value),
        _ => text.into(),
    };
    let rows = reader.records().map_while(Result::ok).take(MOST_IMPACTS);
    let rows: Vec<Vec<String>> =
        rows.map(|row| row.iter().enumerate().map(cell).collect()).collect();
    let header = [
        "time, s",
        "a",
        "b",
        "duration, s",
        "approach, m/s",
        "rebound, m/s",
        "restitution",
        "St",
        "overlap, m",
    ];
    let mut page = html::element("h2", "Impacts");
    if rows.is_empty() {
        return page + &html::element("p", "None.");
    }
    if rows.len() == MOST_IMPACTS {
        page += &html::element("p", "These are the first; collisions.csv has all.");
    }
    let is_wet = history.rows().any(|row| row[7].is_finite());
    let (column, label) = if is_wet { (7, "Stokes number") } else { (4, "approach speed, m/s") };
    let mut plot = Plot::new("Restitution", label, "");
    let mut points: Vec<_> = history.rows().map(|row| [row[column], row[6]]).collect();
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let many = plot.markers("", 0, points).curves.iter().any(|curve| curve.points.len() > 2);
    page + &html::table(&header, rows)
        + &if many { html::figure(&plot.svg(), "") } else { String::new() }
}
