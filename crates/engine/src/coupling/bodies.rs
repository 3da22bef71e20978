//! A particle's shape in the fluid's terms.

use glam::DQuat;
use siltflow_dem::{Figure, Kind, Particle, Start};
use siltflow_fluid::{Outline, ROUNDING};

pub fn outline(figure: &Figure, before: DQuat) -> Option<Outline> {
    (figure.shape.kind != Kind::Sphere && !figure.shape.is_irregular()).then(|| Outline {
        tensors: [figure.tensor(), Figure { orientation: before, ..*figure }.tensor()],
        shortest: figure.semi_axes().min_element(),
        longest: figure.reach(),
    })
}

/// How far any part of a particle's outline has moved in the last step.
pub fn travel(particle: &Particle, start: &Start) -> f64 {
    let (figure, moved) = (&particle.figure, particle.position.distance(start.position));
    match figure.shape.kind {
        Kind::Sphere => moved,
        _ => {
            let turned = 2.0 * (figure.orientation * start.orientation.conjugate()).xyz().length();
            moved + ROUNDING + turned * (figure.reach() - figure.semi_axes().min_element())
        }
    }
}
