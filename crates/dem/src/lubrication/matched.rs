//! Exactly the resistance that the lattice misses: the singular terms of the two-body solution at
//! the true gap, less the same terms at the gap that the lattice acts as if it had.
//!
//! Those effective gaps are measured, and stand in `matched.csv` and, for two dimensions, in
//! `matched_flat.csv`; the example `gap_table` makes them.
//! They follow the gap in cells, with small terms for its radii and for its normal.

use super::{JeffreyOnishi, Model, Resistance, Treatment, flat};
use crate::Geometry;
use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::LazyLock;

/// In cells. From here on the lattice misses nothing.
pub const RANGE: f64 = 2.0;

/// The default minimum gap, over that of Rettinger and Rüde. It is fitted to Gondret's rebound at
/// St 27, with 10 cells per diameter.
pub const MINIMUM_GAP_FACTOR: f64 = 1.43;

/// What the other side is. A face always lies midway between two layers of cells, and particles and inner walls
/// lie anywhere, so the lattice resolves them differently.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Pair,
    Wall,
    Mirror,
    Inner,
}

impl Kind {
    pub const ALL: [Self; 4] = [Self::Pair, Self::Wall, Self::Mirror, Self::Inner];

    pub fn name(self) -> &'static str {
        ["pair", "wall", "mirror", "inner"][self as usize]
    }

    /// Whether the other side is a plane that does not slip.
    pub fn is_wall(self) -> bool {
        matches!(self, Self::Wall | Self::Inner)
    }
}

/// The effective gaps for squeezing, for the two parts of shear, and for those of pumping.
pub type Effective = [f64; 5];

/// What the effective gaps are linear in, by their names in the table.
pub const FEATURES: [&str; 5] = ["plain", "curved", "oblique", "diagonal", "unequal"];
pub type Features = [f64; FEATURES.len()];

/// 1; the curvature 1/R*; the two lowest harmonics of the normal that have the grid's symmetry, from 0
/// along an axis to 1 along a diagonal of its cells; and how much two radii differ.
#[inline]
pub fn features(gap: &Geometry) -> Features {
    /// That of two particles of 8 cells. Coarser ones are not extrapolated to.
    const SHARPEST: f64 = 0.5;
    /// That of a ratio of 3, likewise.
    const MOST_UNEQUAL: f64 = 0.25;
    let (squares, [a, b]) = (gap.normal * gap.normal, gap.radii);
    let unequal = if a != b && b.is_finite() { ((a - b) / (a + b)).powi(2) } else { 0.0 };
    [
        1.0,
        gap.reduced_radius.recip().min(SHARPEST),
        1.5 * (1.0 - squares.length_squared()),
        27.0 * squares.element_product(),
        unequal.min(MOST_UNEQUAL),
    ]
}

/// A true gap, and for each of the `features` its factors in the effective ones.
type Node = (f64, [Effective; FEATURES.len()]);

/// For each kind, the nodes in rising order up to `RANGE`.
fn nodes(table: &str) -> [Vec<Node>; 4] {
    Kind::ALL.map(|kind| {
        let rows = table.lines().filter_map(|row| row.strip_prefix(kind.name()));
        let node = |row: &str| {
            let cells: Vec<f64> =
                row.split(',').skip(1).map(|cell| cell.parse().expect("a number")).collect();
            (
                cells[0],
                from_fn(|feature| from_fn(|mode| cells[1 + FEATURES.len() * mode + feature])),
            )
        };
        rows.map(node)
            .chain([(RANGE, from_fn(|feature| [if feature == 0 { RANGE } else { 0.0 }; 5]))])
            .collect()
    })
}

static TABLES: LazyLock<[[Vec<Node>; 4]; 2]> =
    LazyLock::new(|| [include_str!("matched.csv"), include_str!("matched_flat.csv")].map(nodes));

