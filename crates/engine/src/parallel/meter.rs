//! A clock of a process's own work, which stands still while that waits for the others.

use crate::{Comm, Team};
use cpu_time::ProcessTime;
use siltflow_fluid::{Halo, Remote};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

#[derive(Debug)]
pub struct Meter {
    /// With a GPU it reads the time since then. Otherwise it reads processor time, which other programs do not disturb.
    start: Option<Instant>,
    /// In nanoseconds.
    waited: AtomicU64,
}

impl Meter {
    pub fn new(has_gpu: bool) -> Arc<Self> {
        Arc::new(Self { start: has_gpu.then(Instant::now), waited: 0.into() })
    }

    fn now(&self) -> Duration {
        self.start.map_or_else(|| ProcessTime::now().as_duration(), |start| start.elapsed())
    }

    /// In seconds.
    pub fn worked(&self) -> f64 {
        self.now().as_secs_f64() - 1e-9 * self.waited.load(Ordering::Relaxed) as f64
    }

    fn book_wait(&self, time: Duration) {
        self.waited.fetch_add(time.as_nanos() as u64, Ordering::Relaxed);
    }

    fn waiting<T>(&self, exchange: impl FnOnce() -> T) -> T {
        let (start, outcome) = (self.now(), exchange());
        self.book_wait(self.now() - start);
        outcome
    }

    /// The same team, whose exchanges stop this clock.
    pub fn watch(self: &Arc<Self>, team: &Team) -> Team {
        Team(team.0.clone().map(|comm| Arc::new(Metered(comm, self.clone())) as Arc<dyn Comm>))
    }
}

#[derive(Debug)]
struct Metered<T>(T, Arc<Meter>);

impl Comm for Metered<Arc<dyn Comm>> {
    fn rank(&self) -> usize {
        self.0.rank()
    }

    fn size(&self) -> usize {
        self.0.size()
    }

    fn on_machine(&self) -> (usize, usize) {
        self.0.on_machine()
    }

    fn on_same_cores(&self) -> usize {
        self.0.on_same_cores()
    }

    fn max(&self, value: f64) -> f64 {
        self.1.waiting(|| self.0.max(value))
    }

    fn all_gather(&self, bytes: &[u8]) -> Vec<Vec<u8>> {
        self.1.waiting(|| self.0.all_gather(bytes))
    }

    fn gather(&self, bytes: &[u8]) -> Vec<Vec<u8>> {
        self.1.waiting(|| self.0.gather(bytes))
    }

    fn exchange(&self, peers: &[usize], messages: &[Vec<u8>]) -> Vec<Vec<u8>> {
        self.1.waiting(|| self.0.exchange(peers, messages))
    }

    fn halos(&self, neighbours: [Option<usize>; 2]) -> Box<dyn Remote> {
        Box::new(Metered(self.0.halos(neighbours), self.1.clone()))
    }

    fn abort(&self, code: u8) -> ! {
        self.0.abort(code)
    }
}

impl Remote for Metered<Box<dyn Remote>> {
    fn swap(
        &mut self,
        halos: [Option<Halo>; 2],
        capacity: usize,
        meanwhile: &mut dyn FnMut(),
    ) -> [Option<Halo>; 2] {
        let (meter, mut since) = (&self.1, self.1.now());
        let received = self.0.swap(halos, capacity, &mut || {
            meter.book_wait(meter.now() - since);
            meanwhile();
            since = meter.now();
        });
        meter.book_wait(meter.now() - since);
        received
    }
}
