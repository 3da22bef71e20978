//! The commands that run many cases: `validate`, `calibrate` and `bench`.

use crate::arguments::Bench;
use crate::{print, say};
use siltflow_engine::{Error, Hardware};
use siltflow_study::{Lab, bench};

pub fn bench(arguments: &Bench) -> Result<(), Error> {
    let mut options = arguments.machine.options();
    let hardware = Hardware::new(&options)?;
    options.gpu.profile = true;
    let profiled = (!hardware.gpus.is_empty()).then(|| Hardware::new(&options)).transpose()?;
    let Bench { scenes, scale, repeats, seconds, .. } = arguments;
    let settings = bench::Settings {
        scenes: scenes.clone(),
        scale: *scale,
        repeats: usize::from(*repeats),
        seconds: *seconds,
    };
    let report = bench::run(
        &Lab { hardware: &hardware, overrides: &arguments.set, say: &say },
        profiled.as_ref(),
        &settings,
    )?;
    print(&if arguments.json {
        format!("{:#}\n", serde_json::json!(report))
    } else {
        report.table()
    })
}
