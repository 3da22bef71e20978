//! What a second thread gains. A shared machine changes its speed within seconds, so the same scene runs
//! on one thread and on two, and they take turns.

use super::{host_seconds, scene, time_steps, warmed_up};
use crate::lab::Lab;
use crate::statistics::median;
use siltflow_engine::{BackendChoice, Error, Hardware, Options};

/// Each is two steps of either run.
const TURNS: usize = 40;

/// Milliseconds a step on one thread, and on two.
pub struct Times {
    pub particles: usize,
    pub host: [f64; 2],
    pub whole: [f64; 2],
}

/// Of a scene of `bench` on the CPU, as medians over the turns.
pub fn compare(name: &str, scale: f64, overrides: &[String]) -> Result<Times, Error> {
    let start = |threads: usize| {
        let hardware = &Hardware::new(&Options {
            backend: BackendChoice::Cpu,
            threads: Some(threads),
            ..Options::default()
        })?;
        let lab = Lab { hardware, overrides, say: &|_| {} };
        hardware.install(|| warmed_up(&lab, &scene(&lab, name, scale)?))
    };
    let (mut runs, mut times) = ([start(1)?, start(2)?], [Vec::new(), Vec::new()]);
    for _ in 0..TURNS {
        for (run, times) in runs.iter_mut().zip(&mut times) {
            let (whole, stages) = run.hardware.clone().install(|| time_steps(run, 0.0))?;
            times.push([1e3 * host_seconds(&stages), 1e3 * whole]);
        }
    }
    let [host, whole] = [0, 1]
        .map(|part| times.each_ref().map(|turns| median(turns.iter().map(|turn| turn[part]))));
    Ok(Times { particles: runs[0].particles().len(), host, whole })
}
