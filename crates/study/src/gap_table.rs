//! Makes the table of the `matched` lubrication model: for each gap, the effective gaps at which the
//! singular terms would give what the lattice resolves.

pub mod flat;

use crate::Lab;
use crate::unbounded::{BoxEffect, CROSS_TERMS, Partner, Rig, Terms};
use glam::DVec3;
use nalgebra::{DMatrix, DVector};
use siltflow_dem::Geometry;
use siltflow_dem::lubrication::matched::{Effective, FEATURES, Features, Kind, excess, features};
use siltflow_engine::Error;

/// Of each kind's offsets from the grid.
const SEEDS: [u64; 4] = [1000, 1064, 1098, 1200];
const MODES: [&str; 5] =
    ["squeeze", "shear_sliding", "shear_rolling", "pump_sliding", "pump_rolling"];

/// In cells. A wall's first cell is covered below ½, and its second below 1½; a mirror's below 1.
fn gaps(kind: Kind) -> &'static [f64] {
    match kind {
        Kind::Pair => &[0.01, 0.25, 0.5, 0.75, 1.0, 1.2, 1.42, 1.7],
        Kind::Inner => &[0.01, 0.25, 0.5, 0.75, 1.0, 1.3, 1.55, 1.8],
        Kind::Wall => &[0.01, 0.15, 0.3, 0.4, 0.45, 0.5, 0.7, 0.9, 1.1, 1.3, 1.42, 1.5, 1.75],
        Kind::Mirror => &[0.01, 0.3, 0.5, 0.7, 0.9, 1.0, 1.2, 1.42, 1.7],
    }
}

/// Each partner, with the cells across the first sphere and the number of offsets from the grid.
/// Validation uses neither these sizes nor the gaps above. A line of centres lies in a plane of the
/// grid's symmetry, or else squeezing would give a torque.
fn partners(kind: Kind) -> Vec<(Partner, &'static [(f64, usize)])> {
    const AT_FACE: &[(f64, usize)] = &[(10.0, 13), (20.0, 7)];
    const EQUAL: &[(f64, usize)] = &[(10.0, 61), (20.0, 31)];
    // Seven offsets would all lie at one height above a plane across a cell's diagonal.
    const TILTED: &[(f64, usize)] = &[(10.0, 31), (20.0, 7)];
    const UNEQUAL: &[(f64, usize)] = &[(10.0, 37)];
    match kind {
        Kind::Pair => vec![
            (Partner::Sphere(1.0, DVec3::Z), EQUAL),
            (Partner::Sphere(1.0, DVec3::new(1.0, 0.0, 2.0)), &EQUAL[..1]),
            (Partner::Sphere(1.0, DVec3::new(1.0, 0.0, 1.0)), EQUAL),
            (Partner::Sphere(1.0, DVec3::ONE), EQUAL),
            (Partner::Sphere(3.0, DVec3::Z), UNEQUAL),
            (Partner::Sphere(3.0, DVec3::ONE), UNEQUAL),
        ],
        Kind::Inner => vec![
            (Partner::Inner(DVec3::Z), &TILTED[..1]),
            (Partner::Inner(DVec3::new(1.0, 0.0, 2.0)), TILTED),
            (Partner::Inner(DVec3::new(1.0, 0.0, 1.0)), &TILTED[..1]),
            (Partner::Inner(DVec3::ONE), &TILTED[..1]),
        ],
        Kind::Wall => vec![(Partner::Wall, AT_FACE)],
        Kind::Mirror => vec![(Partner::Mirror, AT_FACE)],
    }
}

/// The tangential modes that share one value. Between spheres, the two parts of a mode must, or a
/// rigid rotation would be resisted.
fn unknowns(kind: Kind) -> &'static [&'static [usize]] {
    match kind {
        Kind::Pair => &[&[1, 2], &[3, 4]],
        Kind::Wall | Kind::Inner => &[&[1], &[2], &[3], &[4]],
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
    let columns = MODES.map(|mode| FEATURES.map(|feature| format!(",{mode}_{feature}")).concat());
    format!("kind,gap{}\n", columns.concat())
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
fn row(kind: Kind, gap: f64, found: &[(Features, Effective)]) -> String {
    let matrix =
        DMatrix::from_fn(found.len(), FEATURES.len(), |run, feature| found[run].0[feature]);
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
        factors
            .map(|factor| format!(",{}", (factor * 1e4).round() / 1e4 + 0.0))
            .collect::<String>()
    )
}

/// The text of `matched.csv`, for some of its `kinds`. Each run is reported, which shows how well sizes collapse.
pub fn make(lab: &Lab, kinds: &[Kind]) -> Result<String, Error> {
    let mut table = header();
    for &kind in kinds {
        let mut seed = SEEDS[kind as usize];
        let boxes = lab.each(&partners(kind), |&(partner, sizes)| {
            Ok((partner, sizes, BoxEffect::measure(lab, partner, 10.0)?))
        })?;
        for &gap in gaps(kind) {
            let mut found = Vec::new();
            for ((partner, _, effect), &(diameter, count)) in
                boxes.iter().flat_map(|each| each.1.iter().map(move |size| (each, size)))
            {
                let rig = Rig::new(*partner, diameter, gap);
                seed += 1;
                let [resolved, _] = rig.measure_matched(lab, count, seed)?;
                let effective = invert(kind, &rig, resolved - effect.on(&rig));
                let features = features(&Geometry { normal: rig.frame().z_axis, ..rig.geometry() });
                let missing = rig.exact() - resolved + effect.on(&rig);
                (lab.say)(&format!(
                    "{} at {gap} cells, {:.2?}: effective {effective:.3?}, missing {:.3?}",
                    kind.name(),
                    &features[1..],
                    missing.as_slice()
                ));
                found.push((features, effective));
            }
            table += &row(kind, gap, &found);
        }
    }
    Ok(table)
}
