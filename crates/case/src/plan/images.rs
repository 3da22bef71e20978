//! The keys of `voxels`: which file, and which of its values are solid.

use super::walls::extension;
use crate::error::{at_most_one, require};
use crate::{Error, number, spec};
use siltflow_solid::Voxels;
use siltflow_solid::files::{self, Number};

/// An image with more values is taken as one that has not been segmented.
const MOST_LABELS: usize = 16;

/// The values that an image has, up to one more than `MOST_LABELS`.
#[derive(Default)]
struct Levels {
    some: Vec<f64>,
    undefined: bool,
}

impl Levels {
    fn note(&mut self, value: f64) {
        self.undefined |= value.is_nan();
        if self.some.len() <= MOST_LABELS && !self.some.contains(&value) {
            self.some.push(value);
        }
    }
}

/// The size and the numbers of a file without a header.
fn layout(key: &str, keys: &spec::Voxels) -> Result<([u64; 3], Number), Error> {
    let size = match keys.shape.as_deref() {
        Some(&[x, y]) => [x, y, 1],
        Some(&[x, y, z]) => [x, y, z],
        _ => {
            return Err(Error::new(
                format!("{key}.shape"),
                "a .raw file needs its voxels along each axis; give them as in [200, 200, 400]",
            ));
        }
    };
    let name = keys.number.as_deref().unwrap_or("uint8");
    let unknown = format!(
        "`{name}` is no type of number; give one such as \"uint8\", \"int16\" or \"float32\""
    );
    Ok((size, Number::named(name, false).ok_or(Error::new(format!("{key}.type"), unknown))?))
}

/// `key` is that of `keys`, and `bytes` are those of their file.
pub fn read(
    case: &spec::Case,
    key: &str,
    keys: &spec::Voxels,
    bytes: &[u8],
) -> Result<Voxels, Error> {
    at_most_one(key, ("solid", &keys.solid), ("threshold", &keys.threshold))?;
    let (kind, file, mut levels) = (extension(&keys.file), &keys.file, Levels::default());
    for (name, given) in [("shape", keys.shape.is_some()), ("type", keys.number.is_some())] {
        require!(
            !given || kind == "raw",
            format!("{key}.{name}"),
            "only applies to a .raw file; remove it"
        );
    }
    let is_solid = |value: f64| {
        levels.note(value);
        match (keys.solid, keys.threshold) {
            // A 32-bit float differs from the number that it is written as.
            (Some(solid), _) => {
                value == solid || value == f64::from(solid as f32) && value.fract() != 0.0
            }
            (_, Some(threshold)) => value >= threshold,
            _ => value != 0.0,
        }
    };
    let voxels = match kind.as_str() {
        "npy" => files::npy(bytes, is_solid),
        "tif" | "tiff" => files::tiff(bytes, is_solid),
        "raw" => {
            layout(key, keys).map(|(size, number)| files::raw(bytes, size, number, is_solid))?
        }
        _ => {
            Err("does not end in .npy, .tif, .tiff or .raw; save the image in one of these formats"
                .into())
        }
    };
    let key = format!("{key}.file");
    let voxels = voxels.map_err(|cause| Error::new(&key, format!("{file} {cause}")))?;
    require!(
        !case.flat || voxels.size.z == 1,
        key,
        "{file} has {} layers, but the case is two-dimensional; save one",
        voxels.size.z
    );
    let told = keys.solid.is_some() || keys.threshold.is_some() || case.edition == 0;
    require!(
        told || !levels.undefined,
        key,
        "{file} has values that are not numbers; replace them, or say which values are solid by `threshold` or `solid`"
    );
    require!(
        told || levels.some.len() <= MOST_LABELS,
        key,
        "{file} has more than {MOST_LABELS} grey levels, so it is not clear which are solid; give `threshold`, from which upward they are, or name one in `solid`"
    );
    let some: Vec<String> = levels.some.into_iter().take(4).map(number).collect();
    require!(
        voxels.count() > 0,
        key,
        "{file} has no solid voxel, but values such as {}; name theirs in `solid` or `threshold`",
        some.join(", ")
    );
    Ok(voxels)
}
