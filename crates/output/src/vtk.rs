//! VTK's XML formats, through vtkio.

use crate::folder::{write_atomically, write_with};
use crate::{pairs, tables};
use glam::DVec3;
use rayon::prelude::*;
use siltflow_case::spec::{Compression, Field};
use siltflow_engine::{
    Error, Fields, GapField, Interaction, Later, MeanCell, MeanFlow, ParticleRecord,
};
use siltflow_fluid::Region;
use std::io::Write;
use std::path::Path;
use std::sync::OnceLock;
use vtkio::model::{
    Attribute, Attributes, ByteOrder, CellType, Cells, DataSet, Extent, IOBuffer, ImageDataPiece,
    Piece, PolyDataPiece, UnstructuredGridPiece, Version, VertexNumbers, Vtk,
};
use vtkio::xml::Compressor;

/// vtkio's own file writer can lose bytes, so documents are made in memory.
fn serialise(data: DataSet, compression: Compression) -> std::io::Result<String> {
    let (compressor, level) = match compression {
        Compression::Lz4 => (Compressor::LZ4, 1),
        Compression::Zlib => (Compressor::ZLib, 2),
        Compression::None => (Compressor::None, 0),
    };
    let version = Version::XML { major: 1, minor: 0 };
    let document = Vtk {
        version,
        title: String::new(),
        byte_order: ByteOrder::LittleEndian,
        data,
        file_path: None,
    };
    Ok(document.try_into_xml_format(compressor, level).map_err(std::io::Error::other)?.to_string())
}

