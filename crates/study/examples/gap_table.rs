//! Measures the table of the `matched` lubrication model anew, and prints it. It belongs in
//! `crates/dem/src/lubrication/matched.csv`.

use siltflow_engine::{Error, Hardware, Options};
use siltflow_study::{Lab, gap_table};

fn main() -> Result<(), Error> {
    let hardware = Hardware::new(&Options::default())?;
    let lab = Lab { hardware: &hardware, overrides: &[], say: &|line| eprintln!("{line}") };
    print!("{}", hardware.install(|| gap_table::make(&lab))?);
    Ok(())
}
