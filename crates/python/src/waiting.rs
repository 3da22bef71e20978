//! Long work on another thread, while the calling one answers Ctrl-C and shows the progress.

use pyo3::prelude::*;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

const PAUSE: Duration = Duration::from_millis(100);

/// `work` must call its argument between steps, and end when that returns false. `show` gets the same two
/// numbers: how far it has come, and where it ends. An exception is raised only once `work` has ended.
pub fn wait_for<T: Send>(
    show: &Bound<PyAny>,
    work: impl FnOnce(&(dyn Fn(f64, f64) -> bool + Sync)) -> T + Send,
) -> PyResult<T> {
    let (stop, latest, (done, ended)) = (AtomicBool::new(false), Mutex::new(None), channel::<()>());
    let proceed = |reached: f64, end: f64| {
        latest.lock().into_iter().for_each(|mut latest| *latest = Some((reached, end)));
        !stop.load(Ordering::Relaxed)
    };
    let (py, ended) = (show.py(), Mutex::new(ended));
    std::thread::scope(|scope| {
        let worker = scope.spawn(move || (work(&proceed), drop(done)).0);
        let mut raised = Ok(());
        while py.detach(|| {
            ended
                .lock()
                .is_ok_and(|ended| ended.recv_timeout(PAUSE) == Err(RecvTimeoutError::Timeout))
        }) {
            let progress = latest.lock().ok().and_then(|latest| *latest);
            let shown = || progress.map_or(Ok(()), |progress| show.call1(progress).map(drop));
            raised = raised.and_then(|()| py.check_signals()).and_then(|()| shown());
            stop.store(raised.is_err(), Ordering::Relaxed);
        }
        let outcome = worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        raised.map(|()| outcome)
    })
}
