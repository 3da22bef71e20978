//! Reads a frame of the flow back.

use glam::IVec3;
use siltflow_engine::Error;
use std::collections::BTreeMap;
use std::path::Path;
use vtkio::model::{Attribute, DataSet, Piece};

/// A box of cells, with the values of each array; x runs fastest.
pub struct ImagePiece {
    pub origin: IVec3,
    pub size: IVec3,
    pub arrays: BTreeMap<String, Vec<f32>>,
}

/// A two-dimensional image has no extent in z. vtkio would count no cells in it, and drop its arrays.
fn thickened(text: &str) -> String {
    let part = |part: &str| match part.split_once('"') {
        Some((extent, rest)) if extent.ends_with(" 0 0") => {
            format!("{}1\"{rest}", &extent[..extent.len() - 1])
        }
        _ => part.to_owned(),
    };
    text.split("Extent=\"").map(part).collect::<Vec<_>>().join("Extent=\"")
}

/// Those of a `.vti` file.
pub fn read(path: &Path) -> Result<Vec<ImagePiece>, Error> {
    let unreadable = |cause: &str| {
        Error::Input(format!(
            "cannot read {}: {cause}; check that the run wrote it",
            path.display()
        ))
    };
    let text = std::fs::read_to_string(path).map_err(|error| unreadable(&error.to_string()))?;
    let file = vtkio::Vtk::parse_xml(thickened(&text).as_bytes())
        .map_err(|error| unreadable(&error.to_string()))?;
    let DataSet::ImageData { pieces, .. } = file.data else {
        return Err(unreadable("it is no image"));
    };
    let convert = |piece: Piece<vtkio::model::ImageDataPiece>| {
        let Piece::Inline(piece) = piece else { return None };
        let ranges = piece.extent.into_ranges();
        let [origin, end] = [
            ranges.each_ref().map(|range| *range.start()),
            ranges.each_ref().map(|range| *range.end()),
        ]
        .map(IVec3::from);
        let array = |attribute: Attribute| match attribute {
            Attribute::DataArray(array) => Some((array.name, array.data.cast_into()?)),
            Attribute::Field { .. } => None,
        };
        Some(ImagePiece {
            origin,
            size: end - origin,
            arrays: piece.data.cell.into_iter().filter_map(array).collect(),
        })
    };
    pieces
        .into_iter()
        .map(convert)
        .collect::<Option<_>>()
        .ok_or_else(|| unreadable("its pieces are elsewhere"))
}
