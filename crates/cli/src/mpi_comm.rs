//! The transport between ranks.

use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;
use siltflow_engine::{Comm, Halo, Remote, Team};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

/// Halos carry the side that they leave through, since two ranks can be neighbours on both.
const HALO_TAGS: [i32; 2] = [0, 1];
const PARTICLE_TAG: i32 = 2;

pub fn with_world(launched: usize, work: impl FnOnce(Team) -> u8) -> u8 {
    // Calls come from the main thread or from the pool, but never from two threads at once.
    let needed = mpi::Threading::Serialized;
    let universe = mpi::initialize_with_threading(needed).filter(|(_, given)| *given >= needed);
    if universe.is_none() || (world().size() as usize) < launched {
        crate::say(
            "error: MPI did not start with all ranks and with threads; use the launcher of the MPI library that siltflow was built with",
        );
        return 1;
    }
    if world().size() == 1 {
        return work(Team::default());
    }
    // The others would wait for ever for a rank that has panicked.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |info| {
        report(info);
        world().abort(1);
    }));
    let machine = world().split_shared(0);
    let on_machine = (machine.rank() as usize, machine.size() as usize);
    let (own, mut all) = (allowed_cores(), vec![0; on_machine.1]);
    machine.all_gather_into(&own, &mut all[..]);
    let on_same_cores = all.iter().filter(|&&cores| cores == own).count();
    work(Team(Some(Arc::new(World { on_machine, on_same_cores }))))
}

/// Stands for the set of cores that the launcher has bound this process to. Where the system does not
/// tell, it is the same for all.
fn allowed_cores() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find(|line| line.starts_with("Cpus_allowed:"));
    BuildHasherDefault::<DefaultHasher>::default().hash_one(mask)
}

fn world() -> SimpleCommunicator {
    SimpleCommunicator::world()
}

#[derive(Debug)]
struct World {
    on_machine: (usize, usize),
    on_same_cores: usize,
}

impl Comm for World {
    fn rank(&self) -> usize {
        world().rank() as usize
    }

    fn size(&self) -> usize {
        world().size() as usize
    }

    fn on_machine(&self) -> (usize, usize) {
        self.on_machine
    }

    fn on_same_cores(&self) -> usize {
        self.on_same_cores
    }

    fn max(&self, value: f64) -> f64 {
        let mut largest = 0.0;
        world().all_reduce_into(&value, &mut largest, SystemOperation::max());
        largest
    }

    fn all_gather(&self, bytes: &[u8]) -> Vec<Vec<u8>> {
        let mut counts = vec![0; self.size()];
        world().all_gather_into(&(bytes.len() as i32), &mut counts[..]);
        // An empty vector's address is the one by which Open MPI means "in place".
        if counts.iter().all(|&count| count == 0) {
            return vec![Vec::new(); counts.len()];
        }
        let starts: Vec<i32> = counts
            .iter()
            .scan(0, |end, count| Some(std::mem::replace(end, *end + count)))
            .collect();
        let mut all = vec![0; counts.iter().sum::<i32>() as usize];
        world().all_gather_varcount_into(
            bytes,
            &mut PartitionMut::new(&mut all[..], &counts[..], &starts[..]),
        );
        starts
            .iter()
            .zip(counts)
            .map(|(&start, count)| all[start as usize..][..count as usize].to_vec())
            .collect()
    }

    fn gather(&self, bytes: &[u8]) -> Vec<Vec<u8>> {
        // Rank by rank, so that the total may pass MPI's 31-bit counts.
        if self.rank() > 0 {
            world().process_at_rank(0).send_with_tag(bytes, PARTICLE_TAG);
            return Vec::new();
        }
        let others = (1..world().size())
            .map(|rank| world().process_at_rank(rank).receive_vec_with_tag(PARTICLE_TAG).0);
        std::iter::once(bytes.to_vec()).chain(others).collect()
    }

    fn exchange(&self, peers: &[usize], messages: &[Vec<u8>]) -> Vec<Vec<u8>> {
        let world = world();
        let peers = || peers.iter().map(|&peer| world.process_at_rank(peer as i32));
        mpi::request::scope(|scope| {
            let sends: Vec<_> = peers()
                .zip(messages)
                .map(|(peer, bytes)| peer.immediate_send_with_tag(scope, &bytes[..], PARTICLE_TAG))
                .collect();
            let received = peers().map(|peer| peer.receive_vec_with_tag(PARTICLE_TAG).0).collect();
            sends.into_iter().for_each(|send| send.wait_without_status());
            received
        })
    }

    fn halos(&self, neighbours: [Option<usize>; 2]) -> Box<dyn Remote> {
        Box::new(Neighbours(neighbours))
    }

    fn abort(&self, code: u8) -> ! {
        world().abort(code.into())
    }
}

struct Neighbours([Option<usize>; 2]);

impl Remote for Neighbours {
    fn swap(
        &mut self,
        halos: [Option<Halo>; 2],
        capacity: usize,
        meanwhile: &mut dyn FnMut(),
    ) -> [Option<Halo>; 2] {
        let world = world();
        let mut received = self.0.map(|neighbour| neighbour.map(|_| vec![0.0; capacity]));
        let mut lengths = [0; 2];
        mpi::request::scope(|scope| {
            let mut transfers = Vec::new();
            for (side, (outgoing, incoming)) in halos.iter().zip(&mut received).enumerate() {
                if let (Some(rank), Some(outgoing), Some(incoming)) =
                    (self.0[side], outgoing, incoming)
                {
                    let neighbour = world.process_at_rank(rank as i32);
                    let receive = neighbour.immediate_receive_into_with_tag(
                        scope,
                        &mut incoming[..],
                        HALO_TAGS[1 - side],
                    );
                    transfers.push((
                        side,
                        receive,
                        neighbour.immediate_send_with_tag(scope, &outgoing[..], HALO_TAGS[side]),
                    ));
                }
            }
            meanwhile();
            for (side, receive, send) in transfers {
                lengths[side] = receive.wait().count(f32::equivalent_datatype()) as usize;
                send.wait_without_status();
            }
        });
        for (halo, length) in received.iter_mut().zip(lengths) {
            halo.iter_mut().for_each(|halo| halo.truncate(length));
        }
        received
    }
}
