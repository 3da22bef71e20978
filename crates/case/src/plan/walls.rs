//! The entries of `walls`: read, checked, and laid over the box.

use super::faces::{AXES, Face, Faces};
use crate::document::Attached;
use crate::error::{positive, require, vector};
use crate::{Error, limits, number, spec, text};
use glam::{DVec3, IVec3};
use siltflow_walls::{Census, Cuboid, Cylinder, Mesh, Motion, Solid, Voxels, Wall, Walls, files};
use std::path::Path;
use std::sync::Arc;

/// The bytes of each wall's file, with the wall's index.
pub type WallFiles = Vec<(usize, Arc<Vec<u8>>)>;

/// Points along each side at which a dry run's walls are counted.
const DRY_SAMPLES: f64 = 96.0;
/// The most of a box's or mesh's motion that may be across its surface, as on a belt's ends.
const MOST_ACROSS: f64 = 0.1;

/// In SI units.
pub struct Vessel {
    pub walls: Walls,
    pub census: Census,
    pub porosity: f64,
    /// The area on which the walls meet the fluid, as the cells have it.
    pub wetted: f64,
    /// Of any sliding surface.
    pub top_speed: f64,
}

pub fn read(
    case: &spec::Case,
    folder: &Path,
    attached: &Attached,
) -> Result<(Vec<Wall>, WallFiles), Error> {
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
            let read =
                || text::read_bytes(&folder.join(file), limits::GEOMETRY_BYTES).map(Arc::new);
            let bytes = attached
                .get(file)
                .cloned()
                .map_or_else(read, Ok)
                .map_err(|cause| Error::new(key(field), cause))?;
            files.push((index, bytes.clone()));
            Ok(bytes)
        };
        let (solid, scale, offset) = shape(case, entry, &key, &mut load)?;
        let motion = Motion {
            velocity: vector(&key("velocity"), entry.velocity.unwrap_or_default())?,
            spin: vector(&key("angular_velocity"), entry.angular_velocity.unwrap_or_default())?,
        };
        walls.push(Wall {
            solid,
            scale,
            offset,
            hollow: entry.fluid == Some(spec::Side::Inside),
            motion,
        });
    }
    Ok((walls, files))
}

fn direction(key: &str, value: spec::Vector) -> Result<DVec3, Error> {
    vector(key, value)?.try_normalize().ok_or(Error::new(key, "has no length; give a direction"))
}

type Load<'a> = &'a mut dyn FnMut(&str, &str) -> Result<Arc<Vec<u8>>, Error>;

