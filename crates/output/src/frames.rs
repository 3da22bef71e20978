//! Samples the simulation and hands the writing of one frame or row to the background.

use crate::background::{Background, Job};
use crate::pairs::{self, WallNames};
use crate::series::Series;
use crate::stills::Still;
use crate::surfaces::Surfaces;
use crate::{folder, tables, vtk};
use siltflow_engine::{
    Collision, Error, Fields, GapField, Later, Monitor, ParticleRecord, Sample, Simulation,
    Stressed,
};
use siltflow_fluid::Region;
use std::path::PathBuf;
use std::sync::Arc;

/// Cells in one piece of an image file.
const PIECE_CELLS: usize = 1 << 19;
const BYTES_PER_CELL: usize = size_of::<siltflow_fluid::Cell>();

fn frame_path(files: &Series, series: &str, file: &str) -> Result<PathBuf, Error> {
    let folder = files.folder.join(series);
    std::fs::create_dir_all(&folder).map_err(Error::writing(&folder))?;
    Ok(folder.join(file))
}

/// Writes a frame, and only then lists it.
fn frame_job(
    simulation: &Simulation,
    (series, extension): (&str, &str),
    write: impl FnOnce(&std::path::Path) -> Result<(), Error> + Send + 'static,
) -> Job {
    let (series, file, time) =
        (series.to_owned(), format!("{:09}.{extension}", simulation.steps()), simulation.time());
    Box::new(move |files| {
        write(&frame_path(files, &series, &file)?)?;
        files.list_frame(&series, time, &file)
    })
}

pub fn format(simulation: &Simulation, level: usize) -> vtk::Image {
    let plan = &simulation.plan;
    vtk::Image {
        cell_size: plan.units.length * f64::from(1 << level),
        fields: plan.output.fields.clone(),
        compression: plan.output.compression,
        flat: plan.case.flat,
        covered: None,
        threads: simulation.hardware.free_threads(),
    }
}

/// This process's share of `whole`, on a level.
fn pieces(
    simulation: &mut Simulation,
    level: usize,
    whole: Region,
) -> Result<Vec<Later<Fields>>, Error> {
    let own = simulation.own_part(whole).pieces(PIECE_CELLS);
    let asked: Vec<_> = own.map(|piece| simulation.request_fields(level, piece)).collect();
    if !simulation.plan.output.fields.iter().any(|field| field.needs_gradient()) {
        return Ok(asked);
    }
    // A gradient needs the neighbouring pieces, and other ranks'.
    let pieces = asked.into_iter().map(Later::wait).collect::<Result<Vec<_>, _>>();
    let mut pieces = simulation.hardware.team.alone(pieces)?;
    simulation.add_gradients(level, whole, &mut pieces)?;
    Ok(pieces.into_iter().map(Later::ready).collect())
}

/// The whole flow. With refinement that is an image for each box of each level, and a file that joins them.
pub fn flow(writer: &mut Background, simulation: &mut Simulation) -> Result<(), Error> {
    if simulation.level_count() == 1 {
        return image(writer, simulation, "fluid", simulation.grid());
    }
    let (step, mut levels, mut images) = (simulation.steps(), Vec::new(), Vec::new());
    let all = (0..simulation.level_count()).flat_map(|level| simulation.level_boxes(level));
    writer.reserve(all.map(|region| region.cell_count() * BYTES_PER_CELL).sum());
    for level in 0..simulation.level_count() {
        let (format, mut files) = (
            vtk::Image { covered: Some(simulation.covered(level)), ..format(simulation, level) },
            Vec::new(),
        );
        for (number, region) in simulation.level_boxes(level).into_iter().enumerate() {
            let file = format!("{step:09}_{level}_{number}.vti");
            images.push((format.clone(), file.clone(), region, pieces(simulation, level, region)?));
            files.push(file);
        }
        levels.push(files);
    }
    if !simulation.hardware.team.is_leader() {
        return Ok(());
    }
    writer.submit(frame_job(simulation, ("fluid", "vtm"), move |path| {
        for (format, file, region, pieces) in images {
            format.write(&path.with_file_name(file), region, pieces)?;
        }
        vtk::write_levels(path, &levels)
    }));
    Ok(())
}

