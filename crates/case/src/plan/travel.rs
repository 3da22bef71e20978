//! Walls that move, are free along a line, or come and go.

use super::sliding;
use crate::error::{non_negative, positive, require, vector};
use crate::{Error, Units, limits, number, spec};
use glam::{DQuat, DVec3};
use serde::{Deserialize, Serialize};
use siltflow_solid::{Finish, Free, Pose, Shape, Solid, Travel, Twist, Walls};

/// In cells: the layer of fluid on its side that a free wall needs as its mass, for the coupling to be stable.
const STEADY_LAYER: f64 = 2.0;

/// How far a wall has come. A checkpoint's header holds it under these names, in lattice units.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Whereabouts {
    offset: [f64; 3],
    turn: [f64; 4],
    speed: f64,
    pub(super) is_away: bool,
}

impl Whereabouts {
    pub fn of(wall: &Solid) -> Self {
        Self {
            offset: wall.pose.offset.into(),
            turn: wall.pose.turn.into(),
            speed: wall.travel.free.map_or(0.0, |free| free.speed),
            is_away: wall.travel.moves,
        }
    }

    /// `length` and `velocity` are the units, as the wall has them.
    pub fn place(&self, wall: &mut Solid, [length, velocity]: [f64; 2]) {
        wall.pose = Pose {
            offset: DVec3::from(self.offset) * length,
            turn: DQuat::from_array(self.turn),
            ..wall.pose
        };
        wall.travel.free.iter_mut().for_each(|free| free.speed = self.speed * velocity);
    }
}

fn free(key: &str, entry: &spec::InnerWall, case: &spec::Case) -> Result<Option<Free>, Error> {
    let Some(keys) = &entry.free else { return Ok(None) };
    let is_soft = matches!(
        case.contact.model,
        spec::ContactModel::SpringDashpot | spec::ContactModel::HertzMindlin
    );
    require!(
        is_soft || !case.has_particles(),
        key,
        "is not built for hard contacts; set `contact.model` to \"spring_dashpot\""
    );
    require!(entry.moves != Some(false), key, "needs a wall that moves; remove `moves`");
    let along = super::walls::direction(&format!("{key}.along"), keys.along)?;
    let (given, force_key) = (keys.force.clone().unwrap_or(0.into()), format!("{key}.force"));
    let parts = given.as_array().and_then(|parts| {
        parts.iter().map(serde_json::Value::as_f64).collect::<Option<Vec<f64>>>()
    });
    let force = match (given.as_f64(), parts.as_deref()) {
        (Some(force), _) => vector(&force_key, [force; 3])?.x,
        (_, Some(&[x, y, z])) if !case.flat => vector(&force_key, [x, y, z])?.dot(along),
        (_, Some(&[x, y])) if case.flat => vector(&force_key, [x, y, 0.0])?.dot(along),
        _ => {
            return Err(Error::new(
                force_key,
                "is not a force; give one number, in the direction of `along`, or a vector",
            ));
        }
    };
    Ok(Some(Free {
        along,
        mass: positive(&format!("{key}.mass"), keys.mass)?,
        force,
        fluid_force: 0.0,
        speed: 0.0,
    }))
}

/// Gives a wall all of its keys that are about its motion. Whether it only slides is still to be settled.
pub fn read(
    key: &str,
    entry: &spec::InnerWall,
    case: &spec::Case,
    wall: &mut Solid,
) -> Result<(), Error> {
    let key = |field: &str| format!("{key}.{field}");
    let peak = |field: &str, given: &Option<spec::Timed<spec::Vector>>| {
        vector(&key(field), given.clone().unwrap_or_default().peak())
    };
    wall.motion = Twist {
        linear: peak("velocity", &entry.velocity)?,
        angular: peak("angular_velocity", &entry.angular_velocity)?,
    };
    wall.pivot = entry
        .pivot
        .map(|pivot| vector(&key("pivot"), pivot))
        .transpose()?
        .map(|pivot| wall.local(pivot));
    let start = non_negative(&key("start"), entry.start.unwrap_or(0.0))?;
    let end = entry.end.map_or(Ok(f64::INFINITY), |end| non_negative(&key("end"), end))?;
    require!(end > start, key("end"), "is not after `start`; make it later");
    let free = free(&key("free"), entry, case)?;
    wall.travel = Travel {
        moves: entry.moves.unwrap_or(free.is_some()),
        span: [start, end],
        free,
        odometer: 0.0,
    };
    wall.is_absent = start > 0.0;
    wall.finish = if entry.permeable == Some(true) { Finish::Sieve } else { Finish::NoSlip };
    Ok(())
}

