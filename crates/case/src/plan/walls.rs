//! The entries of `walls`: read and checked.

use crate::document::Attached;
use crate::error::{positive, require, vector};
use crate::{Error, limits, number, spec, text};
use glam::DVec3;
use siltflow_solid::{Cuboid, Cylinder, Figure, Mesh, Pose, Shape, Solid, Walls, files};
use std::path::Path;
use std::sync::Arc;

/// The bytes of each wall's and each shape's file, with its number for `Case::solid_file`.
pub type SolidFiles = Vec<(usize, Arc<Vec<u8>>)>;

const THICKEN: &str = "close it, or give the surface a `thickness`";
/// In cells: a wall that is this thick lets no fluid through.
const SEALING: f64 = 1.5;

/// Completes the refusal of an open mesh, if there are cells.
pub fn with_least_thickness(mut error: Error, cell_size: Option<f64>) -> Error {
    if let Some(cell) = cell_size.filter(|_| error.message.ends_with(THICKEN)) {
        error.message += &format!(", of at least {} m to hold the fluid", number(SEALING * cell));
    }
    error
}

pub fn load(
    key: &str,
    file: &str,
    (folder, attached): (&Path, &Attached),
) -> Result<Arc<Vec<u8>>, Error> {
    let read = || text::read_bytes(&folder.join(file), limits::GEOMETRY_BYTES).map(Arc::new);
    attached.get(file).cloned().map_or_else(read, Ok).map_err(|cause| Error::new(key, cause))
}

pub fn read(
    case: &spec::Case,
    place: (&Path, &Attached),
) -> Result<(Vec<Solid>, SolidFiles), Error> {
    let (entries, mut walls, mut files) =
        (case.walls.as_deref().unwrap_or_default(), Vec::new(), Vec::new());
    require!(
        entries.len() <= limits::WALLS,
        "walls",
        "has more than {} entries; join some in a mesh",
        limits::WALLS
    );
    for (index, entry) in entries.iter().enumerate() {
        let key = |field: &str| format!("walls[{index}].{field}");
        if let Some(name) = &entry.name {
            let taken = name == "wall"
                || case.materials.contains_key(name)
                || entries[..index].iter().any(|other| other.name == entry.name);
            require!(
                !taken,
                key("name"),
                "`{name}` already stands for the box's faces, a material or another wall; choose another name"
            );
        }
        let mut load = |field: &str, file: &str| {
            let bytes = load(&key(field), file, place)?;
            files.push((index, bytes.clone()));
            Ok(bytes)
        };
        let (shape, scale, offset) = shape(case, entry, &key, &mut load)?;
        let mut wall = Solid::new(shape, offset);
        (wall.pose, wall.hollow) =
            (Pose { scale, ..wall.pose }, entry.fluid == Some(spec::Side::Inside));
        super::travel::read(&format!("walls[{index}]"), entry, case, &mut wall)?;
        walls.push(wall);
    }
    Ok((walls, files))
}

pub fn direction(key: &str, value: spec::Vector) -> Result<DVec3, Error> {
    vector(key, value)?.try_normalize().ok_or(Error::new(key, "has no length; give a direction"))
}

type Load<'a> = &'a mut dyn FnMut(&str, &str) -> Result<Arc<Vec<u8>>, Error>;

