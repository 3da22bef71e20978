//! Measures the table of the `matched` lubrication model anew, and prints it. It belongs in
//! `crates/dem/src/lubrication/matched.csv`. With the argument `flat` it is `matched_flat.csv`.
//! With the name of a kind of gap, such as `inner`, it is only those rows.

use siltflow_dem::lubrication::matched::Kind;
use siltflow_engine::{Error, Hardware, Options};
use siltflow_study::{Lab, gap_table};

fn main() -> Result<(), Error> {
    let hardware = Hardware::new(&Options::default())?;
    let lab = Lab { hardware: &hardware, overrides: &[], say: &|line| eprintln!("{line}") };
    let has = |wanted: &str| std::env::args().any(|word| word == wanted);
    let make = if has("flat") { gap_table::flat::make } else { gap_table::make };
    let named: Vec<Kind> = Kind::ALL.into_iter().filter(|kind| has(kind.name())).collect();
    let kinds = if named.is_empty() { &Kind::ALL[..] } else { &named };
    print!("{}", hardware.install(|| make(&lab, kinds))?);
    Ok(())
}