pub fn image(
    writer: &mut Background,
    simulation: &mut Simulation,
    series: &str,
    whole: Region,
) -> Result<(), Error> {
    let (own, team, format) =
        (simulation.own_part(whole), simulation.hardware.team.clone(), format(simulation, 0));
    writer.reserve(own.cell_count() * BYTES_PER_CELL);
    let pieces = pieces(simulation, 0, whole)?;
    if simulation.readers().size() == 1 {
        let job =
            frame_job(simulation, (series, "vti"), move |path| format.write(path, whole, pieces));
        team.is_leader().then(|| writer.submit(job));
        return Ok(());
    }
    let step = simulation.steps();
    let file_of = move |rank: usize| format!("{step:09}_{rank}.vti");
    if !pieces.is_empty() {
        let (format, series, file) = (format.clone(), series.to_owned(), file_of(team.rank()));
        writer.submit(move |files| format.write(&frame_path(files, &series, &file)?, own, pieces));
    }
    let parts = team
        .gather(vec![own])
        .into_iter()
        .enumerate()
        .filter(|(_, region)| region.cell_count() > 0);
    let parts: Vec<(Region, String)> =
        parts.map(|(rank, region)| (region, file_of(rank))).collect();
    let index = frame_job(simulation, (series, "pvti"), move |path| {
        format.write_index(path, whole, &parts)
    });
    writer.defer(if team.is_leader() { index } else { Box::new(|_| Ok(())) });
    Ok(())
}

/// Rows of `particles.csv` if `rows`, and a VTK frame if `frame`.
pub fn particles(
    writer: &mut Background,
    simulation: &Simulation,
    stressed: Vec<Stressed>,
    rows: bool,
    frame: bool,
) {
    let (step, time, compression) =
        (simulation.steps(), simulation.time(), simulation.plan.output.compression);
    let (oriented, header) =
        (simulation.plan.has_ellipsoids, tables::particle_header(&simulation.plan));
    let particles: Arc<[ParticleRecord]> = simulation.particles().into();
    writer.reserve(size_of_val(&*particles) + size_of_val(&stressed[..]));
    if rows && simulation.hardware.team.is_leader() {
        let particles = particles.clone();
        writer.submit(move |files| {
            let rows = tables::particle_rows((step, time), &particles, oriented, &stressed);
            files.append_rows("particles.csv", &header, &rows)
        });
    }
    if frame && simulation.hardware.team.is_leader() {
        if !simulation.plan.irregular.is_empty() {
            let particles = particles.clone();
            writer.submit(frame_job(simulation, ("shapes", "vtp"), move |path| {
                Surfaces::of_particles(&particles).write_as_particles(path, compression)
            }));
        }
        writer.submit(frame_job(simulation, ("particles", "vtp"), move |path| {
            vtk::write_particles(path, &particles, compression)
        }));
    }
}

pub fn monitor(
    writer: &Background,
    simulation: &Simulation,
    (step, time): (u64, f64),
    monitor: &Monitor,
) {
    if simulation.hardware.team.is_leader() {
        let (header, row) =
            (tables::monitor_header(monitor), tables::monitor_row(step, time, monitor));
        writer.submit(move |files| files.append_rows("monitor.csv", &header, &row));
    }
}

/// The table is there even if it stays empty.
pub fn exits(writer: &Background, simulation: &mut Simulation, is_first: bool) {
    let (step, time) = (simulation.steps(), simulation.time());
    let rows: String = simulation
        .take_exits()
        .iter()
        .map(|particle| tables::exit_row(step, time, particle))
        .collect();
    if simulation.hardware.team.is_leader() && (is_first || !rows.is_empty()) {
        writer.submit(move |files| files.append("exits.csv", tables::EXITS, &rows));
    }
}

