//! The points of a `.vtp` file. vtkio reads too few of the layouts that VTK writes.

use base64::Engine;
use roxmltree::Node;
use siltflow_solid::files::Number;
use std::io::Read;

const UNREADABLE: &str =
    "is truncated, or not a .vtp file that can be read; save its points from ParaView as CSV";
/// Neither zlib nor LZ4 compresses better.
const MOST_COMPRESSION: usize = 1100;

/// Binary data, or its text in base64.
#[derive(Clone, Copy)]
struct Stream<'a> {
    bytes: &'a [u8],
    encoded: bool,
}

impl Stream<'_> {
    /// The first `count` bytes. A header and its data may be encoded one after the other, each with padding.
    fn first(self, count: usize) -> Option<Vec<u8>> {
        if !self.encoded {
            return self.bytes.get(..count).map(Vec::from);
        }
        let (mut letters, mut bytes) =
            (self.bytes.iter().filter(|byte| !byte.is_ascii_whitespace()), Vec::new());
        while bytes.len() < count {
            let group = [*letters.next()?, *letters.next()?, *letters.next()?, *letters.next()?];
            base64::engine::general_purpose::STANDARD.decode_vec(group, &mut bytes).ok()?;
        }
        bytes.truncate(count);
        Some(bytes)
    }
}

struct File<'a> {
    big_endian: bool,
    /// Of the lengths in the arrays' headers.
    length: Number,
    compressor: &'a str,
    appended: Stream<'a>,
}

impl File<'_> {
    fn unpack(&self, stream: Stream) -> Option<Vec<u8>> {
        let width = self.length.width;
        let header = |count: usize| {
            Some(
                self.length
                    .values(&stream.first(count.checked_mul(width)?)?)
                    .map(|length| length as usize)
                    .collect::<Vec<_>>(),
            )
        };
        let first = header(1)?[0];
        if self.compressor.is_empty() {
            return Some(stream.first(first.checked_add(width)?)?.split_off(width));
        }
        // The number of blocks, the size of a whole one and of the last, and each one's packed size.
        let header = header(first.checked_add(3)?)?;
        let packed = stream.first(
            header[3..]
                .iter()
                .try_fold(header.len() * width, |sum, &size| sum.checked_add(size))?,
        )?;
        let (mut rest, mut bytes) = (&packed[header.len() * width..], Vec::new());
        for &size in &header[3..] {
            let (block, most) =
                (rest.split_off(..size)?, header[1].max(header[2]).min(size * MOST_COMPRESSION));
            match self.compressor {
                "vtkZLibDataCompressor" => {
                    _ = flate2::read::ZlibDecoder::new(block)
                        .take(most as u64)
                        .read_to_end(&mut bytes)
                        .ok()?
                }
                "vtkLZ4DataCompressor" => bytes.extend(lz4_flex::decompress(block, most).ok()?),
                _ => return None,
            }
        }
        Some(bytes)
    }

    fn values(&self, array: Node) -> Option<Vec<f64>> {
        let text: String =
            array.children().filter(Node::is_text).filter_map(|node| node.text()).collect();
        let stream = match array.attribute("format")? {
            "ascii" => return text.split_whitespace().map(|word| word.parse().ok()).collect(),
            "binary" => Stream { bytes: text.as_bytes(), encoded: true },
            _ => Stream {
                bytes: self
                    .appended
                    .bytes
                    .get(array.attribute("offset")?.trim().parse::<usize>().ok()?..)?,
                ..self.appended
            },
        };
        Some(
            Number::named(array.attribute("type")?, self.big_endian)?
                .values(&self.unpack(stream)?)
                .collect(),
        )
    }

    /// A piece's header and rows.
    fn table(&self, piece: Node) -> Option<(String, String)> {
        let count: usize = piece.attribute("NumberOfPoints")?.trim().parse().ok()?;
        let arrays = |group| {
            piece
                .children()
                .filter(move |node| node.has_tag_name(group))
                .flat_map(|node| node.children())
        };
        let (mut names, mut columns) = (Vec::new(), Vec::new());
        for array in arrays("Points")
            .chain(arrays("PointData"))
            .filter(|node| node.has_tag_name("DataArray"))
        {
            let name =
                if names.is_empty() { "points" } else { array.attribute("Name").unwrap_or("_") }
                    .replace([',', '"', '\n'], "_");
            let width = usize::from(
                array
                    .attribute("NumberOfComponents")
                    .map_or(Some(1u8), |width| width.parse().ok())?,
            );
            names.extend(
                (0..width)
                    .map(|part| if width == 1 { name.clone() } else { format!("{name}:{part}") }),
            );
            columns.push((
                width,
                self.values(array)
                    .filter(|values| Some(values.len()) == width.checked_mul(count))?,
            ));
        }
        let row = |point: usize| {
            let cells =
                columns.iter().flat_map(|(width, values)| &values[point * width..][..*width]);
            let shown = cells.map(|value| {
                if value.fract() == 0.0 { value.to_string() } else { format!("{value:e}") }
            });
            shown.collect::<Vec<_>>().join(",") + "\n"
        };
        (!names.is_empty()).then(|| (names.join(",") + "\n", (0..count).map(row).collect()))
    }
}

fn read(bytes: &[u8]) -> Option<String> {
    // Appended data need not be text, and starts after an underscore.
    let tag = bytes.windows(13).position(|window| window == b"<AppendedData");
    let data = tag.map_or(Some(bytes.len()), |tag| {
        Some(tag + bytes[tag..].iter().position(|&byte| byte == b'_')? + 1)
    })?;
    let text = String::from_utf8_lossy(&bytes[..data])
        + if tag.is_some() { "</AppendedData></VTKFile>" } else { "" };
    let document = roxmltree::Document::parse(&text).ok()?;
    let root =
        Some(document.root_element()).filter(|root| root.attribute("type") == Some("PolyData"))?;
    let big_endian = root.attribute("byte_order") == Some("BigEndian");
    let encoded = root.children().any(|node| node.attribute("encoding") == Some("base64"));
    let file = File {
        big_endian,
        length: Number::named(root.attribute("header_type").unwrap_or("UInt32"), big_endian)?,
        compressor: root.attribute("compressor").unwrap_or_default(),
        appended: Stream { bytes: &bytes[data..], encoded },
    };
    let mut pieces =
        root.descendants().filter(|node| node.has_tag_name("Piece")).map(|piece| file.table(piece));
    let (header, first) = pieces.next()??;
    pieces.try_fold(header.clone() + &first, |table, piece| {
        Some(table + &piece.filter(|piece| piece.0 == header)?.1)
    })
}

/// The table that ParaView would save.
pub fn points_as_table(bytes: &[u8]) -> Result<String, String> {
    read(bytes).ok_or(UNREADABLE.into())
}