/// With its scale and offset.
fn shape(
    case: &spec::Case,
    entry: &spec::InnerWall,
    key: &dyn Fn(&str) -> String,
    load: Load,
) -> Result<(Shape, f64, DVec3), Error> {
    let given = [
        entry.plane.is_some(),
        entry.sphere.is_some(),
        entry.cylinder.is_some(),
        entry.cuboid.is_some(),
        entry.mesh.is_some(),
        entry.voxels.is_some(),
    ];
    require!(
        given.into_iter().filter(|&given| given).count() == 1,
        key("").trim_end_matches('.'),
        "needs exactly one of `plane`, `sphere`, `cylinder`, `box`, `mesh` and `voxels`"
    );
    let solid = match entry {
        spec::InnerWall { sphere: Some(sphere), .. } => {
            require!(
                !case.flat,
                key("sphere"),
                "is not built for a two-dimensional case; a `cylinder` is a circle there"
            );
            require!(
                entry.fluid != Some(spec::Side::Inside),
                key("fluid"),
                "is not built for a sphere; give a round vessel as a `mesh`"
            );
            let figure =
                Figure::round(0.5 * positive(&key("sphere.diameter"), sphere.diameter)?, false);
            return Ok((
                Shape::Figure(figure),
                1.0,
                vector(&key("sphere.position"), sphere.position)?,
            ));
        }

        spec::InnerWall { plane: Some(plane), .. } => {
            require!(
                entry.fluid != Some(spec::Side::Inside),
                key("fluid"),
                "a plane has no inside; remove it, and let `normal` point into the fluid"
            );
            Shape::Plane(
                vector(&key("plane.position"), plane.position)?,
                direction(&key("plane.normal"), plane.normal)?,
            )
        }
        spec::InnerWall { cylinder: Some(cylinder), .. } => {
            require!(
                case.flat || cylinder.axis.is_some(),
                key("cylinder.axis"),
                "is missing; give its direction, such as [0, 0, 1]"
            );
            require!(
                !case.flat || cylinder.length.is_none(),
                key("cylinder.length"),
                "a circle has none; remove it"
            );
            Shape::Cylinder(Cylinder {
                centre: vector(&key("cylinder.position"), cylinder.position)?,
                axis: direction(&key("cylinder.axis"), cylinder.axis.unwrap_or(DVec3::Z.into()))?,
                radius: 0.5 * positive(&key("cylinder.diameter"), cylinder.diameter)?,
                half_length: 0.5
                    * cylinder.length.map_or(Ok(f64::INFINITY), |length| {
                        positive(&key("cylinder.length"), length)
                    })?,
            })
        }
        spec::InnerWall { cuboid: Some(cuboid), .. } => {
            let (low, high) =
                (vector(&key("box.min"), cuboid.min)?, vector(&key("box.max"), cuboid.max)?);
            require!(
                low.cmplt(high).all(),
                key("box"),
                "is empty; make `max` exceed `min` along every axis"
            );
            let (centre, half) = (0.5 * (low + high), 0.5 * (high - low));
            let deep = 1e3 * (case.domain.size[0] + case.domain.size[1]);
            Shape::Cuboid(if case.flat {
                Cuboid { centre: centre.with_z(0.0), half: half.with_z(deep) }
            } else {
                Cuboid { centre, half }
            })
        }
        spec::InnerWall { mesh: Some(keys), .. } => {
            require!(
                !case.flat,
                key("mesh"),
                "is not built for a two-dimensional case; use `plane`, `cylinder`, `box` or `voxels`"
            );
            let (scale, offset) = (
                positive(&key("mesh.scale"), keys.scale)?,
                vector(&key("mesh.offset"), keys.offset)?,
            );
            let thickness = keys
                .thickness
                .map(|thickness| positive(&key("mesh.thickness"), thickness))
                .transpose()?;
            require!(
                thickness.is_none() || entry.fluid != Some(spec::Side::Inside),
                key("fluid"),
                "a surface with a `thickness` has fluid on both sides; remove it"
            );
            let skin = 0.5 * thickness.unwrap_or(0.0) / scale;
            let read = mesh(
                &keys.file,
                &load("mesh.file", &keys.file)?,
                skin,
                limits::WALL_TRIANGLES,
                THICKEN,
            );
            return Ok((
                Shape::Mesh(Arc::new(read.map_err(|cause| {
                    Error::new(key("mesh.file"), format!("{} {cause}", keys.file))
                })?)),
                scale,
                offset,
            ));
        }
        spec::InnerWall { voxels: Some(keys), .. } => {
            let (scale, offset) = (
                positive(&key("voxels.voxel_size"), keys.voxel_size)?,
                vector(&key("voxels.offset"), keys.offset)?,
            );
            let voxels =
                super::images::read(case, &key("voxels"), keys, &load("voxels.file", &keys.file)?)?;
            require!(
                entry.fluid != Some(spec::Side::Inside),
                key("fluid"),
                "is not built for an image; name the value of its solid voxels in `voxels.solid`"
            );
            return Ok((
                Shape::Voxels(Arc::new(voxels)),
                scale,
                if case.flat { offset.with_z(-0.5 * scale) } else { offset },
            ));
        }
        _ => unreachable!("one shape is given"),
    };
    Ok((solid, 1.0, DVec3::ZERO))
}

pub fn extension(file: &str) -> String {
    Path::new(file).extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// `remedy` is for one that is open, and has no `skin`.
pub fn mesh(
    file: &str,
    bytes: &[u8],
    skin: f64,
    most: usize,
    remedy: &str,
) -> Result<Mesh, String> {
    let too_many =
        |count: usize| format!("has {count} triangles, and the limit is {most}; simplify it");
    let corners = match extension(file).as_str() {
        "stl" if files::is_binary_stl(bytes) && bytes.len() / 50 > most + 2 => {
            Err(too_many(bytes.len() / 50 - 1))
        }
        "stl" if files::is_binary_stl(bytes) => files::binary_stl(bytes),
        "stl" => files::text_stl(&text::decode(bytes)?),
        "obj" => files::obj(&text::decode(bytes)?),
        _ => Err("does not end in .stl or .obj; export the mesh in one of these formats".into()),
    }?;
    if corners.len() / 3 > most {
        return Err(too_many(corners.len() / 3));
    }
    let mesh = Mesh::with_skin(&corners, skin).map_err(|opening| {
        let at = opening.at.to_array().map(number).join(", ");
        format!(
            "is not closed: it has {} open edges, one of them at [{at}] in its own units; {remedy}",
            opening.edges
        )
    })?;
    if mesh.count() == 0 {
        Err("has only triangles without area; export it again".into())
    } else {
        Ok(mesh)
    }
}

/// Refuses what is not built for particles among walls.
pub fn refuse_unbuilt(case: &spec::Case, walls: &Walls) -> Result<(), Error> {
    let is_local = case.fluid.is_some() && case.lubrication.model == spec::LubricationModel::Local;
    require!(
        !is_local || walls.is_empty() || !case.has_particles(),
        "lubrication.model",
        "\"local\" is not built for `walls` inside the box; use \"matched\" or \"jeffrey_onishi\""
    );
    Ok(())
}