pub fn probes(writer: &Background, simulation: &mut Simulation) -> Result<(), Error> {
    let samples = simulation.probes()?;
    if simulation.hardware.team.is_leader() {
        let named = simulation.plan.output.probes.iter().zip(samples);
        let rows: String = named
            .filter_map(|(probe, sample)| {
                Some(tables::probe_row(
                    simulation.steps(),
                    simulation.time(),
                    &probe.name,
                    &sample?,
                ))
            })
            .collect();
        writer.submit(move |files| files.append("probes.csv", tables::PROBES, &rows));
    }
    Ok(())
}

pub fn gaps(writer: &mut Background, simulation: &mut Simulation) -> Result<(), Error> {
    let (gaps, compression) = (simulation.gap_fields()?, simulation.plan.output.compression);
    writer.reserve(gaps.len() * GapField::index(GapField::RINGS, 0, 0) * size_of::<Sample>());
    writer.submit(frame_job(simulation, ("gaps", "vtu"), move |path| {
        vtk::write_gaps(path, &gaps, compression)
    }));
    Ok(())
}

pub fn contacts(writer: &mut Background, simulation: &Simulation) {
    let (all, moment) = (simulation.contacts(), (simulation.steps(), simulation.time()));
    if simulation.hardware.team.is_leader() {
        let (all, names) = (Arc::new(all), WallNames::of(&simulation.plan));
        let (listed, compression) = (all.clone(), simulation.plan.output.compression);
        writer.reserve(size_of_val(&all[..]));
        writer.submit(move |files| {
            files.append(
                "contacts.csv",
                pairs::CONTACTS,
                &pairs::contact_rows(moment, &listed, &names),
            )
        });
        writer.submit(frame_job(simulation, ("contacts", "vtp"), move |path| {
            vtk::write_contacts(path, &all, compression)
        }));
    }
}

pub fn collisions(writer: &Background, simulation: &Simulation, all: &[Collision]) {
    let rows = pairs::collision_rows(all, &WallNames::of(&simulation.plan));
    writer.submit(move |files| files.append("collisions.csv", pairs::COLLISIONS, &rows));
}

pub fn walls(writer: &Background, simulation: &Simulation) {
    let (step, time) = (simulation.steps(), simulation.time());
    let (plan, has_places) = (&simulation.plan, simulation.plan.walls.change());
    let walls =
        tables::wall_names(plan).zip(simulation.wall_loads()).zip(&simulation.walls().inner);
    let row = |((name, load), wall): ((String, siltflow_solid::Wrench), &siltflow_solid::Solid)| {
        let place = has_places.then(|| wall.centre() * plan.units.length);
        tables::wall_row(step, time, &name, [load.force, load.torque].into_iter().chain(place))
    };
    let (rows, header) = (
        walls.map(row).collect::<String>(),
        format!("{}{}\n", tables::WALLS, if has_places { ",x,y,z" } else { "" }),
    );
    if simulation.hardware.team.is_leader() {
        writer.submit(move |files| files.append("walls.csv", &header, &rows));
    }
}

pub fn wall_frame(writer: &Background, simulation: &Simulation) {
    if simulation.hardware.team.is_leader() {
        let (all, compression) = (
            Surfaces::of_walls(simulation.walls(), &simulation.plan),
            simulation.plan.output.compression,
        );
        writer.submit(frame_job(simulation, ("walls", "vtp"), move |path| {
            all.write_as_walls(path, compression)
        }));
    }
}

pub fn still(writer: &Background, simulation: &mut Simulation) -> Result<(), Error> {
    if let Some(still) = Still::take(simulation)? {
        writer.submit(move |files| {
            files.append(
                folder::STILLS,
                "",
                &(serde_json::to_string(&still).expect("plain data") + "\n"),
            )
        });
    }
    Ok(())
}
