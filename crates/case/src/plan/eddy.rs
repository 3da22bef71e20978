//! `fluid.eddy_viscosity`, and the speeds that need it.

use crate::Error;
use crate::error::{positive, require};
use crate::spec::{self, EddyKeys, EddyName, Either};
use siltflow_fluid::EddyModel;

/// Above these cell Reynolds numbers `check` asks for an eddy viscosity, and the bulk viscosity is not raised by default.
/// `docs/fast-flows.md` has the map behind them.
pub const FAST_REYNOLDS: f64 = 20.0;
pub const RAISED_BULK_REYNOLDS: f64 = 40.0;
/// Deardorff's (1970) for Smagorinsky's model near walls, and about Verstappen's 1/π².
const CONSTANT: f64 = 0.1;

/// With "auto" and the constant filled in.
pub fn keys(case: &spec::Case) -> Option<EddyKeys> {
    let best = if case.flat { spec::EddyModel::Smagorinsky } else { spec::EddyModel::Qr };
    match case.fluid.as_ref()?.eddy_viscosity.as_ref()? {
        Either::Name(EddyName::None) => None,
        Either::Name(EddyName::Auto) => Some(EddyKeys { model: best, constant: Some(CONSTANT) }),
        Either::Long(keys) => {
            Some(EddyKeys { constant: keys.constant.or(Some(CONSTANT)), ..*keys })
        }
    }
}

/// Also writes what "auto" stands for into the case.
pub fn model(case: &mut spec::Case) -> Result<Option<EddyModel>, Error> {
    let (keys, flat) = (keys(case), case.flat);
    case.fluid.iter_mut().for_each(|fluid| fluid.eddy_viscosity = keys.clone().map(Either::Long));
    let Some(EddyKeys { model, constant: Some(constant) }) = keys else { return Ok(None) };
    let key = "fluid.eddy_viscosity.constant";
    require!(
        positive(key, constant)? <= 1.0,
        key,
        "is {constant}; give at most 1, and usually {CONSTANT}"
    );
    require!(
        !flat || model != spec::EddyModel::Qr,
        "fluid.eddy_viscosity.model",
        "\"qr\" vanishes in two dimensions; use \"smagorinsky\""
    );
    Ok(Some(match model {
        spec::EddyModel::Smagorinsky => EddyModel::Smagorinsky(constant),
        spec::EddyModel::Qr => EddyModel::Qr(constant),
    }))
}
