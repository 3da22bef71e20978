//! What asks a run to write a checkpoint and stop: a signal, or the end of its time.

use signal_hook::consts::{SIGINT, SIGTERM};
use siltflow_engine::Error;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

pub struct Stop {
    signalled: Arc<AtomicBool>,
    deadline: Option<Instant>,
    /// By the signal that asks only for the checkpoint.
    saving: Arc<AtomicBool>,
}

impl Stop {
    pub fn after(limit: Option<Duration>) -> Self {
        let deadline = limit.and_then(|limit| Instant::now().checked_add(limit));
        Self { signalled: Arc::default(), deadline, saving: Arc::default() }
    }

    /// Until this is called, a signal ends the process.
    pub fn catch_signals(&self) -> Result<(), Error> {
        register(&self.signalled, &self.saving)
            .map_err(|error| Error::Failed(format!("cannot catch signals: {error}")))
    }

    /// Since the last call.
    pub fn asks_to_save(&self) -> bool {
        self.saving.swap(false, Ordering::Relaxed)
    }

    pub fn is_due(&self) -> bool {
        self.signalled.load(Ordering::Relaxed)
            || self.deadline.is_some_and(|end| Instant::now() >= end)
    }
}

/// Whether `nohup` has started this process. Linux tells; elsewhere it shows in output that goes to no terminal.
#[cfg(unix)]
fn ignores_hangups() -> bool {
    use std::io::IsTerminal;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status
        .lines()
        .find_map(|line| u128::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.map_or(!std::io::stderr().is_terminal(), |mask| {
        mask >> (signal_hook::consts::SIGHUP - 1) & 1 == 1
    })
}

#[cfg_attr(not(unix), expect(unused_variables))]
fn register(stop: &Arc<AtomicBool>, save: &Arc<AtomicBool>) -> std::io::Result<()> {
    #[cfg(unix)]
    if !ignores_hangups() {
        signal_hook::flag::register(signal_hook::consts::SIGHUP, stop.clone())?;
    }
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, stop.clone())?;
    }
    // `mpirun` passes this one on without killing the ranks a second later.
    #[cfg(unix)]
    signal_hook::flag::register(signal_hook::consts::SIGUSR1, stop.clone())?;
    #[cfg(unix)]
    signal_hook::flag::register(signal_hook::consts::SIGUSR2, save.clone())?;
    // A file that passes `ulimit -f` then fails to be written, instead of ending the process.
    #[cfg(unix)]
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    Ok(())
}