#[inline(always)]
fn effective(kind: Kind, gap: &Geometry) -> Effective {
    let (nodes, mut features) = (&TABLES[usize::from(gap.flat)][kind as usize], features(gap));
    if kind == Kind::Inner {
        // Beyond the sharpest that was measured, these rows would close a gap, and so drive it.
        features[1] = features[1].min([1.0 / 5.0, 1.0 / 6.0][usize::from(gap.flat)]);
    }
    let above = nodes.iter().filter(|node| node.0 < gap.gap).count().clamp(1, nodes.len() - 1);
    let ((low, from), (high, to)) = (&nodes[above - 1], &nodes[above]);
    let share = ((gap.gap - low) / (high - low)).clamp(0.0, 1.0);
    let mode = |mode: usize| {
        let terms = from.iter().zip(to).zip(features);
        terms
            .map(|((from, to), feature)| (from[mode] + share * (to[mode] - from[mode])) * feature)
            .sum::<f64>()
            .max(1e-3)
    };
    let (shear, pump) = (mode(1), mode(3));
    match kind {
        // A wall that the laws see as a sphere must not resist a rigid rotation either.
        Kind::Inner if gap.radii[1].is_finite() => {
            let [shear, pump] = [shear * mode(2), pump * mode(4)].map(f64::sqrt);
            [mode(0), shear, shear, pump, pump]
        }
        Kind::Wall | Kind::Inner => [mode(0), shear, mode(2), pump, mode(4)],
        Kind::Pair | Kind::Mirror => [mode(0), shear, shear, pump, pump],
    }
}

/// The resistance of `gap` beyond that of the `effective` gaps.
#[inline]
pub fn excess(gap: &Geometry, effective: Effective) -> Resistance {
    // From 0 at a wall to ¼ between equal particles.
    let alike = gap.reduced_radius / (gap.radii[0] + gap.radii[1]);
    if gap.flat {
        // The second terms of the exact forces at a wall and at a mirror.
        return flat::excess(gap, effective, 1.05 - 0.75 * alike);
    }
    let inverse = gap.gap.recip();
    // Only at a wall do the two parts of a mode differ.
    let logs = |[a, b]: [f64; 2]| {
        let first = (a * inverse).ln();
        [first, if b == a { first } else { (b * inverse).ln() }]
    };
    let [shear, pump] = [logs([effective[1], effective[2]]), logs([effective[3], effective[4]])];
    let mut resistance =
        Resistance::leading_order(gap, inverse - effective[0].recip(), shear, pump);
    // The logarithm in Jeffrey and Onishi's squeezing.
    let radius = gap.reduced_radius;
    resistance.squeeze += 1.2 * PI * radius * (1.0 + 5.0 * alike) * (effective[0] * inverse).ln();
    resistance
}

#[derive(Clone, Copy, Debug)]
pub struct Matched {
    /// For irregular particles, whose edges have no two-body solution.
    pub edges: JeffreyOnishi,
}

impl Model for Matched {
    fn range(&self) -> f64 {
        RANGE
    }

    fn resistance(&self, gap: &Geometry) -> Resistance {
        let kind = if gap.radii[1].is_finite() { Kind::Pair } else { Kind::Wall };
        excess(gap, effective(kind, gap))
    }

    fn at_mirror(&self, gap: &Geometry) -> Resistance {
        excess(gap, effective(Kind::Mirror, gap)).mirrored()
    }

    fn at_inner_wall(&self, gap: &Geometry) -> Resistance {
        excess(gap, effective(Kind::Inner, gap))
    }

    fn for_edges(&self) -> Option<&dyn Model> {
        Some(&self.edges)
    }

    fn treatment(&self) -> Treatment {
        Treatment::Feed
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use glam::DVec3;

    #[test]
    fn no_effective_gap_at_an_inner_wall_is_far_below_the_true_one() {
        for (radius, flat) in [0.1, 2.0, 3.0, 6.0, 20.0, 1e3]
            .into_iter()
            .flat_map(|radius| [(radius, false), (radius, true)])
        {
            for normal in
                [DVec3::X, DVec3::new(1.0, 1.0, 0.0), DVec3::new(1.0, 1.0, f64::from(!flat))]
            {
                for gap in (1..40).map(|step| 0.05 * f64::from(step)) {
                    let geometry =
                        Geometry::round(normal.normalize(), gap, [radius, f64::INFINITY], flat);
                    let found = effective(Kind::Inner, &geometry);
                    assert!(
                        found.iter().all(|&width| width > 0.4 * gap),
                        "{geometry:?}: {found:?}"
                    );
                }
            }
        }
    }
}
