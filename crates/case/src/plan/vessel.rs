//! The walls as they lie in the box, and whether the grid can show them.

use super::faces::{AXES, Face, Faces};
use super::travel;
use crate::error::require;
use crate::{Error, number};
use glam::{DVec3, IVec3};
use siltflow_solid::{Census, Finish, Pore, Shape, Solid, Space, Walls};

/// Points along each side at which a dry run's walls are counted.
const DRY_SAMPLES: f64 = 96.0;
/// On larger grids no process has the memory to follow the pores.
const MOST_PORE_CELLS: f64 = 2e9;

/// In SI units.
pub struct Vessel {
    pub walls: Walls,
    /// Those that the fluid meets at the start.
    wet: Walls,
    pub census: Census,
    pub porosity: f64,
    /// The area on which the walls meet the fluid, as the cells have it.
    pub wetted: f64,
    /// Of any surface.
    pub top_speed: f64,
}

impl Vessel {
    /// `cells` are those of the fluid, if there is one.
    pub fn new(
        all: Vec<Solid>,
        faces: &Faces,
        size: DVec3,
        cells: Option<DVec3>,
        case: &crate::spec::Case,
        [notes, warnings]: [&mut Vec<String>; 2],
    ) -> Result<Self, Error> {
        let space = Space { size, boundaries: faces.boundaries(1.0) };
        let mut walls = Walls::new(space, all, cells.map_or(0.0, |cells| size.x / cells.x));
        let top_speed = travel::settle(&mut walls, case, notes)?;
        let (wet, fixed) = (walls.only(|wall| wall.finish == Finish::NoSlip), walls.fixed());
        let grid = cells.unwrap_or(DVec3::new(
            DRY_SAMPLES,
            DRY_SAMPLES,
            if walls.space.is_flat() { 1.0 } else { DRY_SAMPLES },
        ));
        let (census, spacing) = (wet.census([DVec3::ZERO, size], grid.as_ivec3()), size / grid);
        for (index, wall) in walls.inner.iter().enumerate() {
            let (key, [low, high]) = (format!("walls[{index}]"), wall.bounds());
            // One that moves may begin outside.
            let is_whole = wall.stays() || (low.cmplt(size - spacing) & high.cmpgt(spacing)).all();
            let own = if wall.hollow {
                grid.element_product() - census.held[index] as f64
            } else {
                census.held[index] as f64
            };
            check_extent(
                &key,
                (wall, &walls),
                cells
                    .filter(|_| !wet.inner[index].is_absent && is_whole)
                    .map(|_| own * spacing.element_product()),
                [notes, warnings],
            )?;
        }
        require!(
            census.open > 0,
            "walls",
            "fill the whole box; check each one's `fluid` side, its position, and any `scale` or `solid`"
        );
        for (face, _) in faces.0.iter().enumerate().filter(|(_, face)| face.passes_fluid()) {
            let normal = DVec3::AXES[face / 2];
            let low = normal * (size - spacing) * (face % 2) as f64;
            let layer = (grid * (1.0 - normal) + normal).as_ivec3();
            require!(
                cells.is_none()
                    || fixed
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
            (census.wetted + census.wetted_across * u64::from(case.edition > 0)) as f64
                * spacing.y
                * spacing.z,
        );
        let vessel = Self { walls, wet, census, porosity, wetted, top_speed };
        if let Some(cells) = cells {
            vessel.warn_of_leaks(cells.as_ivec3(), warnings);
            vessel.warn_of_dead_ends(faces, warnings);
        }
        Ok(vessel)
    }

    /// Whether the fluid has a pore that is `wanted`. True if the grid is too large to tell.
    pub fn may_have_pore(&self, wanted: impl Fn(&Pore) -> bool) -> bool {
        let Walls { space, spacing, .. } = self.walls;
        let (size, periodic, flat) = (space.size, space.periodic(), space.is_flat());
        if self.walls.is_empty() {
            return wanted(&Pore {
                faces: std::array::from_fn(|face| !periodic.test(face / 2)),
                crosses: periodic,
            });
        }
        let cells = (size / spacing).round();
        let cells = if flat { cells.with_z(1.0) } else { cells };
        cells.element_product() > MOST_PORE_CELLS
            || self.walls.fixed().has_pore(cells.as_ivec3(), wanted)
    }

    fn warn_of_leaks(&self, cells: IVec3, warnings: &mut Vec<String>) {
        for (index, (leak, wall)) in
            self.wet.leaks(cells).into_iter().zip(&self.walls.inner).enumerate()
        {
            let Some(at) = leak else { continue };
            let (cause, remedy) = match wall.shape {
                Shape::Voxels(_) => (
                    "its voxels touch only along an edge, or are smaller than a cell",
                    "if it should seal there, thicken it by a cell",
                ),
                _ => (
                    "it is thinner than a cell's diagonal",
                    "thicken it to 1.5 cells, or use smaller cells",
                ),
            };
            let at =
                at.to_array().map(number)[..3 - usize::from(self.walls.space.is_flat())].join(", ");
            warnings.push(format!(
                "walls[{index}]: fluid leaks through it, as at [{at}] m, where {cause}; {remedy}"
            ));
        }
    }

    fn warn_of_dead_ends(&self, faces: &Faces, warnings: &mut Vec<String>) {
        for inflow in (0..6).filter(|&face| matches!(faces.0[face], Face::Inflow { .. })) {
            if !self.may_have_pore(|pore| {
                pore.faces[inflow] && (0..6).any(|face| pore.faces[face] && faces.0[face].is_open())
            }) {
                warnings.push(format!(
                "domain.boundaries.{}: no pore leads from the inflow to an open face, so the pressure will rise for ever; open a way through `walls`",
                AXES[inflow / 2]
            ));
            }
        }
    }
}

/// Compares a shape with the box, and with the volume that it has in `cells`.
fn check_extent(
    key: &str,
    (wall, walls): (&Solid, &Walls),
    cells: Option<f64>,
    [notes, warnings]: [&mut Vec<String>; 2],
) -> Result<(), Error> {
    let (key, remedy, volume) = match &wall.shape {
        Shape::Mesh(mesh) => (
            format!("{key}.mesh"),
            "`scale`, which is in metres per unit of the file, and `offset`",
            (mesh.skin == 0.0).then(|| mesh.volume()),
        ),
        Shape::Voxels(_) => (format!("{key}.voxels"), "`voxel_size` and `offset`", None),
        _ => {
            let mut shows = false;
            wall.polygons(walls.corners(), &mut |_| shows = true);
            if (!shows && wall.stays())
                || (cells == Some(0.0) && !matches!(wall.shape, Shape::Plane(..)))
            {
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
    let [low, high] = wall.bounds();
    let span = format!(
        "it spans [{}] to [{}] m",
        low.to_array().map(number).join(", "),
        high.to_array().map(number).join(", ")
    );
    let mut shows = !matches!(wall.shape, Shape::Mesh(_))
        && (low.cmplt(walls.space.size) & high.cmpgt(DVec3::ZERO)).all();
    if !shows {
        wall.polygons(walls.corners(), &mut |_| shows = true);
    }
    require!(shows || !wall.stays(), key, "its surface misses the box: {span}; check {remedy}");
    require!(
        cells != Some(0.0),
        key,
        "is thinner than a cell, so that it holds none: {span}; check {remedy}, or use smaller cells"
    );
    let Some(volume) = volume.map(|volume| volume * wall.pose.scale.powi(3)) else { return Ok(()) };
    notes.push(format!("{key}: encloses {} m³", number(volume)));
    let within = (low.cmpge(walls.corners()[0]) & high.cmple(walls.corners()[1])).all();
    if let Some(cells) = cells.filter(|cells| within && (cells / volume - 1.0).abs() > 0.2) {
        warnings.push(format!("{key}: its cells have {} of its volume, so parts may be thinner than a cell; check {remedy}, or use smaller cells", number(cells / volume)));
    }
    Ok(())
}
