//! The processes of one run. A process that is alone is a team of one, so most code need not care.

use crate::Error;
use bytemuck::{CheckedBitPattern, NoUninit};
use siltflow_fluid::{Region, Remote};
use std::sync::Arc;

/// A transport between processes. All but `abort` are collective.
pub trait Comm: std::fmt::Debug + Send + Sync {
    fn rank(&self) -> usize;
    fn size(&self) -> usize;
    /// This process's place among those on its machine, and their number.
    fn on_machine(&self) -> (usize, usize);
    /// The number of processes on its machine that may run on just the cores that this one may.
    fn on_same_cores(&self) -> usize;
    fn max(&self, value: f64) -> f64;
    /// Every process's bytes, in the order of their ranks.
    fn all_gather(&self, bytes: &[u8]) -> Vec<Vec<u8>>;
    /// The same on rank 0, and nothing elsewhere.
    fn gather(&self, bytes: &[u8]) -> Vec<Vec<u8>>;
    /// Swaps one message with each of `peers`, which must list this process in turn.
    fn exchange(&self, peers: &[usize], messages: &[Vec<u8>]) -> Vec<Vec<u8>>;
    /// A channel for halos to the ranks below and above.
    fn halos(&self, neighbours: [Option<usize>; 2]) -> Box<dyn Remote>;
    /// Ends every process.
    fn abort(&self, code: u8) -> !;
}

#[derive(Clone, Debug, Default)]
pub struct Team(pub Option<Arc<dyn Comm>>);

/// Reads records from bytes of any alignment.
pub(crate) fn from_peer<T: CheckedBitPattern>(bytes: &[u8]) -> Vec<T> {
    let read = |record| {
        bytemuck::checked::try_pod_read_unaligned(record).expect("all ranks run the same program")
    };
    bytes.chunks(size_of::<T>()).map(read).collect()
}

impl Team {
    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |comm| comm.rank())
    }

    pub fn size(&self) -> usize {
        self.0.as_ref().map_or(1, |comm| comm.size())
    }

    pub fn is_leader(&self) -> bool {
        self.rank() == 0
    }

    pub fn max(&self, value: f64) -> f64 {
        self.0.as_ref().map_or(value, |comm| comm.max(value))
    }

    /// Adds in the order of the ranks, so that all get the same.
    pub fn sum(&self, value: f64) -> f64 {
        self.all_gather(vec![value]).iter().sum()
    }

    pub fn any(&self, condition: bool) -> bool {
        self.max(f64::from(condition)) > 0.0
    }

    /// All processes' values, in the order of their ranks.
    pub fn all_gather<T: NoUninit + CheckedBitPattern>(&self, values: Vec<T>) -> Vec<T> {
        let Some(comm) = &self.0 else { return values };
        comm.all_gather(bytemuck::cast_slice(&values))
            .iter()
            .flat_map(|bytes| from_peer(bytes))
            .collect()
    }

    /// On the leader: the values of the cells of `whole`, from those of each process's `own` part.
    pub fn gather_cells<T: NoUninit + CheckedBitPattern>(
        &self,
        [whole, own]: [Region; 2],
        values: Vec<T>,
    ) -> Vec<T> {
        if self.0.is_none() {
            return values;
        }
        whole.joined(&self.gather(vec![own]), &self.gather(values))
    }

    /// As `all_gather` on the leader, and nothing elsewhere.
    pub fn gather<T: NoUninit + CheckedBitPattern>(&self, values: Vec<T>) -> Vec<T> {
        let Some(comm) = &self.0 else { return values };
        comm.gather(bytemuck::cast_slice(&values))
            .iter()
            .flat_map(|bytes| from_peer(bytes))
            .collect()
    }

    /// If any process has failed, all of them fail with the first one's error.
    pub fn agree<T>(&self, result: Result<T, Error>) -> Result<T, Error> {
        let Some(comm) = self.0.as_ref().filter(|_| self.any(result.is_err())) else {
            return result;
        };
        let own = result
            .as_ref()
            .err()
            .map(|error| [&[error.exit_code()], error.to_string().as_bytes()].concat());
        let reports = comm.all_gather(&own.unwrap_or_default());
        let (code, text) =
            reports.iter().find_map(|report| report.split_first()).expect("one has failed");
        let text = String::from_utf8_lossy(text).into_owned();
        Err(match code {
            2 => Error::Input(text),
            3 => Error::Diverged(text),
            _ => Error::Failed(text),
        })
    }

    /// For work in the middle of an exchange: a process that fails there cannot tell the others,
    /// so it reports the error itself and ends them all.
    pub fn alone<T>(&self, result: Result<T, impl Into<Error>>) -> Result<T, Error> {
        match (result.map_err(Into::into), &self.0) {
            (Err(error), Some(comm)) => {
                eprintln!("error on rank {}: {error}", comm.rank());
                comm.abort(error.exit_code())
            }
            (result, _) => result,
        }
    }
}
