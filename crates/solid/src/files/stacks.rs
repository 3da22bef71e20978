//! TIFF stacks, by the values that they store, whatever a viewer would show.

use super::arrays::{self, TRUNCATED};
use super::{Class, Number};
use crate::Voxels;
use std::borrow::Cow;
use std::collections::HashSet;
use std::io::Cursor;
use tiff::TiffError;
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::Tag;

/// No compression of whole bytes that is read here does better.
const MOST_COMPRESSION: u64 = 4096;

type Pages<'a> = Decoder<Cursor<&'a [u8]>>;

fn invalid(error: TiffError) -> String {
    format!(
        "is truncated, or not a TIFF file that can be read ({error}); save it again as grey values, or as .npy"
    )
}

/// The file with each page marked as black-is-zero, so that the decoder neither inverts its values nor
/// looks them up. `None` if a directory, or what it lists, does not fit into the file.
fn as_stored(bytes: &[u8]) -> Option<Cow<'_, [u8]>> {
    const PHOTOMETRIC: u64 = 262;
    let whole = Number::new(Class::Unsigned, 8, bytes.starts_with(b"MM"))?;
    let read = |at: usize, width: usize| Some(whole.bits(bytes.get(at..)?.get(..width)?));
    // Of an offset, and of a directory's number of entries. BigTIFF's are wider.
    let (wide, counted) = if read(2, 2)? == 43 { (8, 8) } else { (4, 2) };
    let (mut stored, mut seen, mut directory) =
        (Cow::Borrowed(bytes), HashSet::new(), read(wide, wide)? as usize);
    while directory != 0 && seen.insert(directory) {
        let (count, mut entry) = (read(directory, counted)?, directory + counted);
        for _ in 0..count {
            let value = entry + 4 + wide;
            if read(entry + 4, wide)? > bytes.len() as u64 {
                return None;
            }
            if read(entry, 2)? == PHOTOMETRIC && matches!(read(value, 2)?, 0 | 3) {
                let one = if bytes.starts_with(b"MM") { [0, 1] } else { [1, 0] };
                stored.to_mut()[value..value + 2].copy_from_slice(&one);
            }
            entry = value + wide;
        }
        directory = read(entry, wide)? as usize;
    }
    Some(stored)
}

/// The planes that the description of ImageJ, tifffile or OME announces, if any.
fn announced_planes(description: &str) -> Result<Option<u64>, String> {
    let number_after = |key: &str| {
        let rest = description.split_once(key)?.1;
        rest.split(|c: char| !c.is_ascii_digit()).next()?.parse::<u64>().ok()
    };
    let [channels, slices, frames] =
        [["\nchannels=", "SizeC=\""], ["\nslices=", "SizeZ=\""], ["\nframes=", "SizeT=\""]]
            .map(|keys| keys.into_iter().find_map(number_after).unwrap_or(1));
    if channels > 1 {
        return Err(format!(
            "has {channels} channels; save just the one that shows the solid or, if they are its planes, save them as slices"
        ));
    }
    if slices > 1 && frames > 1 {
        return Err(format!("has {frames} frames in time; save just one"));
    }
    let shape = description.strip_prefix("{\"shape\": [").and_then(|rest| rest.split(']').next());
    let sides: Vec<u64> = shape
        .into_iter()
        .flat_map(|list| list.split(','))
        .filter_map(|side| side.trim().parse().ok())
        .collect();
    match sides[..] {
        _ if sides.iter().filter(|&&side| side > 1).count() > 3 => Err(format!(
            "has the shape {sides:?}, so channels or frames besides its planes; save an array of two or three dimensions"
        )),
        [planes, _, _] if description.contains("\"truncated\": true") => Ok(Some(planes)),
        _ => Ok(number_after("\nimages=")),
    }
}

/// How the present page keeps its values.
struct Page {
    size: (u32, u32),
    bits: u64,
    class: Class,
    compressed: bool,
    /// Of its first strip or tile.
    start: usize,
}

