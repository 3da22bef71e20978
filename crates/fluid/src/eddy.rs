//! The viscosity of eddies that are smaller than a cell, from the rate of strain S.

use glam::{DMat3, DVec3};

/// Above this cell Reynolds number, a collision with an eddy viscosity is regularised.
pub const REGULARISED_REYNOLDS: f64 = 8.0;

/// Under a regularised collision, the viscosity in a solid's shell is at least the speed over this. Otherwise the flow behind a
/// surface that moves through the lattice is unstable.
pub const SHELL_REYNOLDS: f32 = 40.0;

/// Each with its constant C.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum EddyModel {
    /// Smagorinsky (1963): C² √(2 S:S).
    Smagorinsky(f64),
    /// Verstappen (2011): C max(−det S, 0) / (½ S:S). It vanishes in laminar shear, and in any plane flow.
    Qr(f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Eddy {
    pub model: EddyModel,
    /// Whether all moments but the shear stress relax in one step. Otherwise they keep the rates of TRT+aB.
    pub is_regularised: bool,
}

impl Eddy {
    pub fn new(model: EddyModel, cell_reynolds: f64) -> Self {
        Self { model, is_regularised: cell_reynolds > REGULARISED_REYNOLDS }
    }
}

impl EddyModel {
    /// With a cell as the length.
    pub fn viscosity(self, gradient: DMat3) -> f64 {
        let strain = 0.5 * (gradient + gradient.transpose());
        let strain =
            strain - DMat3::from_diagonal(DVec3::splat(strain.diagonal().element_sum() / 3.0));
        let square = strain.to_cols_array().iter().map(|part| part * part).sum::<f64>();
        match self {
            Self::Smagorinsky(constant) => constant * constant * (2.0 * square).sqrt(),
            Self::Qr(constant) => {
                constant * (-strain.determinant()).max(0.0) / (0.5 * square + f64::MIN_POSITIVE)
            }
        }
    }

    /// A cell's stress is Π = −⅔ τ' S, where τ' = τ + 3 ν_t. So τ' = ½ (τ + √(τ² + m)), and these are the factors in
    /// m of √(Π:Π) and of max(det Π, 0) / Π:Π.
    pub(crate) fn factors(self) -> [f64; 2] {
        match self {
            Self::Smagorinsky(constant) => [18.0 * constant * constant * 2f64.sqrt(), 0.0],
            Self::Qr(constant) => [0.0, 36.0 * constant],
        }
    }
}
