//! Prints what a second thread gains in a scene of `bench`, on the host's work and on the whole step.

use siltflow_engine::Error;
use siltflow_study::bench::threads::{Times, compare};

const USAGE: &str = "give a scene, its scale and any PATH=JSON, such as `suspension_30 8`";

fn main() -> Result<(), Error> {
    let words: Vec<String> = std::env::args().skip(1).collect();
    let scale = words.get(1).and_then(|word| word.parse().ok());
    let scale = scale.ok_or_else(|| Error::Input(USAGE.into()))?;
    let Times { particles, host, whole } = compare(&words[0], scale, &words[2..])?;
    let gain = |[one, two]: [f64; 2]| format!("{one:.2} and {two:.2} ms, ratio {:.2}", one / two);
    println!("{particles} particles; host: {}; whole step: {}", gain(host), gain(whole));
    Ok(())
}
