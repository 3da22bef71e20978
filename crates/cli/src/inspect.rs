//! The commands that only look: `check`, `new` and `devices`.

use crate::arguments::Check;
use crate::{print, say};
use siltflow_case::{Overview, suggestion};
use siltflow_engine::{BackendChoice, Error, Hardware, Options, Storage, self_test};
use std::io::IsTerminal;
use std::path::Path;

pub fn check(arguments: &Check) -> Result<(), Error> {
    let document = arguments.case.read()?;
    let hardware = Hardware::new(&arguments.machine.options())?;
    let plan = hardware.install(|| document.plan(hardware.memory()))?;
    let mut overview = Overview::new(&plan);
    if let Some((levels, gain)) = plan.best_refinement(false) {
        overview.notes.push(format!(
            "With refinement this case would run about {gain:.0} times as fast (an estimate, while the particles stay together); try --set numerics.refinement.levels={levels}"
        ));
    }
    if arguments.json {
        print(&format!("{:#}\n", serde_json::json!(overview)))?;
    } else {
        let rows = overview
            .rows()
            .into_iter()
            .chain([("Back end", format!("{} ({})", hardware.backend(), hardware.description()))]);
        let lines = rows.map(|(label, value)| format!("{label:<20}{value}\n"));
        print(
            &lines.chain(overview.notes.iter().map(|note| format!("{note}\n"))).collect::<String>(),
        )?;
    }
    hardware
        .warnings
        .iter()
        .chain(&overview.warnings)
        .for_each(|warning| say(&format!("warning: {warning}")));
    Ok(())
}

pub fn new(name: Option<&str>) -> Result<(), Error> {
    let Some(name) = name else {
        let line =
            |case: &siltflow_cases::Builtin| format!("{:<21} {}\n", case.name, case.summary());
        return print(&siltflow_cases::all().map(line).collect::<String>());
    };
    let unknown = || {
        Error::Input(format!(
            "`{name}` is not a built-in case; {}",
            suggestion(name, siltflow_cases::names())
        ))
    };
    let case = siltflow_cases::find(name).ok_or_else(unknown)?;
    let file = format!("{}.json", case.name);
    let files: Vec<_> =
        case.file().into_iter().chain([(file.as_str(), case.text.into())]).collect();
    for (name, bytes) in &files {
        // An empty file is the shell's, from a redirection to the same name.
        if std::fs::read(name).is_ok_and(|old| !old.is_empty() && old != *bytes) {
            return Err(Error::Input(format!("{name} already exists; rename it first")));
        }
    }
    for (name, bytes) in files {
        std::fs::write(name, bytes).map_err(Error::writing(Path::new(name)))?;
    }
    say(&format!("wrote {file}; run it with: siltflow run {file}"));
    if std::io::stdout().is_terminal() { Ok(()) } else { print(case.text) }
}

pub fn devices() -> Result<(), Error> {
    let (adapters, mut text) = (siltflow_fluid_gpu::adapters(), String::new());
    for (number, adapter) in adapters.iter().enumerate() {
        let kind = if adapter.is_hardware() { "GPU" } else { "software adapter" };
        let storage = match adapter.has_f16() {
            true => "f32 and f16".into(),
            false => format!("f32 only{}", adapter.f16_hint()),
        };
        text += &format!(
            "{number:<5}{}: {kind}, {storage}, slabs of up to {} MiB\n",
            adapter.name(),
            adapter.largest_binding() >> 20
        );
    }
    let cpu = Hardware::new(&Options { backend: BackendChoice::Cpu, ..Options::default() })?;
    let choice = if adapters.iter().any(|adapter| adapter.is_hardware()) {
        "device 0"
    } else if let Some(warning) = Options::default().unreachable_gpu() {
        say(&format!("warning: {warning}"));
        "the CPU, since no GPU can be opened"
    } else {
        "the CPU, since there is no hardware GPU"
    };
    print(&format!("{text}cpu  {}\n--backend auto takes {choice}\n", cpu.description()))
}

pub fn test_devices() -> Result<(), Error> {
    let cpu = Hardware::new(&Options { backend: BackendChoice::Cpu, ..Options::default() })?;
    let (adapters, mut failures) = (siltflow_fluid_gpu::adapters(), Vec::new());
    if adapters.is_empty() {
        return print("there is no adapter to test\n");
    }
    for (number, adapter) in adapters.iter().enumerate() {
        for storage in
            std::iter::once(Storage::F32).chain(adapter.has_f16().then_some(Storage::F16))
        {
            let clock = std::time::Instant::now();
            let outcome = self_test::run(&cpu, adapter, Default::default(), storage);
            let seconds = clock.elapsed().as_secs_f64();
            let verdict = outcome.as_ref().map_or("FAILED".into(), |apart| {
                format!("passed in {seconds:.1} s, within {apart:.0e} of the CPU")
            });
            print(&format!("{number:<5}{}, {}: {verdict}\n", adapter.name(), storage.name()))?;
            failures.extend(outcome.err());
        }
    }
    if failures.is_empty() { Ok(()) } else { Err(Error::Failed(failures.join("\n"))) }
}
