//! Keeps the other threads looking for work while the host does many short parallel loops. They
//! would fall asleep between two of them, and waking takes longer than such a loop.

use rayon::Yield;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// A thread without work for this long gives up. It may have been called away from work of its own.
const PATIENCE: Duration = Duration::from_millis(2);

/// They look until this is dropped.
pub struct Awake(Arc<AtomicBool>);

impl Awake {
    /// `None` if there is no other thread.
    pub fn new() -> Option<Self> {
        if rayon::current_num_threads() == 1 {
            return None;
        }
        let (caller, done) = (rayon::current_thread_index(), Arc::new(AtomicBool::new(false)));
        let awake = Self(done.clone());
        rayon::spawn_broadcast(move |thread| {
            let mut busy = Instant::now();
            while Some(thread.index()) != caller && !done.load(Ordering::Relaxed) {
                match rayon::yield_now() {
                    Some(Yield::Executed) => busy = Instant::now(),
                    _ if busy.elapsed() > PATIENCE => break,
                    _ => std::hint::spin_loop(),
                }
            }
        });
        Some(awake)
    }
}

impl Drop for Awake {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}
