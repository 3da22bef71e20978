//! Curves from the user's `--reference` folder. They are drawn, and judge nothing.

use siltflow_case::table::{self, Column, Kind};
use siltflow_case::{limits, text};
use siltflow_engine::Error;
use std::collections::HashMap;
use std::path::Path;

/// The files that are understood: the name, the two columns, and the column that names a series.
const FILES: [(&str, [&[&str]; 3]); 7] = [
    ("tencate2002_velocity.csv", [&["t_s"], &["u_m_per_s"], &["case"]]),
    ("tencate2002_gap.csv", [&["t_s"], &["gap_over_d"], &["case"]]),
    ("gondret2002_St27.csv", [&["t_s"], &["gap_m"], &["series"]]),
    ("gondret2002_St152.csv", [&["t_s"], &["gap_m"], &["series"]]),
    ("foerster1994_glass_binary.csv", [&["psi_in"], &["psi_out"], &["series"]]),
    ("dkt3d_velocity.csv", [&["t_s"], &["w_cm_per_s"], &["sphere_initially"]]),
    ("brenner1961_wall_normal.csv", [&["gap_over_a"], &["f_over_6pi_mu_a_u"], &["series"]]),
];

/// Points by file and series.
pub struct Overlay(HashMap<(&'static str, String), Vec<[f64; 2]>>);

impl Overlay {
    /// Reads everything now, so that a bad file does not spoil a long run.
    pub fn new(folder: Option<&Path>) -> Result<Self, Error> {
        let mut curves = HashMap::<_, Vec<_>>::new();
        let Some(folder) = folder else { return Ok(Self(curves)) };
        for (name, [x, y, series]) in
            FILES.into_iter().filter(|(name, _)| folder.join(name).exists())
        {
            let columns = [(x, Kind::Number), (y, Kind::Number), (series, Kind::Text)]
                .map(|(names, kind)| Column { names, kind });
            let read = text::read(&folder.join(name), limits::TABLE_BYTES).and_then(|text| {
                table::read(&text, &columns, 2, |row| {
                    let point = row.numbers[0]
                        .zip(row.numbers[1])
                        .ok_or("a cell is empty; fill it in, or remove the row")?;
                    curves
                        .entry((name, row.texts[2].clone().unwrap_or_default()))
                        .or_default()
                        .push(point.into());
                    Ok(())
                })
            });
            read.map_err(|cause| Error::Input(format!("--reference: {name}: {cause}")))?;
        }
        if curves.is_empty() {
            let names = FILES.map(|(name, _)| name).join(", ");
            return Err(Error::Input(format!(
                "--reference: {} has no reference data; name a folder with any of {names}",
                folder.display()
            )));
        }
        Ok(Self(curves))
    }

    /// Empty if there is no such file or series.
    pub fn points(&self, file: &'static str, series: &str) -> Vec<[f64; 2]> {
        self.0.get(&(file, series.to_owned())).cloned().unwrap_or_default()
    }
}
