//! The rows of `contacts.csv` and `collisions.csv`.

use crate::tables::{push, push_vectors, text_cell};
use siltflow_case::Plan;
use siltflow_engine::{Collision, Interaction, Partners};

pub const CONTACTS: &str = "step,time,a,b,x,y,z,nx,ny,nz,gap,normal_force,tangential_force,lubrication_force,sliding,\
contact_fx,contact_fy,contact_fz,lubrication_fx,lubrication_fy,lubrication_fz\n";
pub const COLLISIONS: &str =
    "time,a,b,duration,approach_speed,rebound_speed,restitution,stokes_number,max_overlap\n";

/// The cells that name the faces, and then the walls. A wall's bare number would read as a particle's id.
pub struct WallNames(Vec<String>);

impl WallNames {
    pub fn of(plan: &Plan) -> Self {
        let faces = ["x_low", "x_high", "y_low", "y_high", "z_low", "z_high"].map(String::from);
        let walls = plan.case.walls.iter().flatten().enumerate().map(|(number, wall)| {
            let name = wall.name.clone().unwrap_or(number.to_string());
            text_cell(&if name.parse::<f64>().is_ok() { format!("wall_{name}") } else { name })
        });
        Self(faces.into_iter().chain(walls).collect())
    }

    fn cells(&self, partners: Partners) -> String {
        match (partners.first, partners.wall()) {
            (first, Some(wall)) => format!("{first},{}", self.0[wall]),
            (first, None) => format!("{first},{}", partners.particle().unwrap_or_default()),
        }
    }
}

/// The normal and the tangential force of the contact, and the film's normal force.
pub fn magnitudes(each: &Interaction) -> [f64; 3] {
    let (contact, normal) = (each.contact, each.normal);
    [
        contact.dot(normal),
        contact.reject_from_normalized(normal).length(),
        each.lubrication.dot(normal),
    ]
}

pub fn contact_rows((step, time): (u64, f64), all: &[Interaction], names: &WallNames) -> String {
    let (start, mut rows) = (format!("{step},{time:?},"), String::new());
    for each in all {
        rows += &(start.clone() + &names.cells(each.partners));
        push_vectors(&mut rows, [each.point, each.normal]);
        push(&mut rows, std::iter::once(each.gap).chain(magnitudes(each)));
        rows += if each.sliding > 0.0 { ",1" } else { ",0" };
        push_vectors(&mut rows, [each.contact, each.lubrication]);
        rows.push('\n');
    }
    rows
}

pub fn collision_rows(all: &[Collision], names: &WallNames) -> String {
    let mut rows = String::new();
    for each in all {
        rows += &format!("{:?},{}", each.time, names.cells(each.partners));
        let (approach, rebound) = (each.approach_speed, each.rebound_speed);
        push(&mut rows, [each.duration, approach, rebound, rebound / approach]);
        push(&mut rows, [each.stokes_number, each.max_overlap]);
        rows.push('\n');
    }
    rows
}