/// Lets each wall move whose motion is no mere sliding. Returns the highest speed on any.
pub fn settle(walls: &mut Walls, case: &spec::Case, notes: &mut Vec<String>) -> Result<f64, Error> {
    let mut top_speed = 0.0f64;
    for (index, entry) in case.walls.iter().flatten().enumerate() {
        let (key, wall, course) =
            (format!("walls[{index}]"), &walls.inner[index], sliding::course(entry));
        let slid =
            (!wall.travel.moves).then(|| sliding::top_speed(&key, wall, course.clone(), walls));
        match slid {
            Some(Ok(speed)) => {
                top_speed = top_speed.max(speed);
                let has_ends = matches!(wall.shape, Shape::Mesh(_) | Shape::Cuboid(_));
                if speed > 0.0 && has_ends && entry.moves.is_none() {
                    notes.push(format!("{key}: keeps its place, since its surface mostly slides along itself; to take it along, set `moves` to true"));
                }
                continue;
            }
            Some(Err(error)) if entry.moves.is_some() => return Err(error),
            _ => {}
        }
        let mut furthest = 0.0f64;
        wall.polygons(range(wall, walls), &mut |polygon| {
            let spin =
                course.as_ref().map_or(vec![wall.motion.angular], |[_, spin]| spin.extremes());
            for point in polygon {
                furthest = spin
                    .iter()
                    .map(|spin| spin.cross(point - wall.centre()).length())
                    .fold(furthest, f64::max);
            }
        });
        top_speed = top_speed.max(wall.motion.linear.length() + furthest);
        walls.inner[index].travel.moves = true;
    }
    for (index, wall) in
        walls.inner.iter().enumerate().filter(|(_, wall)| wall.stirs() && walls.spacing > 0.0)
    {
        let longest =
            2.0 * wall.frame(case.flat).half.max_element() * wall.pose.scale / walls.spacing;
        require!(
            longest <= limits::SAMPLED_LENGTH,
            format!("walls[{index}]"),
            "is {} cells long, and one that moves, comes or goes may be {}; let it end nearer the box, or use a `plane`",
            number(longest),
            limits::SAMPLED_LENGTH
        );
    }
    Ok(top_speed)
}

/// The corners of what counts of a wall that moves: the box or, along a periodic axis, one period around the wall.
fn range(wall: &Solid, walls: &Walls) -> [DVec3; 2] {
    let shift = wall.middle() - 0.5 * walls.space.size;
    walls.corners().map(|corner| DVec3::select(walls.space.periodic(), corner + shift, corner))
}

/// The area of a wall's surface in the box, as seen along a direction from one side.
fn shadow(wall: &Solid, walls: &Walls, along: DVec3) -> f64 {
    let (mut sides, corners) = ([0.0; 2], range(wall, walls));
    wall.polygons(corners, &mut |polygon| {
        let each = (2..polygon.len())
            .map(|end| (polygon[end - 1] - polygon[0]).cross(polygon[end] - polygon[0]));
        let area = 0.5 * each.sum::<DVec3>().dot(along);
        sides[usize::from(area > 0.0)] += area.abs();
    });
    sides[0].max(sides[1]) / if walls.space.is_flat() { corners[1].z - corners[0].z } else { 1.0 }
}

/// The speed that the given force can drive a free wall to: through the fluid, or against the inertia of a box of it.
pub fn free_speed(walls: &Walls, density: f64, viscosity: f64) -> f64 {
    let speed = |wall: &Solid| {
        let free = wall.travel.free.filter(|_| wall.stirs())?;
        let area = Some(shadow(wall, walls, free.along)).filter(|&area| area > 0.0)?;
        let (pressure, width) =
            (free.force.abs() / area, if walls.space.is_flat() { area } else { area.sqrt() });
        Some((2.0 * pressure / density).sqrt().min(pressure * width / (6.0 * density * viscosity)))
    };
    walls.inner.iter().filter_map(speed).fold(0.0, f64::max)
}

/// Takes the free ones among `walls`, which are in lattice units otherwise, out of SI units.
pub fn convert_free(walls: &mut Walls, units: &Units, notes: &mut Vec<String>) {
    for index in 0..walls.inner.len() {
        let wall = &walls.inner[index];
        let Some(Free { along, mass, force, speed, .. }) = wall.travel.free else { continue };
        let least = if wall.stirs() && walls.spacing > 0.0 {
            STEADY_LAYER * shadow(wall, walls, along)
        } else {
            0.0
        };
        if mass / units.mass() < least {
            notes.push(format!("walls[{index}].free.mass: is raised to {} kg, which the fluid's load needs to be stable", number(least * units.mass())));
        }
        let (mass, force, speed) =
            ((mass / units.mass()).max(least), force / units.force(), speed / units.velocity());
        walls.inner[index].travel.free = Some(Free { along, mass, force, fluid_force: 0.0, speed });
    }
}

/// The same walls for contact with particles of this radius or more. Fine meshes lose the triangles that those cannot feel.
pub fn for_contact(walls: &Walls, radius: f64) -> Walls {
    /// In radii: how far a surface may move. Meshes of up to this many triangles stay as they are.
    const TOLERANCE: f64 = 0.01;
    const FEW: usize = 4000;
    let mut walls = walls.clone();
    for wall in &mut walls.inner {
        if let Shape::Mesh(mesh) = &wall.shape
            && mesh.count() > FEW
        {
            let coarse = Shape::Mesh(mesh.coarsened(TOLERANCE * radius / wall.pose.scale).into());
            (wall.pivot, wall.shape) = (wall.pivot.or(Some(wall.local(wall.middle()))), coarse);
        }
    }
    walls
}