/// A solid with its scale and offset.
fn shape(
    case: &spec::Case,
    entry: &spec::InnerWall,
    key: &dyn Fn(&str) -> String,
    load: Load,
) -> Result<(Solid, f64, DVec3), Error> {
    let solid = match (&entry.plane, &entry.cylinder, &entry.cuboid, &entry.mesh, &entry.voxels) {
        (Some(plane), None, None, None, None) => {
            require!(
                entry.fluid != Some(spec::Side::Inside),
                key("fluid"),
                "a plane has no inside; remove it, and let `normal` point into the fluid"
            );
            Solid::Plane(
                vector(&key("plane.position"), plane.position)?,
                direction(&key("plane.normal"), plane.normal)?,
            )
        }
        (None, Some(cylinder), None, None, None) => {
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
            Solid::Cylinder(Cylinder {
                centre: vector(&key("cylinder.position"), cylinder.position)?,
                axis: direction(&key("cylinder.axis"), cylinder.axis.unwrap_or(DVec3::Z.into()))?,
                radius: 0.5 * positive(&key("cylinder.diameter"), cylinder.diameter)?,
                half_length: 0.5
                    * cylinder.length.map_or(Ok(f64::INFINITY), |length| {
                        positive(&key("cylinder.length"), length)
                    })?,
            })
        }
        (None, None, Some(cuboid), None, None) => {
            let (low, high) =
                (vector(&key("box.min"), cuboid.min)?, vector(&key("box.max"), cuboid.max)?);
            require!(
                low.cmplt(high).all(),
                key("box"),
                "is empty; make `max` exceed `min` along every axis"
            );
            let (centre, half) = (0.5 * (low + high), 0.5 * (high - low));
            let deep = 1e3 * (case.domain.size[0] + case.domain.size[1]);
            Solid::Cuboid(if case.flat {
                Cuboid { centre: centre.with_z(0.0), half: half.with_z(deep) }
            } else {
                Cuboid { centre, half }
            })
        }
        (None, None, None, Some(keys), None) => {
            require!(
                !case.flat,
                key("mesh"),
                "is not built for a two-dimensional case; use `plane`, `cylinder`, `box` or `voxels`"
            );
            let (scale, offset) = (
                positive(&key("mesh.scale"), keys.scale)?,
                vector(&key("mesh.offset"), keys.offset)?,
            );
            let read = mesh(&keys.file, &load("mesh.file", &keys.file)?);
            return Ok((
                Solid::Mesh(Arc::new(read.map_err(|cause| {
                    Error::new(key("mesh.file"), format!("{} {cause}", keys.file))
                })?)),
                scale,
                offset,
            ));
        }
        (None, None, None, None, Some(keys)) => {
            let (scale, offset) = (
                positive(&key("voxels.voxel_size"), keys.voxel_size)?,
                vector(&key("voxels.offset"), keys.offset)?,
            );
            let read = image(&keys.file, &load("voxels.file", &keys.file)?, keys.solid, case.flat);
            let voxels = read.map_err(|cause| {
                Error::new(key("voxels.file"), format!("{} {cause}", keys.file))
            })?;
            require!(
                entry.fluid != Some(spec::Side::Inside),
                key("fluid"),
                "is not built for an image; name the value of its solid voxels in `voxels.solid`"
            );
            return Ok((
                Solid::Voxels(Arc::new(voxels)),
                scale,
                if case.flat { offset.with_z(-0.5 * scale) } else { offset },
            ));
        }
        _ => {
            return Err(Error::new(
                key("").trim_end_matches('.'),
                "needs exactly one of `plane`, `cylinder`, `box`, `mesh` and `voxels`",
            ));
        }
    };
    Ok((solid, 1.0, DVec3::ZERO))
}

