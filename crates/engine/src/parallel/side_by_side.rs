//! Several cases at a time, where one would leave the hardware idle. Results do not depend on it: threads
//! change no bit, and a small case lies on one device however many there are.

use crate::{Error, Hardware};
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering};

/// A case of more bytes is spread over all devices, as a single run is.
const ONE_DEVICE_BYTES: u64 = 2 << 30;
/// About four million cells. A card streams them for far longer than the host needs for a step.
const FILLING_BYTES: u64 = 320 << 20;
/// While the host works on some cases, a device works on another.
const MOST_ON_A_DEVICE: u64 = 4;

impl Hardware {
    /// For one of many cases, which takes this many bytes: the device that has the fewest.
    pub fn for_case(&self, bytes: u64) -> Self {
        let idlest = self.gpus.iter().min_by_key(|gpu| gpu.users());
        let mut own = self.clone();
        if let Some(gpu) = idlest.filter(|_| bytes <= ONE_DEVICE_BYTES) {
            own.gpus = vec![gpu.for_another_run()];
        }
        own
    }

    /// How many cases of this many bytes run at a time.
    pub fn at_a_time(&self, bytes: u64) -> usize {
        let (bytes, memory) = (bytes.max(1), self.memory());
        let on_devices = match self.gpus.len() as u64 {
            0 => u64::MAX,
            _ if bytes > ONE_DEVICE_BYTES => 1,
            devices => devices * (FILLING_BYTES / bytes).clamp(1, MOST_ON_A_DEVICE),
        };
        // Frames that wait to be written take memory too.
        let in_memory = memory.bytes / 2 / bytes;
        on_devices.min(in_memory).clamp(1, self.threads() as u64) as usize
    }

    /// Does `work` for each item, on cases of up to `bytes`. They start in their order, and none starts after
    /// a failure. Threads that have no case help with the others'.
    pub fn side_by_side<A: Sync, T: Send>(
        &self,
        items: &[A],
        bytes: u64,
        work: impl Fn(&A) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        let next = AtomicUsize::new(0);
        let take = || {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let outcome = work(items.get(index)?);
            Some((index, outcome.inspect_err(|_| next.store(items.len(), Ordering::Relaxed))))
        };
        let workers = (0..self.at_a_time(bytes).min(items.len())).into_par_iter().with_max_len(1);
        let mut done: Vec<_> =
            self.install(|| workers.flat_map_iter(|_| std::iter::from_fn(take)).collect());
        done.sort_by_key(|(index, _)| *index);
        done.into_iter().map(|(_, outcome)| outcome).collect()
    }
}
