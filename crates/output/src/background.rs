//! The thread that formats, compresses and writes while the run goes on.

use crate::series::Series;
use siltflow_engine::{Error, Team};
use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{SyncSender, channel, sync_channel};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;

/// The data that may wait to be written. One job may be larger, and then waits alone.
const BUDGET: usize = 32 << 20;

pub type Job = Box<dyn FnOnce(&mut Series) -> Result<(), Error> + Send>;

pub struct Background {
    jobs: Option<SyncSender<Job>>,
    thread: Option<JoinHandle<()>>,
    /// After the first failure, nothing more is written.
    failure: Arc<OnceLock<Error>>,
    /// Bytes reserved since the queue was last empty.
    reserved: usize,
    /// Jobs that wait for what every rank had submitted by then, and how much that was here.
    deferred: VecDeque<(u64, Job)>,
    submitted: Cell<u64>,
    done: Arc<AtomicU64>,
}

impl Background {
    pub fn new(mut series: Series) -> Self {
        let (jobs, queue) = sync_channel::<Job>(256);
        let failure = Arc::new(OnceLock::new());
        let report = Arc::clone(&failure);
        let done = Arc::new(AtomicU64::new(0));
        let count = Arc::clone(&done);
        let thread = std::thread::spawn(move || {
            let run = |job: Job| job(&mut series).map(|()| count.fetch_add(1, Ordering::Release));
            if let Err(error) = queue.iter().map(run).try_for_each(|outcome| outcome.map(drop)) {
                report.get_or_init(|| error);
            }
        });
        let (deferred, submitted) = Default::default();
        Self {
            jobs: Some(jobs),
            thread: Some(thread),
            failure,
            reserved: 0,
            deferred,
            submitted,
            done,
        }
    }

    pub fn check(&self) -> Result<(), Error> {
        self.failure.get().cloned().map_or(Ok(()), Err)
    }

    /// Call before gathering a job's data: waits until there is room for it.
    pub fn reserve(&mut self, bytes: usize) {
        if self.reserved + bytes > BUDGET && bytes > self.reserved / 64 {
            // A failure shows at the next `check`.
            let _ = self.wait(|_| Ok(()));
        }
        self.reserved += bytes;
    }

    pub fn submit(&self, job: impl FnOnce(&mut Series) -> Result<(), Error> + Send + 'static) {
        self.submitted.update(|jobs| jobs + 1);
        // The queue is closed only after a failure, which `check` reports.
        let _ = self.jobs.as_ref().map(|jobs| jobs.send(Box::new(job)));
    }

    /// Submits `job` once all ranks have done what they have submitted so far. All of them call it.
    pub fn defer(&mut self, job: Job) {
        self.deferred.push_back((self.submitted.get(), job));
    }

    /// Submits the deferred jobs that are due, without waiting. All ranks call it.
    pub fn release(&mut self, team: &Team) {
        while let Some(&(needed, _)) = self.deferred.front()
            && !team.any(self.done.load(Ordering::Acquire) < needed)
        {
            self.deferred.pop_front().into_iter().for_each(|(_, job)| self.submit(job));
        }
    }

    /// Waits for every job on every rank, the deferred ones too.
    pub fn finish(&mut self, team: &Team) -> Result<(), Error> {
        team.agree(self.wait(|_| Ok(())))?;
        self.release(team);
        team.agree(self.wait(|_| Ok(())))
    }

    /// Runs `job` after all earlier ones, and returns its result.
    pub fn wait<T: Send + 'static>(
        &mut self,
        job: impl FnOnce(&mut Series) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (sender, answer) = channel();
        self.submit(move |series| job(series).map(|value| drop(sender.send(value))));
        self.reserved = 0;
        answer.recv().map_err(|_| {
            self.thread.take().map(JoinHandle::join);
            self.check()
                .err()
                .unwrap_or_else(|| Error::Failed("the output thread has stopped".into()))
        })
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        self.jobs = None;
        self.thread.take().map(JoinHandle::join);
    }
}