impl Page {
    /// `None` for a thumbnail. Refuses a page that the `length` bytes of its file cannot hold.
    fn new(pages: &mut Pages, length: u64) -> Result<Option<Self>, String> {
        let size = pages.dimensions().map_err(invalid)?;
        let mut list = |tags: &[Tag]| {
            tags.iter()
                .find_map(|&tag| pages.find_tag_unsigned_vec::<u64>(tag).ok()?)
                .unwrap_or_default()
        };
        let (starts, lengths) = (
            list(&[Tag::StripOffsets, Tag::TileOffsets]),
            list(&[Tag::StripByteCounts, Tag::TileByteCounts]),
        );
        let mut first = |tag: Tag, default: u64| list(&[tag]).first().copied().unwrap_or(default);
        if first(Tag::NewSubfileType, 0) & 1 == 1 {
            return Ok(None);
        }
        let (samples, bits, compressed) = (
            first(Tag::SamplesPerPixel, 1),
            first(Tag::BitsPerSample, 1),
            first(Tag::Compression, 1) != 1,
        );
        if samples != 1 {
            return Err(format!(
                "has {samples} colour channels; save it as grey values, in tifffile with photometric=\"minisblack\""
            ));
        }
        let gain = match (compressed, bits) {
            (false, _) => 1,
            (true, 1) => u64::MAX,
            (true, _) => MOST_COMPRESSION,
        };
        let needed = (u64::from(size.0) * u64::from(size.1)).saturating_mul(bits) / 8;
        let fits = starts
            .iter()
            .zip(&lengths)
            .all(|(start, bytes)| start.saturating_add(*bytes) <= length);
        if !fits || needed > length.saturating_mul(gain) {
            return Err(TRUNCATED.into());
        }
        let class = match first(Tag::SampleFormat, 1) {
            2 => Class::Signed,
            3 => Class::Float,
            _ => Class::Unsigned,
        };
        Ok(Some(Self {
            size,
            bits,
            class,
            compressed,
            start: starts.first().map_or(0, |&start| start as usize),
        }))
    }

    fn number(&self, big_endian: bool) -> Result<Number, String> {
        let number = Number::new(self.class, self.bits as usize / 8, big_endian)
            .filter(|_| self.bits.is_multiple_of(8));
        number.ok_or(format!("has {} bits for each pixel; save it with 8 or 16", self.bits))
    }

    /// Fills plane `z` from its decoded rows.
    fn fill(
        &self,
        mut rows: DecodingResult,
        z: usize,
        voxels: &mut Voxels,
        solid: impl FnMut(f64) -> bool,
    ) -> Result<(), String> {
        let (buffer, width, bits) = (rows.as_buffer(0), self.size.0 as usize, self.bits as usize);
        let (bytes, area) = (buffer.as_bytes(), width * self.size.1 as usize);
        if [1, 2, 4].contains(&bits) {
            let value =
                |row: &[u8], x: usize| f64::from(row[x * bits / 8] << (x * bits % 8) >> (8 - bits));
            let values = bytes
                .chunks_exact((width * bits).div_ceil(8))
                .flat_map(|row| (0..width).map(move |x| value(row, x)));
            voxels.fill_from(z * area, values.take(area).map(solid));
        } else {
            voxels.fill_from(
                z * area,
                self.number(cfg!(target_endian = "big"))?.values(bytes).take(area).map(solid),
            );
        }
        Ok(())
    }
}

/// Columns are x, rows are y from the first on, and pages are z.
pub fn tiff(bytes: &[u8], mut solid: impl FnMut(f64) -> bool) -> Result<Voxels, String> {
    let stored =
        as_stored(bytes).ok_or("is truncated, or not a TIFF file; copy or save it again")?;
    let mut pages =
        Decoder::new(Cursor::new(&*stored)).map_err(invalid)?.with_limits(Limits::unlimited());
    let announced =
        announced_planes(&pages.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default())?;
    let mut planes = Vec::new();
    for index in 0.. {
        planes.extend(Page::new(&mut pages, bytes.len() as u64)?.map(|page| (index, page)));
        if !pages.more_images() {
            break;
        }
        pages.next_image().map_err(invalid)?;
    }
    let (_, first) = planes.first().ok_or("has only thumbnails; save the image itself")?;
    if let Some((index, _)) = planes.iter().find(|(_, page)| page.size != first.size) {
        return Err(format!("has another size on page {}; save pages of one size", index + 1));
    }
    let size =
        [first.size.0.into(), first.size.1.into(), announced.unwrap_or(0).max(planes.len() as u64)];
    if size[2] > planes.len() as u64 {
        // A large stack has one directory, and its planes follow each other.
        let rest = bytes.get(first.start..).filter(|_| planes.len() == 1 && !first.compressed);
        return arrays::from_bytes(
            rest.ok_or(TRUNCATED)?,
            size,
            first.number(bytes.starts_with(b"MM"))?,
            solid,
        );
    }
    arrays::count(size)?;
    let mut voxels = Voxels::empty(size.map(|side| side as i32).into());
    for (z, (index, page)) in planes.iter().enumerate() {
        pages.seek_to_image(*index).map_err(invalid)?;
        page.fill(pages.read_image().map_err(invalid)?, z, &mut voxels, &mut solid)?;
    }
    Ok(voxels)
}
