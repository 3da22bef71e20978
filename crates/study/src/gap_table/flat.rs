//! The table for two dimensions.

use super::{gaps, header, least_squares, row, squeezing_width, unknowns};
use crate::Lab;
use crate::disc_rig::{DiscRig, Terms};
use nalgebra::{DMatrix, DVector};
use siltflow_dem::Geometry;
use siltflow_dem::lubrication::matched::{Effective, Kind, RANGE, excess, features};
use siltflow_engine::Error;
use std::f64::consts::FRAC_PI_4;

/// Cells across a disc, with the number of offsets from the grid. Validation uses none of these sizes.
const SIZES: [(f64, usize); 2] = [(12.0, 17), (28.0, 7)];
const INNER_SIZES: [(f64, usize); 2] = [(12.0, 17), (22.0, 11)];
/// In cells. An effective gap beyond this adds hardly any more.
const WIDEST: f64 = 20.0;

/// Theory less what the lattice resolves in an unbounded fluid.
fn shortfall(lab: &Lab, rig: &DiscRig, count: usize) -> Result<Terms, Error> {
    Ok(rig.theory() - rig.measure(lab, "matched", count, 1000)?[0]
        + rig.box_effect(lab, "matched")?)
}

/// The terms that the tangential theory of a pair lacks, from a gap that the lattice resolves.
fn of_the_theory(lab: &Lab, rig: &DiscRig) -> Result<Terms, Error> {
    let mut terms = Terms::zeros();
    if !rig.kind.is_wall() {
        terms = shortfall(lab, &DiscRig { gap: RANGE, ..*rig }, 5)?;
        terms[0] = 0.0;
    }
    Ok(terms)
}

fn invert(rig: &DiscRig, missing: Terms) -> Effective {
    let added = |effective: Effective| rig.terms_of(excess(&rig.geometry(), effective));
    let mut effective = [rig.gap; 5];
    effective[0] = squeezing_width(|width| added([width; 5])[0] < missing[0]);
    // The other terms are linear in the inverse roots of the widths.
    let closed = |modes: &&[usize]| {
        added(std::array::from_fn(
            |mode| if modes.contains(&mode) { f64::INFINITY } else { rig.gap },
        ))
    };
    let responses: Vec<Terms> = unknowns(rig.kind).iter().map(closed).collect();
    let matrix = DMatrix::from_fn(4, responses.len(), |row, column| responses[column][row + 1]);
    let shares = least_squares(matrix, &DVector::from_fn(4, |row, _| missing[row + 1]));
    for (modes, share) in unknowns(rig.kind).iter().zip(&shares) {
        modes.iter().for_each(|&mode| {
            effective[mode] = (rig.gap / (1.0 - share).max(0.0).powi(2)).min(WIDEST)
        });
    }
    effective
}

/// The text of `matched_flat.csv`.
pub fn make(lab: &Lab, kinds: &[Kind]) -> Result<String, Error> {
    let mut table = header();
    for &kind in kinds {
        let (angles, sizes): (&[f64], _) = match kind {
            Kind::Pair => (&[0.0, 0.3, FRAC_PI_4], SIZES),
            Kind::Inner => (&[0.0, FRAC_PI_4], INNER_SIZES),
            Kind::Wall | Kind::Mirror => (&[0.0], SIZES),
        };
        let mut rigs = Vec::new();
        for (&angle, (diameter, count)) in
            angles.iter().flat_map(|angle| sizes.map(|size| (angle, size)))
        {
            let rig = DiscRig { kind, diameter, gap: 0.0, angle, width: 4.0 };
            rigs.push((rig, count, of_the_theory(lab, &rig)?));
        }
        for &gap in gaps(kind) {
            let mut found = Vec::new();
            for &(rig, count, own) in &rigs {
                let rig = DiscRig { gap, ..rig };
                let missing = shortfall(lab, &rig, count)? - own;
                let effective = invert(&rig, missing);
                (lab.say)(&format!(
                    "{rig:.2?}: effective {effective:.3?}, missing {:.2?}",
                    missing.as_slice()
                ));
                found.push((
                    features(&Geometry { normal: rig.frame() * glam::DVec3::Y, ..rig.geometry() }),
                    effective,
                ));
            }
            table += &row(kind, gap, &found);
        }
    }
    Ok(table)
}
