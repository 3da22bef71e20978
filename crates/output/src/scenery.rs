//! What a folder needs once, to be looked at in ParaView.

use crate::folder::{SCRIPT, WALLS, write_atomically};
use crate::stills;
use crate::surfaces::Surfaces;
use siltflow_case::Plan;
use siltflow_engine::Error;
use std::path::Path;

pub fn write(folder: &Path, plan: &Plan) -> Result<(), Error> {
    if !plan.rules.walls.is_empty() {
        Surfaces::of_walls(&plan.walls, plan)
            .write_as_walls(&folder.join(WALLS), plan.output.compression)?;
    }
    let size = plan.rules.space.size * plan.units.length;
    let size = if plan.case.flat { size.with_z(0.0) } else { size };
    let script = include_str!("view.py")
        .replacen("AXIS = 1", &format!("AXIS = {}", plan.output.view.axis), 1)
        .replacen(
            "POSITION = 0.0",
            &format!("POSITION = {:?}", stills::depth(plan) * plan.units.length),
            1,
        )
        .replacen("SIZE = [1.0, 1.0, 1.0]", &format!("SIZE = {:?}", size.to_array()), 1);
    write_atomically(&folder.join(SCRIPT), script)
}