fn extension(file: &str) -> String {
    Path::new(file).extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn mesh(file: &str, bytes: &[u8]) -> Result<Mesh, String> {
    let corners = match extension(file).as_str() {
        "stl" if files::is_binary_stl(bytes) => files::binary_stl(bytes),
        "stl" => files::text_stl(&text::decode(bytes)?),
        "obj" => files::obj(&text::decode(bytes)?),
        _ => Err("does not end in .stl or .obj; export the mesh in one of these formats".into()),
    }?;
    let mesh = Mesh::new(&corners).map_err(|opening| {
        let at = opening.at.to_array().map(number).join(", ");
        format!("is not closed: it has {} open edges, one of them at [{at}] in its own units; close it, or give the surface a thickness", opening.edges)
    })?;
    if mesh.count() == 0 {
        Err("has only triangles without area; export it again".into())
    } else {
        Ok(mesh)
    }
}

fn image(file: &str, bytes: &[u8], solid: Option<f64>, flat: bool) -> Result<Voxels, String> {
    let is_solid = |value: f64| solid.map_or(value != 0.0, |solid| value == solid);
    let voxels =
        match extension(file).as_str() {
            "npy" => files::npy(bytes, is_solid),
            "tif" | "tiff" => files::tiff(bytes, is_solid),
            _ => Err("does not end in .npy, .tif or .tiff; save the image in one of these formats"
                .into()),
        }?;
    match voxels.count() {
        _ if flat && voxels.size.z > 1 => {
            Err(format!("has {} layers, but the case is two-dimensional; save one", voxels.size.z))
        }
        0 => Err("has no solid voxel; name their value in `solid`".into()),
        _ => Ok(voxels),
    }
}

impl Vessel {
    /// `cells` are those of the fluid, if there is one.
    pub fn new(
        all: Vec<Wall>,
        faces: &Faces,
        size: DVec3,
        cells: Option<DVec3>,
        [notes, warnings]: [&mut Vec<String>; 2],
    ) -> Result<Self, Error> {
        let walls = Walls { all, size, periodic: faces.periodic(), flat: faces.is_flat() };
        let grid = cells.unwrap_or(DVec3::new(
            DRY_SAMPLES,
            DRY_SAMPLES,
            if walls.flat { 1.0 } else { DRY_SAMPLES },
        ));
        let (census, spacing) = (walls.census([DVec3::ZERO, size], grid.as_ivec3()), size / grid);
        let mut top_speed = 0.0f64;
        for (index, wall) in walls.all.iter().enumerate() {
            let key = format!("walls[{index}]");
            top_speed = top_speed.max(sliding_speed(&key, wall, &walls)?);
            let own = if wall.hollow {
                grid.element_product() - census.held[index] as f64
            } else {
                census.held[index] as f64
            };
            check_extent(
                &key,
                (wall, &walls),
                cells.map(|_| own * spacing.element_product()),
                [notes, warnings],
            )?;
        }
        require!(
            census.open > 0,
            "walls",
            "fill the whole box; check each one's `fluid` side, its position, and any `scale` or `solid`"
        );
        for (face, _) in faces.0.iter().enumerate().filter(|(_, face)| {
            matches!(face, Face::Inflow { .. } | Face::Outflow | Face::Pressure(_))
        }) {
            let normal = DVec3::AXES[face / 2];
            let low = normal * (size - spacing) * (face % 2) as f64;
            let layer = (grid * (1.0 - normal) + normal).as_ivec3();
            require!(
                cells.is_none()
                    || walls
                        .census([low, low + layer.as_dvec3() * spacing], layer.max(IVec3::ONE))
                        .open
                        > 0,
                format!("domain.boundaries.{}", AXES[face / 2]),
                "`walls` cover all of the {} end, so no fluid can pass it; lengthen the vessel to that face",
                ["low", "high"][face % 2]
            );
        }
        let (porosity, wetted) = (
            census.open as f64 / grid.element_product(),
            census.wetted as f64 * spacing.y * spacing.z,
        );
        Ok(Self { walls, census, porosity, wetted, top_speed })
    }
}

/// Refuses a surface that would have to move through itself.
fn sliding_speed(key: &str, wall: &Wall, walls: &Walls) -> Result<f64, Error> {
    let (Motion { velocity, spin }, [mut fastest, mut whole, mut across]) =
        (wall.motion, [0.0f64; 3]);
    if wall.motion == Motion::default() {
        return Ok(0.0);
    }
    let (key, centre) = (
        format!("{key}.{}", if spin == DVec3::ZERO { "velocity" } else { "angular_velocity" }),
        wall.centre(),
    );
    require!(
        !matches!(wall.solid, Solid::Voxels(_)),
        key,
        "is not built for an image, whose steps cannot slide; remove it"
    );
    let at = |point: DVec3| velocity + spin.cross(point - centre);
    wall.polygons(walls.corners(), &mut |polygon| {
        let area: DVec3 =
            polygon.windows(2).map(|edge| (edge[0] - polygon[0]).cross(edge[1] - polygon[0])).sum();
        let middle = at(polygon.iter().sum::<DVec3>() / polygon.len() as f64);
        let speed = polygon.iter().map(|&point| at(point).length()).fold(0.0, f64::max);
        (fastest, whole, across) =
            (fastest.max(speed), whole + speed * area.length(), across + middle.dot(area).abs());
    });
    let most = if matches!(wall.solid, Solid::Plane(..) | Solid::Cylinder(_)) {
        0.01
    } else {
        MOST_ACROSS
    };
    require!(
        across <= most * whole,
        key,
        "would move the surface through itself, and a wall can only slide; let it run along the surface, or turn about its axis"
    );
    Ok(fastest)
}

/// Compares a shape with the box, and with the volume that it has in `cells`.
fn check_extent(
    key: &str,
    (wall, walls): (&Wall, &Walls),
    cells: Option<f64>,
    [notes, warnings]: [&mut Vec<String>; 2],
) -> Result<(), Error> {
    let (key, remedy, bounds, volume) = match &wall.solid {
        Solid::Mesh(mesh) => (
            format!("{key}.mesh"),
            "`scale`, which is in metres per unit of the file, and `offset`",
            mesh.bounds(),
            Some(mesh.volume()),
        ),
        Solid::Voxels(voxels) => (
            format!("{key}.voxels"),
            "`voxel_size` and `offset`",
            [DVec3::ZERO, voxels.size.as_dvec3()],
            None,
        ),
        _ => {
            let mut shows = false;
            wall.polygons(walls.corners(), &mut |_| shows = true);
            if !shows || (cells == Some(0.0) && !matches!(wall.solid, Solid::Plane(..))) {
                warnings.push(format!(
                    "{key}: {}; check its position and size",
                    if shows {
                        "is thinner than a cell, so the fluid does not see it"
                    } else {
                        "its surface lies outside the box"
                    }
                ));
            }
            return Ok(());
        }
    };
    let [low, high] = bounds.map(|corner| wall.offset + wall.scale * corner);
    let span = format!(
        "it spans [{}] to [{}] m",
        low.to_array().map(number).join(", "),
        high.to_array().map(number).join(", ")
    );
    let mut shows = !matches!(wall.solid, Solid::Mesh(_))
        && (low.cmplt(walls.size) & high.cmpgt(DVec3::ZERO)).all();
    if !shows {
        wall.polygons(walls.corners(), &mut |_| shows = true);
    }
    require!(shows, key, "its surface misses the box: {span}; check {remedy}");
    require!(
        cells != Some(0.0),
        key,
        "is thinner than a cell, so that it holds none: {span}; check {remedy}, or use smaller cells"
    );
    let Some(volume) = volume.map(|volume| volume * wall.scale.powi(3)) else { return Ok(()) };
    notes.push(format!("{key}: encloses {} m³", number(volume)));
    let within = (low.cmpge(walls.corners()[0]) & high.cmple(walls.corners()[1])).all();
    if let Some(cells) = cells.filter(|cells| within && (cells / volume - 1.0).abs() > 0.2) {
        warnings.push(format!("{key}: its cells have {} of its volume, so parts may be thinner than a cell; check {remedy}, or use smaller cells", number(cells / volume)));
    }
    Ok(())
}

/// Refuses what is not built for particles among walls.
pub fn refuse_unbuilt(case: &spec::Case, walls: &Walls, ellipsoids: bool) -> Result<(), Error> {
    use spec::LubricationModel::{Local, Matched};
    let capped = case.fluid.is_some() && matches!(case.lubrication.model, Local | Matched);
    require!(
        !capped || walls.is_empty() || case.particles.is_empty(),
        "lubrication.model",
        "\"{}\" is not built for `walls` inside the box; use \"jeffrey_onishi\"",
        if case.lubrication.model == Local { "local" } else { "matched" }
    );
    let faceted =
        walls.all.iter().position(|wall| matches!(wall.solid, Solid::Mesh(_) | Solid::Voxels(_)));
    require!(
        !ellipsoids || faceted.is_none(),
        format!("walls[{}]", faceted.unwrap_or(0)),
        "meshes and voxels are not built for particles with `axes`; use planes, cylinders and boxes, or round particles"
    );
    Ok(())
}
