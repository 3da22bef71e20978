//! NumPy arrays and raw files. `solid` says which values are.

use super::{Class, Number};
use crate::Voxels;
use glam::{IVec3, Vec3};
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar, WriteOptions, WriterBuilder};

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

/// Leaves the values in `bytes`.
fn header(bytes: &mut &[u8]) -> Result<NpyHeader, String> {
    // From version 2 on, the header may claim up to 4 GiB.
    if let [0x93, _, _, _, _, _, 2 | 3, _, a, b, c, d, ref rest @ ..] = **bytes
        && u32::from_le_bytes([a, b, c, d]) as usize > rest.len()
    {
        return Err(TRUNCATED.into());
    }
    NpyHeader::from_reader(bytes).map_err(|error| {
        format!("is truncated, or not a .npy file ({error}); save it again with numpy.save")
    })
}

/// An array of vectors that is indexed x, y, z and then by component; in two dimensions z may be left out, of both. Returns
/// its size, and the vectors with x fastest.
pub fn npy_vectors(mut bytes: &[u8]) -> Result<(IVec3, Vec<Vec3>), String> {
    let header = header(&mut bytes)?;
    let (size, width) = match *header.shape() {
        [x, y, width @ (2 | 3)] => ([x, y, 1], width as usize),
        [x, y, z, width @ (2 | 3)] if width == 3 || z == 1 => ([x, y, z], width as usize),
        ref shape => {
            return Err(format!(
                "has the shape {shape:?}; save one of [x, y, z, 3], or of [x, y, 2] in two dimensions"
            ));
        }
    };
    let number = number(header.dtype())
        .ok_or("holds no plain numbers; save it with .astype(\"float32\")")?;
    let (count, [x, y, z]) = (count(size)?, size.map(|side| side as usize));
    let bytes = bytes.get(..count * width * number.width).ok_or(TRUNCATED)?;
    let mut vectors = vec![Vec3::ZERO; count];
    for (index, value) in number.values(bytes).enumerate() {
        let (cell, component) = match (header.order(), index / width) {
            (Order::Fortran, _) => (index % count, index / count),
            (_, at) => (at / (y * z) + x * (at / z % y + y * (at % z)), index % width),
        };
        vectors[cell][component] = value as f32;
    }
    Ok((size.map(|side| side as i32).into(), vectors))
}

/// The inverse of `npy_vectors`.
pub fn write_npy_vectors(size: IVec3, vectors: &[Vec3]) -> Vec<u8> {
    let (mut bytes, shape) = (Vec::new(), size.extend(3).as_u64vec4().to_array());
    let options = WriteOptions::new().default_dtype().order(Order::Fortran).shape(&shape);
    let written = options.writer(&mut bytes).begin_nd().and_then(|mut writer| {
        writer.extend((0..3).flat_map(|axis| vectors.iter().map(move |vector| vector[axis])))?;
        writer.finish()
    });
    written.map(|()| bytes).expect("memory takes anything")
}

/// It is indexed x, y, z; or x, y if it has two dimensions.
pub fn npy(mut bytes: &[u8], solid: impl FnMut(f64) -> bool) -> Result<Voxels, String> {
    let header = header(&mut bytes)?;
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
