//! Makes the table of the `matched` lubrication model: for each gap, the effective gaps at which the
//! singular terms would give what the lattice resolves.

pub mod flat;

use crate::Lab;
use crate::unbounded::{BoxEffect, CROSS_TERMS, Partner, Rig, Terms, offsets};
use glam::{DVec3, Vec3Swizzles};
use nalgebra::{DMatrix, DVector};
use serde_json::json;
use siltflow_dem::Geometry;
use siltflow_dem::lubrication::matched::{Effective, Kind, excess, features};
use siltflow_engine::Error;

/// Cells across a sphere, with the number of offsets from the grid. Validation uses neither these
/// sizes nor the gaps below.
const SIZES: [(f64, usize); 2] = [(10.0, 13), (20.0, 7)];
const MODES: [&str; 5] =
    ["squeeze", "shear_sliding", "shear_rolling", "pump_sliding", "pump_rolling"];

/// In cells. A wall's first cell is covered below ½, and its second below 1½; a mirror's below 1.
fn gaps(kind: Kind) -> &'static [f64] {
    match kind {
        Kind::Pair => &[0.01, 0.25, 0.5, 0.75, 1.0, 1.2, 1.42, 1.7],
        Kind::Wall => &[0.01, 0.15, 0.3, 0.4, 0.45, 0.5, 0.7, 0.9, 1.1, 1.3, 1.42, 1.5, 1.75],
        Kind::Mirror => &[0.01, 0.3, 0.5, 0.7, 0.9, 1.0, 1.2, 1.42, 1.7],
    }
}

fn partners(kind: Kind) -> Vec<Partner> {
    let lines = [[0.0, 0.0, 1.0], [1.0, 2.0, 6.0], [1.0, 4.0, 5.0], [1.0, 1.0, 1.0]];
    match kind {
        Kind::Pair => lines.map(|line| Partner::Sphere(1.0, line.into())).into(),
        Kind::Wall => vec![Partner::Wall],
        Kind::Mirror => vec![Partner::Mirror],
    }
}

/// The tangential modes that share one value. Between spheres, the two parts of a mode must, or a
/// rigid rotation would be resisted.
fn unknowns(kind: Kind) -> &'static [&'static [usize]] {
    match kind {
        Kind::Pair => &[&[1, 2], &[3, 4]],
        Kind::Wall => &[&[1], &[2], &[3], &[4]],
        Kind::Mirror => &[&[3, 4]],
    }
}

/// Columns that are all zero get 0.
fn least_squares(matrix: DMatrix<f64>, target: &DVector<f64>) -> DVector<f64> {
    matrix.svd(true, true).solve(target, 1e-9).expect("both factors were computed")
}

/// The width from which on a correction is no longer too weak.
fn squeezing_width(too_weak: impl Fn(f64) -> bool) -> f64 {
    let halve = |[low, high]: [f64; 2], _| {
        let middle = (low * high).sqrt();
        if too_weak(middle) { [middle, high] } else { [low, middle] }
    };
    (0..50).fold([1e-3, 10.0], halve)[0]
}

fn header() -> String {
    format!(
        "kind,gap{}\n",
        MODES.map(|mode| format!(",{mode},{mode}_curved,{mode}_oblique")).concat()
    )
}

/// The effective gaps with which the model adds what `resolved` lacks.
fn invert(kind: Kind, rig: &Rig, resolved: Terms) -> Effective {
    let (geometry, exact) = (rig.geometry(), rig.exact());
    let added = |effective: Effective| {
        rig.terms_of(|velocities| excess(&geometry, effective).load(&geometry, velocities))
    };
    let (missing, mut effective) = (exact - resolved, [rig.gap; 5]);
    effective[0] = squeezing_width(|width| added([width; 5])[0] < missing[0]);
    // The other terms are linear in the logarithms. An error of 3% in a direct term weighs as
    // much as one of 0.01 in a cross term, which is near 0.
    let weight = |term: usize| match () {
        () if !rig.has(term) => 0.0,
        () if CROSS_TERMS.contains(&term) => 3.0,
        () => 1.0 / exact[term],
    };
    let widened = |modes: &[usize]| {
        added(std::array::from_fn(|mode| rig.gap * f64::from(modes.contains(&mode)).exp()))
    };
    let responses: Vec<Terms> = unknowns(kind).iter().map(|modes| widened(modes)).collect();
    let matrix = DMatrix::from_fn(5, responses.len(), |row, column| {
        weight(row + 1) * responses[column][row + 1]
    });
    let logs =
        least_squares(matrix, &DVector::from_fn(5, |row, _| weight(row + 1) * missing[row + 1]));
    for (modes, log) in unknowns(kind).iter().zip(&logs) {
        modes.iter().for_each(|&mode| effective[mode] *= log.exp());
    }
    effective
}

/// One row of the table, from the runs at one gap.
fn row(kind: Kind, gap: f64, found: &[(DVec3, Effective)]) -> String {
    let matrix = DMatrix::from_fn(found.len(), 3, |run, feature| found[run].0[feature]);
    let factors = (0..MODES.len()).flat_map(|mode| {
        Vec::from(
            least_squares(
                matrix.clone(),
                &DVector::from_fn(found.len(), |run, _| found[run].1[mode]),
            )
            .data,
        )
    });
    format!(
        "{},{gap}{}\n",
        kind.name(),
        factors.map(|factor| format!(",{:.4}", factor + 0.0)).collect::<String>()
    )
}

/// The text of `matched.csv`. Each run is reported, which shows how well sizes collapse.
pub fn make(lab: &Lab) -> Result<String, Error> {
    let (mut table, mut seed) = (header(), 1000);
    for kind in Kind::ALL {
        let boxes = lab.each(&partners(kind), |&partner| {
            Ok((partner, BoxEffect::measure(lab, partner, 10.0)?))
        })?;
        for &gap in gaps(kind) {
            let mut found = Vec::new();
            for ((partner, effect), (diameter, count)) in
                boxes.iter().flat_map(|each| SIZES.map(|size| (each, size)))
            {
                let rig = Rig::new(*partner, diameter, gap);
                seed += 1;
                let [resolved, _] = rig.measure(
                    lab,
                    &offsets(count, seed),
                    1.0,
                    &json!({"lubrication.model": "matched"}),
                )?;
                let effective = invert(kind, &rig, resolved - effect.on(&rig));
                let features = features(&Geometry { normal: rig.frame().z_axis, ..rig.geometry() });
                let missing = rig.exact() - resolved + effect.on(&rig);
                (lab.say)(&format!(
                    "{} at {gap} cells, {:.2}: effective {effective:.3?}, missing {:.3?}",
                    kind.name(),
                    features.yz(),
                    missing.as_slice()
                ));
                found.push((features, effective));
            }
            table += &row(kind, gap, &found);
        }
    }
    Ok(table)
}
