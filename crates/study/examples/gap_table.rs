//! Measures the table of the `matched` lubrication model anew, and prints it. It belongs in
//! `crates/dem/src/lubrication/matched.csv`. With the argument `flat` it is `matched_flat.csv`.

use siltflow_engine::{Error, Hardware, Options};
use siltflow_study::{Lab, gap_table};

fn main() -> Result<(), Error> {
    let hardware = Hardware::new(&Options::default())?;
    let lab = Lab { hardware: &hardware, overrides: &[], say: &|line| eprintln!("{line}") };
    let make = if std::env::args().any(|word| word == "flat") {
        gap_table::flat::make
    } else {
        gap_table::make
    };
    print!("{}", hardware.install(|| make(&lab))?);
    Ok(())
}
