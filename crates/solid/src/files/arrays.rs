//! NumPy arrays and raw files. `solid` says which values are.

use super::{Class, Number};
use crate::Voxels;
use glam::IVec3;
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

pub const MOST_VOXELS: u64 = 1 << 31;
pub(super) const TRUNCATED: &str = "is truncated; copy or save it again";

/// The voxels of an image of this size, if it is within the limits.
pub(super) fn count(size: [u64; 3]) -> Result<usize, String> {
    let ([x, y, z], count) = (size, size.into_iter().fold(1, u64::saturating_mul));
    if !(1..MOST_VOXELS).contains(&count) {
        return Err(format!(
            "has {x} × {y} × {z} voxels, and must have from 1 to {MOST_VOXELS}; crop or coarsen it"
        ));
    }
    Ok(count as usize)
}

/// From values that have x fastest, at the start of `bytes`.
pub(super) fn from_bytes(
    bytes: &[u8],
    size: [u64; 3],
    number: Number,
    solid: impl FnMut(f64) -> bool,
) -> Result<Voxels, String> {
    let bytes = bytes.get(..count(size)? * number.width).ok_or(TRUNCATED)?;
    let mut voxels = Voxels::empty(size.map(|side| side as i32).into());
    voxels.fill_from(0, number.values(bytes).map(solid));
    Ok(voxels)
}

/// Values without a header, with x fastest.
pub fn raw(
    bytes: &[u8],
    size: [u64; 3],
    number: Number,
    solid: impl FnMut(f64) -> bool,
) -> Result<Voxels, String> {
    let needed = count(size)? * number.width;
    if bytes.len() != needed {
        return Err(format!(
            "has {} bytes, but its `shape` and `type` make {needed}; correct them, or copy it again if it is truncated",
            bytes.len()
        ));
    }
    from_bytes(bytes, size, number, solid)
}

/// It is indexed x, y, z; or x, y if it has two dimensions.
pub fn npy(mut bytes: &[u8], solid: impl FnMut(f64) -> bool) -> Result<Voxels, String> {
    // From version 2 on, the header may claim up to 4 GiB.
    if let [0x93, _, _, _, _, _, 2 | 3, _, a, b, c, d, ref rest @ ..] = *bytes
        && u32::from_le_bytes([a, b, c, d]) as usize > rest.len()
    {
        return Err(TRUNCATED.into());
    }
    let header = NpyHeader::from_reader(&mut bytes).map_err(|error| {
        format!("is truncated, or not a .npy file ({error}); save it again with numpy.save")
    })?;
    let [x, y, z] = match *header.shape() {
        [x, y] => [x, y, 1],
        [x, y, z] => [x, y, z],
        ref shape => {
            return Err(format!("has {} dimensions; save an array of two or three", shape.len()));
        }
    };
    let number =
        number(header.dtype()).ok_or("holds no plain numbers; save it with .astype(\"uint8\")")?;
    count([x, y, z])?;
    if header.order() == Order::Fortran {
        return from_bytes(bytes, [x, y, z], number, solid);
    }
    let reversed = from_bytes(bytes, [z, y, x], number, solid)?;
    let mut voxels = Voxels::empty(IVec3::new(x as i32, y as i32, z as i32));
    reversed.solids().for_each(|at| voxels.fill(IVec3::new(at.z, at.y, at.x)));
    Ok(voxels)
}

fn number(kind: DType) -> Option<Number> {
    let DType::Plain(kind) = kind else { return None };
    let class = match kind.type_char() {
        TypeChar::Bool => Class::Boolean,
        TypeChar::Uint => Class::Unsigned,
        TypeChar::Int => Class::Signed,
        TypeChar::Float => Class::Float,
        _ => return None,
    };
    Number::new(class, kind.size_field() as usize, kind.endianness() == Endianness::Big)
}
