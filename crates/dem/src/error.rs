//! The ways in which a step fails.

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("particle {0} has reached a speed that the time step cannot follow")]
    TooFast(u32),
    #[error("particle {0} has been pushed through a wall")]
    ThroughWall(u32),
    #[error("walls[{1}] crushes particle {0}")]
    Crushed(u32, usize),
    #[error("the contact solver did not converge: a gap is still off by {0:.1e} radii")]
    NotConverged(f64),
}
