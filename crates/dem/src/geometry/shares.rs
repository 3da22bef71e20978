//! Shares a soft contact out among all the pieces of wall that a particle overlaps at once.
//!
//! A spring for each piece would stiffen a wall with the number of its facets. Choosing some pieces
//! would make the force jump with the choice, which creates energy. So the contact has one potential:
//! k times the largest λ·δ − ½ λ·Kλ over λ ≥ 0, with δ the overlaps, and piece i pushes with k λᵢ.
//! K says how far two pieces stand for the same contact.

use arrayvec::ArrayVec;
use glam::DVec3;

/// The rank of K, and so the most pieces that can push.
const MOST: usize = 16;
/// Over the deepest overlap: what a piece must add to take part.
const TOLERANCE: f64 = 1e-9;

/// An entry of K: 1 for equal normals, and 0 for those at right angles or opposite, so that corners and
/// slits keep a whole contact on each side. Powers of the cosine keep the problem convex.
fn likeness(a: DVec3, b: DVec3) -> f64 {
    let cosine = a.dot(b);
    0.5 * cosine * cosine * (1.0 + cosine)
}

/// The λ at which the `chosen` pieces all push, by Cholesky's method.
fn balanced(pieces: &[(DVec3, f64)], chosen: &[(usize, f64)]) -> [f64; MOST] {
    let (mut lower, mut values) = ([[0.0; MOST]; MOST], [0.0; MOST]);
    for (row, &(first, _)) in chosen.iter().enumerate() {
        for (column, &(second, _)) in chosen[..=row].iter().enumerate() {
            let rest = likeness(pieces[first].0, pieces[second].0)
                - (0..column).map(|k| lower[row][k] * lower[column][k]).sum::<f64>();
            // A piece that others stand for wholly gets a vast λ, and so takes the place of one of them.
            lower[row][column] =
                if column == row { rest.max(1e-13).sqrt() } else { rest / lower[column][column] };
        }
        values[row] = (pieces[first].1 - (0..row).map(|k| lower[row][k] * values[k]).sum::<f64>())
            / lower[row][row];
    }
    for row in (0..chosen.len()).rev() {
        values[row] = (values[row]
            - (row + 1..chosen.len()).map(|k| lower[k][row] * values[k]).sum::<f64>())
            / lower[row][row];
    }
    values
}

/// `pieces` are normals with their overlaps. Gives the index and the λ of each that pushes, in their
/// order, by the active sets of Lawson and Hanson (1974). Of equal pieces the first counts.
pub fn depths(pieces: &[(DVec3, f64)]) -> ArrayVec<(usize, f64), MOST> {
    let least = TOLERANCE * pieces.iter().map(|piece| piece.1).fold(0.0, f64::max);
    let mut chosen = ArrayVec::<(usize, f64), MOST>::new();
    for _ in 0..4 * MOST {
        let mut best = (None, 0.0);
        for (index, &(normal, overlap)) in
            pieces.iter().enumerate().filter(|(_, piece)| piece.1 > 0.0)
        {
            let left = overlap
                - chosen
                    .iter()
                    .map(|&(other, depth)| depth * likeness(normal, pieces[other].0))
                    .sum::<f64>();
            if left > best.1 + least && chosen.iter().all(|&(other, _)| other != index) {
                best = (Some(index), left);
            }
        }
        let (Some(index), left) = best else { break };
        if chosen.is_empty() {
            chosen.push((index, left));
            continue;
        }
        if chosen.try_push((index, 0.0)).is_err() {
            break;
        }
        // Towards the balance, until a piece would have to pull. That one leaves.
        loop {
            let goal = balanced(pieces, &chosen);
            let limits = chosen.iter().zip(goal).enumerate().filter(|(_, (_, goal))| *goal <= 0.0);
            let limit = limits
                .map(|(place, (&(_, now), goal))| {
                    (place, now / (now - goal).max(f64::MIN_POSITIVE))
                })
                .min_by(|a, b| a.1.total_cmp(&b.1));
            chosen.iter_mut().zip(goal).for_each(|((_, now), goal)| {
                *now += limit.map_or(1.0, |limit| limit.1) * (goal - *now)
            });
            let Some((place, _)) = limit else { break };
            chosen.remove(place);
        }
    }
    chosen.sort_by_key(|&(index, _)| index);
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    #[test]
    fn corners_keep_their_contacts_and_equal_pieces_are_one() {
        let pieces = [
            (DVec3::X, 1.0),
            (DVec3::X, 1.0),
            (DVec3::Y, 0.5),
            (DVec3::NEG_X, 0.25),
            (DVec3::Z, -1.0),
        ];
        assert_eq!(depths(&pieces)[..], [(0, 1.0), (2, 0.5), (3, 0.25)]);
    }

    #[test]
    fn the_force_among_any_planes_is_the_gradient_of_a_potential() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(3);
        for trial in 0..200 {
            let (count, slope) = (rng.random_range(2..100), rng.random_range(0.1..8.0));
            let mut vector = || DVec3::from([0; 3].map(|_| rng.random_range(-1.0..1.0)));
            // The facets of a cone, or planes that lie at random.
            let facet = |index: u32| {
                (std::f64::consts::TAU * f64::from(index) / f64::from(count)).sin_cos()
            };
            let normals: Vec<DVec3> = (0..count)
                .map(facet)
                .map(|(x, y)| {
                    if trial % 2 == 0 { DVec3::new(x, y, 1.0 / slope) } else { vector() }
                        .normalize()
                })
                .collect();
            let at = |point: DVec3| {
                let pieces: Vec<_> =
                    normals.iter().map(|&normal| (normal, 1.0 - normal.dot(point))).collect();
                let each = depths(&pieces).into_iter().map(|(index, depth)| {
                    (depth * pieces[index].0).extend(0.5 * depth * pieces[index].1)
                });
                each.sum::<glam::DVec4>()
            };
            let (point, step) = (vector() * vector().x.powi(3), 1e-3 * vector());
            let slope = (at(point + step).w - at(point - step).w) / 2.0;
            assert!((slope + at(point).truncate().dot(step)).abs() < 2e-6, "{trial}");
        }
    }
}
