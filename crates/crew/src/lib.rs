//! Runs rayon's iterators where a loop takes only microseconds, and the next one follows on the same
//! data. Internal to `siltflow`: no stable API.
//!
//! Rayon's own loops let a thread sleep while it waits for another, and waking it takes longer than such
//! a loop. They also give it other items each time, whose data lies in another core's cache. Here each
//! thread starts on the same part of every loop, helps with the ends of the others, and waits awake.

mod awake;
mod roster;

pub use roster::{Roster, Round, threads};

use awake::Awake;
use rayon::iter::plumbing::{Producer, ProducerCallback};
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// A thread waits awake for about one time slice, in case another has lost its core.
const PATIENCE: Duration = Duration::from_millis(4);
/// It waits this long before it helps. Fetching another thread's data, and handing it back in the next
/// loop, would take about as long.
const GRACE: Duration = Duration::from_micros(8);

/// Threads take `grain` items at a time.
pub trait Crew: IndexedParallelIterator {
    /// The order in which items are merged may not matter.
    fn crew_reduce(
        self,
        grain: usize,
        none: Self::Item,
        merge: impl Fn(Self::Item, Self::Item) -> Self::Item + Sync,
    ) -> Self::Item
    where
        Self::Item: Copy + Sync,
    {
        let count = self.len();
        self.with_producer(Loop { count, grain, none, merge })
    }

    fn crew_for_each(self, grain: usize, work: impl Fn(Self::Item) + Send + Sync) {
        self.map(work).crew_reduce(grain, (), |(), ()| ());
    }

    fn crew_collect(self, grain: usize, target: &mut Vec<Self::Item>)
    where
        Self::Item: Default,
    {
        target.resize_with(self.len(), Default::default);
        self.zip(target).crew_for_each(grain, |(item, place)| *place = item);
    }
}

impl<I: IndexedParallelIterator> Crew for I {}

/// What is left of one thread's items, and their number. It has cache lines of its own.
#[repr(align(128))]
struct Part<P>(Mutex<Option<(P, usize)>>);

impl<P: Producer> Part<P> {
    /// Its owner takes from the front, and any other thread from the back.
    fn take(&self, grain: usize, front: bool) -> Option<(P, usize)> {
        // No work is done under the lock, so a panic leaves nothing half done.
        let mut part = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let (items, count) = part.take()?;
        if count <= grain {
            return Some((items, count));
        }
        let (low, high) = items.split_at(if front { grain } else { count - grain });
        let (taken, left) = if front { (low, high) } else { (high, low) };
        *part = Some((left, count - grain));
        Some((taken, grain))
    }
}

/// `count` items in `number` runs of nearly equal length.
fn parts<P: Producer>(mut items: P, mut count: usize, number: usize) -> Vec<Part<P>> {
    let mut parts = Vec::with_capacity(number);
    for left in (2..=number).rev() {
        let length = count / left;
        let (own, rest) = items.split_at(length);
        (items, count) = (rest, count - length);
        parts.push(Part(Mutex::new(Some((own, length)))));
    }
    parts.push(Part(Mutex::new(Some((items, count)))));
    parts
}

/// Waits awake, for at most `limit`, until nothing is `left`.
fn runs_out(left: &AtomicUsize, limit: Duration) -> bool {
    let clock = Instant::now();
    while left.load(Ordering::Relaxed) > 0 {
        match clock.elapsed() {
            waited if waited > limit => return false,
            waited if waited > GRACE => std::thread::yield_now(),
            _ => std::hint::spin_loop(),
        }
    }
    true
}

/// Offers `work` to this many threads.
fn spread<T: Send>(
    threads: usize,
    work: &(impl Fn() -> T + Sync),
    merge: &(impl Fn(T, T) -> T + Sync),
) -> T {
    if threads == 1 {
        return work();
    }
    let (own, others) = rayon::join(
        || spread(threads / 2, work, merge),
        || spread(threads.div_ceil(2), work, merge),
    );
    merge(own, others)
}

struct Loop<T, M> {
    count: usize,
    grain: usize,
    none: T,
    merge: M,
}

impl<T: Copy + Send + Sync, M: Fn(T, T) -> T + Sync> ProducerCallback<T> for Loop<T, M> {
    type Output = T;

    fn callback<P: Producer<Item = T>>(self, items: P) -> T {
        let Self { count, grain, none, merge } = self;
        let fold = |sum: T, items: P| items.into_iter().fold(sum, &merge);
        let threads = threads().min(count.div_ceil(grain) / 2);
        if threads < 2 {
            return fold(none, items);
        }
        let (parts, left) = (parts(items, count, threads), AtomicUsize::new(count));
        let work = || {
            let (home, mut sum) = (rayon::current_thread_index().unwrap_or(0), none);
            for away in 0..threads {
                let mut done = 0;
                while let Some((items, count)) =
                    parts[(home + away) % threads].take(grain, away == 0)
                {
                    (sum, done) = (fold(sum, items), done + count);
                }
                if left.fetch_sub(done, Ordering::Relaxed) == done
                    || (away == 0 && runs_out(&left, GRACE))
                {
                    return sum;
                }
            }
            runs_out(&left, PATIENCE);
            sum
        };
        spread(threads, &work, &merge)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_item_is_done_once_whatever_the_threads_and_the_grain() {
        for threads in [1, 2, 3, 7] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let mut squares = Vec::new();
            for (count, grain) in [(0, 1), (5, 1), (1000, 7), (3, 8), (64, 16), (999, 1)] {
                pool.install(|| {
                    let _awake = Awake::new();
                    let all = || (0..count).into_par_iter().map(|item: usize| item * item);
                    all().crew_collect(grain, &mut squares);
                    assert_eq!(squares, all().collect::<Vec<_>>());
                    assert_eq!(all().crew_reduce(grain, 0, |a, b| a + b), all().sum::<usize>());
                });
            }
        }
    }
}