pub fn write(
    path: &Path,
    data: DataSet,
    compression: Compression,
    empty: bool,
) -> Result<(), Error> {
    write_with(path, |file| {
        if !empty {
            return file.write_all(serialise(data, compression)?.as_bytes());
        }
        // vtkio leaves out counts of 0, which VTK insists on.
        let text = serialise(data, Compression::None)?;
        file.write_all(
            text.replacen("<Piece", r#"<Piece NumberOfPoints="0" NumberOfCells="0""#, 1).as_bytes(),
        )
    })
}

pub fn scalars(name: &str, values: impl Into<IOBuffer>) -> Attribute {
    Attribute::generic(name, 1).with_data(values)
}

fn flatten(vectors: impl Iterator<Item = DVec3>) -> Vec<f64> {
    vectors.flat_map(|vector| vector.to_array()).collect()
}

fn vectors(name: &str, values: impl Iterator<Item = DVec3>) -> Attribute {
    Attribute::generic(name, 3).with_data(flatten(values))
}

/// How a grid's cells are written.
#[derive(Clone)]
pub struct Image {
    pub cell_size: f64,
    pub fields: Vec<Field>,
    pub compression: Compression,
    /// Whether the cells are squares in the plane z = 0.
    pub flat: bool,
    /// For one of several levels: the cells that a finer one covers, which viewers hide.
    pub covered: Option<Vec<Region>>,
    /// Those that fetch and compress its pieces.
    pub threads: usize,
}

/// VTK's mark in the array `vtkGhostType`.
const HIDDEN: u8 = 32;

/// What a piece's own document gives to the file of all pieces.
fn joined_part(
    text: &str,
    is_first: bool,
    is_last: bool,
) -> std::io::Result<std::ops::Range<usize>> {
    let start = if is_first { Some(0) } else { text.find("<Piece") };
    let end = if is_last { Some(text.len()) } else { text.rfind("</ImageData>") };
    start
        .zip(end)
        .map(|(start, end)| start..end)
        .ok_or_else(|| std::io::Error::other("vtkio wrote no piece"))
}

impl Image {
    fn corners(&self, region: Region) -> [[i32; 2]; 3] {
        let end = region.origin + if self.flat { region.size.with_z(0) } else { region.size };
        [0, 1, 2].map(|axis| [region.origin[axis], end[axis]])
    }

    fn extent(&self, region: Region) -> Extent {
        Extent::Ranges(self.corners(region).map(|[start, end]| start..=end))
    }

    fn has(&self, field: Field) -> bool {
        self.fields.contains(&field)
    }

    /// A document that has only this piece of `whole`, as cell data.
    fn document(&self, whole: Region, piece: Fields) -> std::io::Result<String> {
        let Fields { region, velocity, pressure, solid, vorticity, eddy_viscosity } = piece;
        let cell = [
            self.has(Field::Velocity)
                .then(|| Attribute::vectors("velocity").with_data(velocity.into_flattened())),
            self.has(Field::Pressure)
                .then(|| Attribute::scalars("pressure", 1).with_data(pressure)),
            self.has(Field::Solid).then(|| scalars("solid", solid)),
            self.has(Field::Vorticity)
                .then(|| Attribute::generic("vorticity", 3).with_data(vorticity.into_flattened())),
            self.has(Field::EddyViscosity)
                .then(|| Attribute::generic("eddy_viscosity", 1).with_data(eddy_viscosity)),
            self.covered.as_ref().map(|covered| {
                let mark = |cell| HIDDEN * u8::from(covered.iter().any(|part| part.contains(cell)));
                scalars("vtkGhostType", region.cells().map(mark).collect::<Vec<_>>())
            }),
        ];
        self.with_arrays(whole, region, cell.into_iter().flatten().collect())
    }

    fn with_arrays(
        &self,
        whole: Region,
        region: Region,
        cell: Vec<Attribute>,
    ) -> std::io::Result<String> {
        let data = Attributes { point: Vec::new(), cell };
        let piece = ImageDataPiece { extent: self.extent(region), data };
        let image = DataSet::ImageData {
            extent: self.extent(whole),
            origin: [0.0; 3],
            spacing: [self.cell_size as f32; 3],
            meta: None,
            pieces: vec![Piece::Inline(Box::new(piece))],
        };
        serialise(image, self.compression)
    }

    /// Writes `pieces`, which fill `whole`. vtkio holds a whole document in memory several times over,
    /// so each piece is made as a document of its own, and those are joined.
    pub fn write(
        &self,
        path: &Path,
        whole: Region,
        pieces: Vec<Later<Fields>>,
    ) -> Result<(), Error> {
        let (count, mut pieces) = (pieces.len(), pieces.into_iter().enumerate());
        let threads = self.threads.min(count).max(1);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        let pool = pool.map_err(std::io::Error::other).map_err(Error::writing(path))?;
        // A device's failure is not the folder's.
        let lost = OnceLock::new();
        let encode = |(index, piece): (usize, Later<Fields>)| {
            let piece = piece.wait().map_err(|error| lost.get_or_init(|| Error::from(error)));
            let text = self.document(whole, piece.map_err(|_| std::io::ErrorKind::Other)?)?;
            joined_part(&text, index == 0, index + 1 == count).map(|own| (text, own))
        };
        let written = write_with(path, |file| {
            while pieces.len() > 0 {
                let next: Vec<_> = pieces.by_ref().take(threads).collect();
                for encoded in pool.install(|| next.into_par_iter().map(encode).collect::<Vec<_>>())
                {
                    let (text, own) = encoded?;
                    file.write_all(&text.as_bytes()[own])?;
                }
            }
            Ok(())
        });
        lost.into_inner().map_or(written, Err)
    }

    pub fn write_mean(
        &self,
        path: &Path,
        mean: &MeanFlow,
        pieces: impl Iterator<Item = (Region, Vec<MeanCell>)>,
    ) -> Result<(), Error> {
        write_with(path, |file| {
            for (region, cells) in pieces {
                let vectors = |part: fn(&MeanCell) -> glam::Vec3| {
                    cells.iter().flat_map(|cell| part(cell).to_array()).collect::<Vec<_>>()
                };
                let arrays = vec![
                    Attribute::vectors("velocity").with_data(vectors(|cell| cell.velocity)),
                    Attribute::generic("velocity_rms", 3)
                        .with_data(vectors(|cell| cell.variance.map(f32::sqrt))),
                    scalars("pressure", cells.iter().map(|cell| cell.pressure).collect::<Vec<_>>()),
                    scalars(
                        "solid_fraction",
                        cells.iter().map(|cell| mean.solid_fraction(cell)).collect::<Vec<_>>(),
                    ),
                ];
                let (text, whole) = (self.with_arrays(mean.whole, region, arrays)?, mean.whole);
                let own =
                    joined_part(&text, region.origin == whole.origin, region.end() == whole.end())?;
                file.write_all(&text.as_bytes()[own])?;
            }
            Ok(())
        })
    }

    /// Writes the `.pvti` file that joins the files of several ranks, which vtkio cannot.
    pub fn write_index(
        &self,
        path: &Path,
        whole: Region,
        parts: &[(Region, String)],
    ) -> Result<(), Error> {
        let extent = |region: Region| {
            self.corners(region).map(|[start, end]| format!("{start} {end}")).join(" ")
        };
        let spacing = self.cell_size as f32;
        let mut text = format!(
            "<?xml version=\"1.0\"?>\n<VTKFile type=\"PImageData\" version=\"1.0\" byte_order=\"LittleEndian\">\n\
             <PImageData WholeExtent=\"{}\" GhostLevel=\"0\" Origin=\"0 0 0\" Spacing=\"{spacing} {spacing} {spacing}\">\n<PCellData>\n",
            extent(whole)
        );
        for (field, name, kind, components) in [
            (Field::Velocity, "velocity", "Float32", 3),
            (Field::Pressure, "pressure", "Float32", 1),
            (Field::Solid, "solid", "UInt8", 1),
            (Field::Vorticity, "vorticity", "Float32", 3),
            (Field::EddyViscosity, "eddy_viscosity", "Float32", 1),
        ] {
            if self.has(field) {
                text += &format!(
                    "<PDataArray type=\"{kind}\" Name=\"{name}\" NumberOfComponents=\"{components}\"/>\n"
                );
            }
        }
        text += "</PCellData>\n";
        for (region, file) in parts {
            text += &format!("<Piece Extent=\"{}\" Source=\"{file}\"/>\n", extent(*region));
        }
        write_atomically(path, text + "</PImageData>\n</VTKFile>\n")
    }
}

/// Writes the `.vtm` file that joins the images of each level, which vtkio cannot. ParaView would open only
/// the coarsest level of an AMR file.
pub fn write_levels(path: &Path, levels: &[Vec<String>]) -> Result<(), Error> {
    let mut text = String::from(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"vtkMultiBlockDataSet\" version=\"1.0\" byte_order=\"LittleEndian\">\n<vtkMultiBlockDataSet>\n",
    );
    for (level, files) in levels.iter().enumerate() {
        text += &format!("<Block index=\"{level}\" name=\"level_{level}\">\n");
        for (index, file) in files.iter().enumerate() {
            text += &format!("<DataSet index=\"{index}\" file=\"{file}\"/>\n");
        }
        text += "</Block>\n";
    }
    write_atomically(path, text + "</vtkMultiBlockDataSet>\n</VTKFile>\n")
}

pub fn write_particles(
    path: &Path,
    particles: &[ParticleRecord],
    compression: Compression,
) -> Result<(), Error> {
    let vectors =
        |name: &str, part: fn(&ParticleRecord) -> DVec3| vectors(name, particles.iter().map(part));
    let point = vec![
        scalars("id", particles.iter().map(|p| p.id).collect::<Vec<_>>()),
        scalars("material", particles.iter().map(|p| p.material).collect::<Vec<_>>()),
        scalars("radius", particles.iter().map(|p| p.radius).collect::<Vec<_>>()),
        vectors("velocity", |p| p.velocity),
        vectors("angular_velocity", |p| p.angular_velocity),
        vectors("fluid_force", |p| p.fluid.force),
        vectors("fluid_torque", |p| p.fluid.torque),
        vectors("lubrication_force", |p| p.lubrication.force),
        vectors("lubrication_torque", |p| p.lubrication.torque),
        vectors("contact_force", |p| p.contact.force),
        vectors("contact_torque", |p| p.contact.torque),
        vectors("semi_axes", |p| p.semi_axes),
        Attribute::generic("orientation", 4)
            .with_data(particles.iter().flat_map(tables::quaternion).collect::<Vec<_>>()),
        // A tensor glyph of a unit sphere turns it into the particle, and draws nothing of an irregular one.
        Attribute::generic("shape", 9).with_data(
            particles
                .iter()
                .flat_map(|p| (p.tensor(1.0) * f64::from(p.irregular().is_none())).to_cols_array())
                .collect::<Vec<_>>(),
        ),
    ];
    let count = particles.len() as u64;
    let piece = PolyDataPiece {
        points: flatten(particles.iter().map(|p| p.position)).into(),
        verts: Some(VertexNumbers::XML {
            connectivity: (0..count).collect(),
            offsets: (1..=count).collect(),
        }),
        data: Attributes { point, cell: Vec::new() },
        ..Default::default()
    };
    write(path, DataSet::inline(piece), compression, count == 0)
}

/// A line from each side's centre to the point between them, so that none crosses a periodic box.
pub fn write_contacts(
    path: &Path,
    all: &[Interaction],
    compression: Compression,
) -> Result<(), Error> {
    let ends = all
        .iter()
        .flat_map(|each| [each.point + each.arms[0], each.point, each.point + each.arms[1]]);
    let values = |name: &str, part: &dyn Fn(&Interaction) -> f64| {
        scalars(name, all.iter().flat_map(|each| [part(each); 3]).collect::<Vec<_>>())
    };
    let point = vec![
        values("normal_force", &|each| pairs::magnitudes(each)[0]),
        values("tangential_force", &|each| pairs::magnitudes(each)[1]),
        values("lubrication_force", &|each| pairs::magnitudes(each)[2]),
        values("gap", &|each| each.gap),
        values("sliding", &|each| each.sliding),
    ];
    let count = all.len() as u64;
    let piece = PolyDataPiece {
        points: flatten(ends).into(),
        lines: Some(VertexNumbers::XML {
            connectivity: (0..3 * count).collect(),
            offsets: (1..=count).map(|line| 3 * line).collect(),
        }),
        data: Attributes { point, cell: Vec::new() },
        ..Default::default()
    };
    write(path, DataSet::inline(piece), compression, count == 0)
}

pub fn write_gaps(path: &Path, gaps: &[GapField], compression: Compression) -> Result<(), Error> {
    let points = || gaps.iter().flat_map(|gap| &gap.points);
    let ids = |id: fn(&GapField) -> i64| {
        gaps.iter()
            .flat_map(|gap| std::iter::repeat_n(id(gap), gap.points.len()))
            .collect::<Vec<_>>()
    };
    let point = vec![
        scalars("pressure", points().map(|point| point.pressure).collect::<Vec<_>>()),
        vectors("velocity", points().map(|point| point.velocity)),
        scalars("id", ids(|gap| gap.ids.0.into())),
        scalars("other_id", ids(|gap| gap.ids.1.map_or(-1, i64::from))),
    ];
    let mut connectivity = Vec::new();
    for first in (0..gaps.len()).map(|gap| gap * GapField::index(GapField::RINGS, 0, 0)) {
        for ring in 0..GapField::RINGS - 1 {
            for (sector, layer) in (0..GapField::SECTORS)
                .flat_map(|sector| (0..GapField::LAYERS - 1).map(move |layer| (sector, layer)))
            {
                let face = |layer| {
                    [(0, 0), (1, 0), (1, 1), (0, 1)].map(|(out, on)| {
                        (first + GapField::index(ring + out, sector + on, layer)) as u64
                    })
                };
                connectivity.extend([face(layer), face(layer + 1)].as_flattened());
            }
        }
    }
    let count = connectivity.len() / 8;
    let cell_verts = VertexNumbers::XML {
        connectivity,
        offsets: (1..=count as u64).map(|cell| 8 * cell).collect(),
    };
    let piece = UnstructuredGridPiece {
        points: flatten(points().map(|point| point.position)).into(),
        cells: Cells { cell_verts, types: vec![CellType::Hexahedron; count] },
        data: Attributes { point, cell: Vec::new() },
    };
    write(path, DataSet::inline(piece), compression, count == 0)
}
