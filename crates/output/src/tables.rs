//! The rows of the CSV files. Numbers are written with all their digits.

use glam::DVec3;
use siltflow_case::Plan;
use siltflow_engine::{Monitor, ParticleRecord, Sample, Stress, Stressed};
use std::fmt::Write;

const PARTICLES: &str = "step,time,id,x,y,z,vx,vy,vz,wx,wy,wz,\
fluid_fx,fluid_fy,fluid_fz,fluid_tx,fluid_ty,fluid_tz,\
lubrication_fx,lubrication_fy,lubrication_fz,lubrication_tx,lubrication_ty,lubrication_tz,\
contact_fx,contact_fy,contact_fz,contact_tx,contact_ty,contact_tz";
const ORIENTATION: &str = ",qw,qx,qy,qz";

pub const COMPONENTS: [&str; 6] = ["xx", "yy", "zz", "xy", "xz", "yz"];

const MONITOR: &str = "step,time,mean_ux,mean_uy,mean_uz,mass_drift,max_speed,contacts,max_overlap,\
momentum_x,momentum_y,momentum_z,\
wall_x_low_fx,wall_x_low_fy,wall_x_low_fz,wall_x_high_fx,wall_x_high_fy,wall_x_high_fz,\
wall_y_low_fx,wall_y_low_fy,wall_y_low_fz,wall_y_high_fx,wall_y_high_fy,wall_y_high_fz,\
wall_z_low_fx,wall_z_low_fy,wall_z_low_fz,wall_z_high_fx,wall_z_high_fy,wall_z_high_fz,\
max_overlap_ratio,particles,mean_x,mean_y,mean_z,mean_vx,mean_vy,mean_vz,\
mass_correction,momentum_correction_x,momentum_correction_y,momentum_correction_z";

pub const EXITS: &str = "step,time,id,x,y,z,vx,vy,vz,diameter\n";
pub const WALLS: &str = "step,time,wall,fx,fy,fz,tx,ty,tz";
pub const PROBES: &str = "step,time,probe,x,y,z,pressure,ux,uy,uz\n";

pub(crate) fn push(row: &mut String, values: impl IntoIterator<Item = f64>) {
    for value in values {
        // Adding 0 turns −0 into 0.
        write!(row, ",{:?}", value + 0.0).expect("a string takes any text");
    }
}

pub(crate) fn push_vectors(row: &mut String, vectors: impl IntoIterator<Item = DVec3>) {
    push(row, vectors.into_iter().flat_map(|vector| vector.to_array()));
}

/// A user's text in a form that a spreadsheet will not evaluate.
pub(crate) fn guarded(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    format!("{guard}{text}")
}

/// The same as one cell.
pub fn text_cell(text: &str) -> String {
    let mut writer =
        csv::WriterBuilder::new().terminator(csv::Terminator::Any(b'\n')).from_writer(Vec::new());
    writer.write_record([guarded(text)]).expect("memory takes any text");
    let bytes = writer.into_inner().expect("memory takes any text");
    String::from_utf8_lossy(&bytes[..bytes.len() - 1]).into_owned()
}

pub fn quaternion(particle: &ParticleRecord) -> [f64; 4] {
    let [x, y, z, w] = particle.orientation.to_array();
    [w, x, y, z]
}

/// A column for each of the `components` of each of the `tensors`.
pub(crate) fn tensor_columns(tensors: &[&str], components: [&str; 6]) -> String {
    tensors.iter().flat_map(|name| components.map(|part| format!(",{name}_{part}"))).collect()
}

pub(crate) fn push_stress(row: &mut String, stress: Stress) {
    push(row, stress.parts().into_iter().flat_map(|part| part.to_array()));
}

pub fn particle_header(plan: &Plan) -> String {
    let stresslet =
        tensor_columns(if plan.output.stress { &["stresslet"] } else { &[] }, COMPONENTS);
    format!("{PARTICLES}{}{stresslet}\n", if plan.has_ellipsoids { ORIENTATION } else { "" })
}

