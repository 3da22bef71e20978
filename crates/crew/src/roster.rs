//! Decides whether a round of short loops is shared out at all. Where cores are far apart, or slow to
//! wake, one thread is sooner done, and only a clock can tell. No result depends on the choice.

use crate::Awake;
use std::cell::Cell;
use std::time::Instant;

/// One round in so many is done in the way that was slower, in case that has changed.
const TRIAL: u64 = 32;

thread_local! {
    static ALONE: Cell<bool> = const { Cell::new(false) };
}

/// Those that this thread's loops are shared among.
pub fn threads() -> usize {
    if ALONE.get() { 1 } else { rayon::current_num_threads() }
}

#[derive(Default)]
pub struct Roster {
    /// The recent seconds of a round, shared and alone. An untried way has 0.
    seconds: [f64; 2],
    rounds: u64,
}

/// Lasts until it is dropped.
pub struct Round {
    alone: bool,
    /// What held before it.
    outer: bool,
    start: Instant,
    _awake: Option<Awake>,
}

impl Round {
    pub fn new(alone: bool) -> Self {
        let (start, outer) = (Instant::now(), ALONE.replace(alone));
        Self { alone, outer, start, _awake: if alone { None } else { Awake::new() } }
    }
}

impl Drop for Round {
    fn drop(&mut self) {
        ALONE.set(self.outer);
    }
}

impl Roster {
    fn is_trial(&self) -> bool {
        self.rounds % TRIAL == TRIAL - 1
    }

    fn goes_alone(&self) -> bool {
        (self.seconds[1] < self.seconds[0]) != self.is_trial()
    }

    pub fn begin(&self) -> Round {
        Round::new(self.goes_alone())
    }

    /// Notes how long the round has taken so far.
    pub fn time(&mut self, round: &Round) {
        self.note(round.alone, round.start.elapsed().as_secs_f64());
    }

    fn note(&mut self, alone: bool, seconds: f64) {
        let (trial, recent) = (self.is_trial(), &mut self.seconds[usize::from(alone)]);
        *recent = if trial || *recent == 0.0 { seconds } else { 0.75 * *recent + 0.25 * seconds };
        self.rounds += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounds_go_the_quicker_way_and_follow_a_change() {
        let mut roster = Roster::default();
        for seconds in [[2.0, 1.0], [0.7, 1.0], [4.0, 1.0], [1.0, 1.5]] {
            let mut slower = |rounds: u64| {
                let each = (0..rounds).map(|_| {
                    let alone = roster.goes_alone();
                    roster.note(alone, seconds[usize::from(alone)]);
                    alone != (seconds[1] < seconds[0])
                });
                each.filter(|&slower| slower).count()
            };
            slower(2 * TRIAL);
            assert_eq!(slower(4 * TRIAL), 4, "{seconds:?}");
        }
    }

    #[test]
    fn a_round_alone_keeps_loops_on_its_thread_until_it_ends() {
        rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap().install(|| {
            let round = Round::new(true);
            drop(Round::new(false));
            assert_eq!(threads(), 1);
            drop(round);
            assert_eq!(threads(), 3);
        });
    }
}
