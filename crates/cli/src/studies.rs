//! The commands that run many cases: `validate`, `calibrate` and `bench`.

use crate::arguments::{Bench, Calibrate, Level, Validate};
use crate::{introduce, print, say};
use siltflow_engine::{Error, Hardware};
use siltflow_output::Mode;
use siltflow_study::calibrate::{self, Goal, Procedure};
use siltflow_study::{Lab, bench, validate};
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

pub fn bench(arguments: &Bench) -> Result<(), Error> {
    let mut options = arguments.machine.options();
    let hardware = Hardware::new(&options)?;
    introduce(&hardware);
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

pub fn validate(arguments: &Validate) -> Result<(), Error> {
    let level = match arguments.level {
        Level::Quick => validate::Level::Quick,
        Level::Standard => validate::Level::Standard,
        Level::Paper => validate::Level::Paper,
    };
    let suite = validate::Suite::new(&arguments.names, level, arguments.reference.as_deref())?;
    let hardware = Hardware::new(&arguments.machine.options())?;
    arguments.manual.as_deref().map(validate::Report::split_page).transpose()?;
    let lab = Lab { hardware: &hardware, overrides: &arguments.set, say: &say };
    let earlier = |folder: &Path| match (arguments.overwrite, arguments.resume) {
        (true, _) => None,
        (_, true) => suite.earlier(&lab, folder),
        _ => suite.unfinished(&lab, folder),
    };
    let mut names = std::iter::once("validation.out".into())
        .chain((2..).map(|number| PathBuf::from(format!("validation-{number}.out"))));
    let is_usable =
        |name: &PathBuf| arguments.overwrite || !name.exists() || earlier(name).is_some();
    let folder = arguments.out.clone().or_else(|| names.find(is_usable)).expect("endless names");
    let earlier = earlier(&folder);
    let mode =
        if arguments.overwrite || earlier.is_some() { Mode::Overwrite } else { Mode::Create };
    let _lock = siltflow_output::claim(
        &folder,
        mode,
        ". An interrupted validation goes on only with the same cases, level, back end and --set",
    )?;
    introduce(&hardware);
    // On a terminal the table is printed as it grows; it need not come twice.
    let live = std::io::stdout().is_terminal() && std::io::stderr().is_terminal();
    if live {
        say(&validate::Check::format(validate::Check::COLUMNS));
    }
    let report = suite.run(&lab, &folder, earlier)?;
    arguments.manual.iter().try_for_each(|page| report.enter_into(page))?;
    print(&if live { report.verdict() + "\n" } else { report.table() })?;
    say(&format!("the report is {}", folder.join("report.html").display()));
    let missed: Vec<&str> =
        report.cases.iter().filter(|case| !case.passed).map(|case| case.name.as_str()).collect();
    if missed.is_empty() {
        Ok(())
    } else {
        Err(Error::Failed(format!("outside their tolerances: {}", missed.join(", "))))
    }
}

pub fn calibrate(command: &Calibrate) -> Result<(), Error> {
    let (sweep, procedure) = match command {
        Calibrate::Cutoffs { side, offsets, sweep } => {
            (sweep, Procedure::Cutoffs { side: f64::from(*side), offsets: *offsets })
        }
        Calibrate::CollisionTime(sweep) => (sweep, Procedure::CollisionTime),
        Calibrate::MinimumGap { trajectory: Some(file), sweep, .. } => {
            (sweep, Procedure::MinimumGap(Goal::read(file)?))
        }
        Calibrate::MinimumGap { rebound_height, sweep, .. } => (
            sweep,
            Procedure::MinimumGap(Goal::Height(rebound_height.expect("clap requires one goal"))),
        ),
        Calibrate::Subcycles { heights, sweep } => {
            (sweep, Procedure::Subcycles { heights: *heights })
        }
    };
    let (document, hardware) = (sweep.case.read()?, Hardware::new(&sweep.machine.options())?);
    let folder = sweep
        .out
        .clone()
        .unwrap_or_else(|| sweep.case.default_folder(&format!("-{}", procedure.name())));
    introduce(&hardware);
    let finding = calibrate::run(
        &Lab { hardware: &hardware, overrides: &[], say: &say },
        &document,
        &procedure,
        &folder,
        sweep.overwrite,
    )?;
    say(&format!("the table and the plot are in {}", folder.display()));
    print(&format!("{}\n", finding.verdict))?;
    print(&format!(
        "{}\n",
        finding.paste().ok_or_else(|| Error::Failed(
            "the data give no answer, so nothing is recommended".into()
        ))?
    ))
}
