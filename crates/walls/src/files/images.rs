//! NumPy arrays and TIFF stacks. `solid` says which values are.

use crate::Voxels;
use glam::IVec3;
use npyz::{DType, NpyFile, Order, TypeChar};
use tiff::decoder::{Decoder, DecodingResult, Limits};

pub const MOST_VOXELS: u64 = 1 << 31;

fn blank(size: [u64; 3]) -> Result<Voxels, String> {
    let [x, y, z] = size;
    if size.contains(&0)
        || size.iter().fold(1u64, |count, &side| count.saturating_mul(side)) >= MOST_VOXELS
    {
        return Err(format!(
            "has {x} × {y} × {z} voxels, and must have from 1 to {MOST_VOXELS}; crop or coarsen it"
        ));
    }
    Ok(Voxels::empty(size.map(|side| side as i32).into()))
}

/// It is indexed x, y, z; or x, y if it has two dimensions.
pub fn npy(bytes: &[u8], solid: impl Fn(f64) -> bool) -> Result<Voxels, String> {
    let invalid = |error: std::io::Error| {
        format!("is not a whole .npy file ({error}); save it again with numpy.save")
    };
    let file = NpyFile::new(bytes).map_err(invalid)?;
    let mut voxels = match *file.shape() {
        [x, y] => blank([x, y, 1])?,
        [x, y, z] => blank([x, y, z])?,
        ref shape => {
            return Err(format!("has {} dimensions; save an array of two or three", shape.len()));
        }
    };
    let (size, order, count) = (voxels.size.as_u64vec3(), file.order(), file.len());
    let kind = if let DType::Plain(kind) = file.dtype() {
        Some((kind.type_char(), kind.size_field()))
    } else {
        None
    };
    if (bytes.len() as u64) < count * kind.map_or(1, |(_, width)| width) {
        return Err("is truncated; copy or save it again".into());
    }
    let mut take = |number: u64, value: f64| {
        if solid(value) {
            voxels.fill(match order {
                Order::C => IVec3::from(
                    [number / size.z / size.y, number / size.z % size.y, number % size.z]
                        .map(|at| at as i32),
                ),
                Order::Fortran => voxels.voxel(number),
            });
        }
    };
    macro_rules! read {
        ($type:ty $(, $through:ty)?) => {{
            let values = file.data::<$type>().map_err(|error| invalid(std::io::Error::other(error)))?;
            (0..).zip(values).try_for_each(|(number, value)| value.map(|value| take(number, value $(as $through)? as f64)))
        }};
    }
    let read = match kind {
        Some((TypeChar::Bool, _)) => read!(bool, u8),
        Some((TypeChar::Uint, 1)) => read!(u8),
        Some((TypeChar::Uint, 2)) => read!(u16),
        Some((TypeChar::Uint, 4)) => read!(u32),
        Some((TypeChar::Uint, 8)) => read!(u64),
        Some((TypeChar::Int, 1)) => read!(i8),
        Some((TypeChar::Int, 2)) => read!(i16),
        Some((TypeChar::Int, 4)) => read!(i32),
        Some((TypeChar::Int, 8)) => read!(i64),
        Some((TypeChar::Float, 4)) => read!(f32),
        Some((TypeChar::Float, 8)) => read!(f64),
        _ => return Err("holds no plain numbers; save it with .astype(\"uint8\")".into()),
    };
    read.map_err(|_| "is truncated; copy or save it again".to_owned())?;
    Ok(voxels)
}

/// The values of one page, row by row.
fn page(
    decoder: &mut Decoder<std::io::Cursor<&[u8]>>,
    width: usize,
) -> Result<Vec<f64>, tiff::TiffError> {
    macro_rules! widened {
        ($values:expr) => {
            $values.into_iter().map(f64::from).collect()
        };
    }
    let packed = decoder.colortype()? == tiff::ColorType::Gray(1);
    Ok(match decoder.read_image()? {
        DecodingResult::U8(bytes) if packed => {
            let bits = |row: &[u8]| {
                (0..width).map(|x| f64::from(row[x / 8] >> (7 - x % 8) & 1)).collect::<Vec<_>>()
            };
            bytes.chunks_exact(width.div_ceil(8)).flat_map(bits).collect()
        }
        DecodingResult::U8(values) => widened!(values),
        DecodingResult::U16(values) => widened!(values),
        DecodingResult::U32(values) => widened!(values),
        DecodingResult::I8(values) => widened!(values),
        DecodingResult::I16(values) => widened!(values),
        DecodingResult::I32(values) => widened!(values),
        DecodingResult::F32(values) => widened!(values),
        DecodingResult::F64(values) => values,
        DecodingResult::I64(values) => values.into_iter().map(|value| value as f64).collect(),
        _ => Vec::new(),
    })
}

/// Columns are x, rows are y from the first on, and pages are z.
pub fn tiff(bytes: &[u8], solid: impl Fn(f64) -> bool) -> Result<Voxels, String> {
    let invalid = |error: tiff::TiffError| {
        format!(
            "is truncated, or not a TIFF file that can be read ({error}); save it again as grey values, or as .npy"
        )
    };
    let open = || {
        Decoder::new(std::io::Cursor::new(bytes))
            .map(|decoder| decoder.with_limits(Limits::unlimited()))
            .map_err(invalid)
    };
    let (mut decoder, mut pages) = (open()?, 1);
    let (width, height) = decoder.dimensions().map_err(invalid)?;
    while decoder.more_images() {
        decoder.next_image().map_err(invalid)?;
        if decoder.dimensions().map_err(invalid)? != (width, height) {
            return Err(format!("has another size on page {}; save pages of one size", pages + 1));
        }
        pages += 1;
    }
    let (mut voxels, mut decoder) = (blank([width.into(), height.into(), pages])?, open()?);
    for z in 0..voxels.size.z {
        decoder.seek_to_image(z as usize).map_err(invalid)?;
        let values = page(&mut decoder, width as usize).map_err(invalid)?;
        if values.len() != width as usize * height as usize {
            return Err("does not have one number for each pixel; save it as grey values".into());
        }
        for (number, _) in (0..).zip(values).filter(|(_, value)| solid(*value)) {
            voxels.fill(IVec3::new(number % width as i32, number / width as i32, z));
        }
    }
    Ok(voxels)
}