/// `stressed` is empty, or has the same particles.
pub fn particle_rows(
    (step, time): (u64, f64),
    particles: &[ParticleRecord],
    oriented: bool,
    stressed: &[Stressed],
) -> String {
    let (start, mut rows) = (format!("{step},{time:?},"), String::new());
    for (index, p) in particles.iter().enumerate() {
        rows += &start;
        rows += &p.id.to_string();
        push_vectors(&mut rows, [p.position, p.velocity, p.angular_velocity]);
        push_vectors(
            &mut rows,
            [p.fluid, p.lubrication, p.contact]
                .into_iter()
                .flat_map(|load| [load.force, load.torque]),
        );
        push(&mut rows, quaternion(p).into_iter().filter(|_| oriented));
        push(
            &mut rows,
            stressed.get(index).into_iter().flat_map(|own| own.integral.stresslet().to_array()),
        );
        rows.push('\n');
    }
    rows
}

/// A table that a case's `file` key reads back.
pub fn particle_table(particles: &[ParticleRecord], plan: &Plan) -> String {
    let materials: Vec<String> = plan.material_names().into_iter().map(text_cell).collect();
    let shape = if plan.has_ellipsoids {
        format!(
            ",axes_x,axes_y,axes_z{ORIENTATION}{}",
            if plan.irregular.is_empty() { "" } else { ",shape" }
        )
    } else {
        String::new()
    };
    let mut table = format!("id,x,y,z,vx,vy,vz,wx,wy,wz,diameter,material{shape}\n");
    for p in particles {
        table += &p.id.to_string();
        push_vectors(&mut table, [p.position, p.velocity, p.angular_velocity]);
        table += &format!(",{:?},{}", 2.0 * p.radius, materials[p.material as usize]);
        let axes = if p.irregular().is_some() { DVec3::ONE } else { p.semi_axes / p.radius };
        let shape = axes.to_array().into_iter().chain(quaternion(p));
        push(&mut table, shape.filter(|_| plan.has_ellipsoids));
        if !plan.irregular.is_empty() {
            table += &format!(
                ",{}",
                p.irregular().map_or(String::new(), |shape| text_cell(&shape.name))
            );
        }
        table.push('\n');
    }
    table
}

pub fn exit_row(step: u64, time: f64, particle: &ParticleRecord) -> String {
    let mut row = format!("{step},{time:?},{}", particle.id);
    push_vectors(&mut row, [particle.position, particle.velocity]);
    push(&mut row, [2.0 * particle.radius]);
    row + "\n"
}

pub fn monitor_header(monitor: &Monitor) -> String {
    format!("{MONITOR}{}\n", monitor.drive.map_or("", |_| ",drive_x,drive_y,drive_z"))
}

pub fn monitor_row(step: u64, time: f64, m: &Monitor) -> String {
    let mut row = format!("{step},{time:?}");
    push_vectors(&mut row, [m.mean_velocity]);
    push(&mut row, [m.mass_drift, m.max_speed]);
    row += &format!(",{},{:?}", m.contacts, m.max_overlap);
    push_vectors(&mut row, std::iter::once(m.momentum).chain(m.face_forces));
    row += &format!(",{:?},{}", m.max_overlap_ratio, m.particles);
    push_vectors(&mut row, [m.mean_particle_position, m.mean_particle_velocity]);
    push(&mut row, [m.mass_correction]);
    push_vectors(&mut row, std::iter::once(m.momentum_correction).chain(m.drive));
    row + "\n"
}

/// As `walls.csv` has them.
pub(crate) fn wall_names(plan: &Plan) -> impl Iterator<Item = String> {
    let walls = plan.case.walls.iter().flatten().enumerate();
    walls.map(|(number, wall)| wall.name.clone().unwrap_or(number.to_string()))
}

pub fn wall_row(step: u64, time: f64, name: &str, vectors: impl Iterator<Item = DVec3>) -> String {
    let mut row = format!("{step},{time:?},{}", text_cell(name));
    push_vectors(&mut row, vectors);
    row + "\n"
}

pub fn probe_row(step: u64, time: f64, name: &str, sample: &Sample) -> String {
    let mut row = format!("{step},{time:?},{}", text_cell(name));
    push(
        &mut row,
        sample
            .position
            .to_array()
            .into_iter()
            .chain([sample.pressure])
            .chain(sample.velocity.to_array()),
    );
    row + "\n"
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_stays_one_cell_of_text() {
        let cells = ["drum", "=1+1", "a,\"b\""].map(super::text_cell);
        assert_eq!(cells, ["drum", "'=1+1", "\"a,\"\"b\"\"\""]);
    }
}
