//! Finds out whether this process is one of several ranks.

use siltflow_engine::Team;

/// The first of these variables that a launcher has set to a number.
fn from_launcher(names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}

fn rank() -> Option<usize> {
    from_launcher(&["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK"])
}

fn ranks() -> usize {
    let size = from_launcher(&[
        "OMPI_COMM_WORLD_SIZE",
        "PMI_SIZE",
        "MV2_COMM_WORLD_SIZE",
        "SLURM_STEP_NUM_TASKS",
    ]);
    size.unwrap_or(rank().map_or(1, |rank| rank + 1))
}

#[cfg(feature = "mpi")]
pub fn with_team(work: impl FnOnce(Team) -> u8) -> u8 {
    if rank().is_some() || ranks() > 1 {
        crate::mpi_comm::with_world(ranks(), work)
    } else {
        work(Team::default())
    }
}

#[cfg(not(feature = "mpi"))]
pub fn with_team(work: impl FnOnce(Team) -> u8) -> u8 {
    if ranks() == 1 {
        return work(Team::default());
    }
    crate::say(&format!(
        "error: started as {} ranks, but built without MPI, so they would all write to one folder; \
         rebuild with `--features mpi`, or start it without a launcher",
        ranks()
    ));
    2
}
