//! The processes that share out each level's planes.

use bytemuck::Pod;

/// Both methods are collective.
pub trait Ranks: Send + Sync {
    fn rank(&self) -> usize;
    /// Every process's bytes, in the order of their ranks.
    fn all_gather(&self, bytes: &[u8]) -> Vec<Vec<u8>>;
    /// Between this process and one other.
    fn swap(&self, other: usize, bytes: Vec<u8>) -> Vec<u8>;
}

/// `None` for a process that is alone.
#[derive(Default)]
pub(crate) struct Team(pub Option<Box<dyn Ranks>>);

impl Team {
    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |ranks| ranks.rank())
    }

    /// All processes' values, in the order of their ranks.
    pub fn all_gather<T: Pod>(&self, values: Vec<T>) -> Vec<T> {
        let Some(ranks) = &self.0 else { return values };
        bytemuck::pod_collect_to_vec(&ranks.all_gather(bytemuck::cast_slice(&values)).concat())
    }

    /// Gives each process the sum. Most of a process's values are 0, and those do not travel.
    pub fn add_up(&self, values: &mut [f32]) {
        const RUN: usize = 64;
        if self.0.is_none() {
            return;
        }
        let mut own: Vec<u32> = Vec::new();
        for (number, run) in (0..).zip(values.chunks_mut(RUN)) {
            if run.iter().any(|&value| value != 0.0) {
                own.push(number);
                own.extend(run.iter().map(|value| value.to_bits()));
                own.resize(own.len().next_multiple_of(RUN + 1), 0);
            }
            run.fill(0.0);
        }
        for run in self.all_gather(own).chunks(RUN + 1) {
            let sums = values[run[0] as usize * RUN..].iter_mut();
            sums.zip(&run[1..]).for_each(|(sum, &bits)| *sum += f32::from_bits(bits));
        }
    }
}
