//! What packings and feeds draw at random: sizes and orientations, within a region.

use super::seed::Seed;
use crate::error::{positive, require, vector};
use crate::spec::{Region, Share, Sizes};
use crate::{Error, number};
use glam::{DQuat, DVec3, DVec4};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

impl Sizes {
    /// Those `given` under `key`, or the template's own.
    pub(super) fn checked(given: &Option<Self>, template: &Seed, key: &str) -> Result<Self, Error> {
        let sizes = match (given, template.figure.radius > 0.0) {
            (None, true) => {
                Self::Mix(vec![Share { diameter: 2.0 * template.figure.radius, share: 1.0 }])
            }
            (Some(sizes), false) => sizes.clone(),
            (None, false) => {
                let name = key.rsplit('.').next().unwrap_or_default();
                return Err(Error::new(
                    format!("particles[{}].diameter", template.entry),
                    format!("is missing; give it, or `{name}.sizes`"),
                ));
            }
            (Some(_), true) => {
                return Err(Error::new(
                    format!("{key}.sizes"),
                    "contradicts `diameter`; keep only one of them",
                ));
            }
        };
        check_sizes(&format!("{key}.sizes"), &sizes).map(|()| sizes)
    }

    /// The smallest diameter, and the largest.
    pub(super) fn range(&self) -> [f64; 2] {
        match self {
            Self::Uniform { min, max } | Self::Lognormal { min, max, .. } => [*min, *max],
            Self::Mix(shares) => [f64::min, f64::max]
                .map(|end| shares.iter().map(|share| share.diameter).reduce(end).expect("checked")),
        }
    }

    /// A diameter. `pick` chooses among those of a mix.
    pub(super) fn draw(&self, rng: &mut ChaCha8Rng, pick: impl FnOnce(&[Share]) -> usize) -> f64 {
        match *self {
            Self::Uniform { min, max } => min + (max - min) * rng.random::<f64>(),
            Self::Lognormal { median, sigma, min, max } => {
                // Rejection from a uniform logarithm, kept within five deviations so that it ends soon.
                let [low, high] =
                    [min, max].map(|bound| ((bound / median).ln() / sigma).clamp(-5.0, 5.0));
                let draw = || {
                    Some(low + (high - low) * rng.random::<f64>())
                        .filter(|z| rng.random::<f64>() < (-0.5 * z * z).exp())
                };
                median
                    * (sigma * std::iter::repeat_with(draw).flatten().next().expect("endless"))
                        .exp()
            }
            Self::Mix(ref shares) => shares[pick(shares)].diameter,
        }
    }
}

pub fn check_region(key: &str, region: &Region) -> Result<(), Error> {
    require!(
        vector(key, region.min)?.cmplt(vector(key, region.max)?).all(),
        key,
        "is empty; make `max` exceed `min` along every axis"
    );
    Ok(())
}

/// Those of a region, cut to the box; without one, the box's.
pub fn corners(region: &Option<Region>, size: DVec3) -> [DVec3; 2] {
    let corners = region
        .as_ref()
        .map_or([DVec3::ZERO, size], |region| [region.min.into(), region.max.into()]);
    corners.map(|corner| corner.clamp(DVec3::ZERO, size))
}

/// All are equally likely, as the directions of points in a ball are.
pub fn any_orientation(rng: &mut ChaCha8Rng, flat: bool) -> DQuat {
    let allowed = if flat { DVec4::new(0.0, 0.0, 1.0, 1.0) } else { DVec4::ONE };
    loop {
        let point = allowed * DVec4::from([0; 4].map(|_| rng.random_range(-1.0..1.0)));
        if (0.01..1.0).contains(&point.length()) {
            return DQuat::from_vec4(point.normalize());
        }
    }
}

fn check_sizes(key: &str, sizes: &Sizes) -> Result<(), Error> {
    let range = |key: &str, min: f64, max: f64| {
        let [low, high] = ["min", "max"].map(|name| format!("{key}.{name}"));
        require!(positive(&low, min)? <= positive(&high, max)?, low, "exceeds `max`; swap them");
        Ok(min..=max)
    };
    match *sizes {
        Sizes::Uniform { min, max } => _ = range(&format!("{key}.uniform"), min, max)?,
        Sizes::Lognormal { median, sigma, min, max } => {
            let key = format!("{key}.lognormal");
            positive(&format!("{key}.sigma"), sigma)?;
            require!(
                range(&key, min, max)?.contains(&median),
                format!("{key}.median"),
                "{} is not between `min` and `max`; move it there",
                number(median)
            );
        }
        Sizes::Mix(ref shares) => {
            let key = format!("{key}.mix");
            require!(
                (1..=100).contains(&shares.len()),
                key,
                "has {} sizes; give 1 to 100",
                shares.len()
            );
            for (index, share) in shares.iter().enumerate() {
                positive(&format!("{key}[{index}].diameter"), share.diameter)?;
                positive(&format!("{key}[{index}].share"), share.share)?;
            }
        }
    }
    Ok(())
}
