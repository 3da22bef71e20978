//! Gravity and the walls' motions in time, and how a program changes any drive between steps.

use super::faces::{AXES, Face, Faces};
use super::fluid::{Bulk, FluidPlan};
use super::{Plan, sliding};
use crate::error::{non_negative, require, vector};
use crate::{Error, Units, spec, suggestion};
use glam::DVec3;
use siltflow_dem::{Boundary, Curve, Twist};
use siltflow_solid::{FACES, Solid, Walls};

/// Each value with the time from which it holds.
pub fn gravity(case: &spec::Case) -> Result<Vec<(f64, Curve)>, Error> {
    vector("gravity", case.gravity.peak())?;
    let mut values = vec![(0.0, case.gravity.curve())];
    for (index, change) in case.gravity_changes.iter().flatten().enumerate() {
        let key = format!("gravity_changes[{index}].time");
        require!(
            non_negative(&key, change.time)? >= values[index].0,
            key,
            "is earlier than the change before it; list them in order of time"
        );
        let gravity = vector(&format!("gravity_changes[{index}].gravity"), change.gravity)?;
        values.push((change.time, Curve::Constant(gravity)));
    }
    Ok(values)
}

/// `Plan::sliding`.
pub fn sliding(
    case: &spec::Case,
    faces: &Faces,
    walls: &Walls,
    units: &Units,
) -> Vec<Option<[Curve; 2]>> {
    let of_face = |face: usize| {
        let varies = matches!(faces.0[face], Face::Wall(_)) && !faces.1[face].is_constant();
        varies.then(|| [faces.1[face].clone(), Curve::default()])
    };
    let of_wall = |(entry, wall): (&spec::InnerWall, &Solid)| {
        sliding::course(entry)
            .or((!wall.stays())
                .then(|| [wall.motion.linear, wall.motion.angular].map(Curve::Constant)))
    };
    let all =
        (0..FACES).map(of_face).chain(case.walls.iter().flatten().zip(&walls.inner).map(of_wall));
    all.map(|curves| Some(units.motion(&curves?))).collect()
}

impl Plan {
    /// Gravity during the step that starts at `step`.
    pub fn gravity(&self, step: u64) -> DVec3 {
        let (start, found) =
            (step as f64, self.gravity.iter().rfind(|(from, _)| *from < step as f64 + 0.5));
        found.map_or(DVec3::ZERO, |(_, gravity)| gravity.mean(start, start + 1.0))
    }

    /// A wall's during that step, if it changes in time. The faces come first.
    pub fn motion(&self, wall: usize, step: u64) -> Option<Twist> {
        let [linear, angular] = self.sliding[wall]
            .as_ref()?
            .each_ref()
            .map(|curve| curve.mean(step as f64, step as f64 + 1.0));
        Some(Twist { linear, angular })
    }

    /// That of each face that is a wall.
    fn face_curves(&self) -> [Curve; FACES] {
        let constant = self.rules.space.face_velocities();
        std::array::from_fn(|face| {
            self.sliding[face]
                .as_ref()
                .map_or(Curve::Constant(constant[face]), |[linear, _]| linear.clone())
        })
    }

    pub fn face_velocities(&self, step: u64) -> [DVec3; FACES] {
        self.face_curves().map(|curve| curve.at(step as f64))
    }

    /// How far two sliding faces have sheared the box.
    pub fn strain(&self, step: u64) -> Option<f64> {
        let means = self.face_curves().map(|curve| curve.mean(0.0, step.max(1) as f64));
        Some(self.shear?.rate(&means) * step as f64)
    }

    /// Whether the faces keep their velocities.
    pub fn has_steady_faces(&self) -> bool {
        self.sliding[..FACES].iter().all(Option::is_none)
    }
}

/// Values are in SI units, and hold from the next step on.
impl Plan {
    fn checked(&self, key: &str, value: [f64; 3]) -> Result<DVec3, Error> {
        let value = vector(key, value)?;
        require!(!self.case.flat || value.z == 0.0, key, "the case is two-dimensional; set z to 0");
        Ok(value)
    }

    fn wet(&mut self, key: &str) -> Result<&mut FluidPlan, Error> {
        self.fluid
            .as_mut()
            .ok_or_else(|| Error::new(key, "a dry run has no fluid to drive; add `fluid`"))
    }

    fn face(&self, name: &str) -> Result<usize, Error> {
        let names: Vec<String> = (0..FACES - 2 * usize::from(self.case.flat))
            .map(|face| format!("{}_{}", AXES[face / 2], ["low", "high"][face % 2]))
            .collect();
        let found = names.iter().position(|known| known == name);
        found.ok_or_else(|| {
            Error::new(
                "face",
                format!(
                    "`{name}` is not one; {}",
                    suggestion(name, names.iter().map(String::as_str))
                ),
            )
        })
    }

    pub fn set_gravity(&mut self, gravity: [f64; 3]) -> Result<(), Error> {
        self.gravity = vec![(
            0.0,
            Curve::Constant(self.checked("gravity", gravity)? / self.units.acceleration()),
        )];
        Ok(())
    }

    pub fn set_acceleration(&mut self, acceleration: [f64; 3]) -> Result<(), Error> {
        let value = self.checked("acceleration", acceleration)? / self.units.acceleration();
        self.wet("acceleration")?.acceleration = Curve::Constant(value);
        Ok(())
    }

    /// `None` lets it go. Zero is held along the directions so far, if there are any.
    pub fn set_bulk_velocity(&mut self, velocity: Option<[f64; 3]>) -> Result<(), Error> {
        const KEY: &str = "bulk_velocity";
        let value = velocity
            .map(|value| self.checked(KEY, value))
            .transpose()?
            .map(|value| value / self.units.velocity());
        let held = |value| {
            Bulk::new(Curve::Constant(value), self.rules.space.periodic())
                .map_err(|cause| Error::new(KEY, cause))
        };
        let (new, bulk) = (value.map(held).transpose()?, &mut self.wet(KEY)?.bulk);
        let along = bulk.take().filter(|_| value == Some(DVec3::ZERO)).map(|old| old.along);
        *bulk = new.map(|new| Bulk { along: along.unwrap_or(new.along), ..new });
        Ok(())
    }

    /// Of a wall or an inflow. Returns whether the lattice has to be built anew, as when a resting face begins to move.
    pub fn set_face_velocity(&mut self, name: &str, velocity: [f64; 3]) -> Result<bool, Error> {
        let (face, velocity) =
            (self.face(name)?, self.checked("velocity", velocity)? / self.units.velocity());
        let boundary = self.rules.space.boundaries[face];
        require!(
            matches!(boundary, Boundary::Wall { .. } | Boundary::Sieve),
            "face",
            "`{name}` is neither a wall nor an inflow; make it one in the case"
        );
        if boundary != Boundary::Sieve {
            require!(
                velocity[face / 2] == 0.0,
                "velocity",
                "a wall can only slide; set the {} component to 0",
                AXES[face / 2]
            );
            self.sliding[face] = Some([Curve::Constant(velocity), Curve::default()]);
        }
        let Some(fluid) = &mut self.fluid else { return Ok(false) };
        (fluid.faces[face].value, fluid.faces[face].ramp) = (Curve::Constant(velocity), 0.0);
        let mut has_changed = false;
        for setup in fluid.setups_mut() {
            let kind = &mut setup.grid.faces[setup.grid.turn.face(face)];
            has_changed |= std::mem::replace(kind, siltflow_fluid::Face::Moving)
                != siltflow_fluid::Face::Moving;
        }
        Ok(has_changed)
    }

    pub fn set_face_pressure(&mut self, name: &str, pressure: f64) -> Result<(), Error> {
        let (face, pressure, unit) =
            (self.face(name)?, vector("pressure", [pressure; 3])?.x, self.units.pressure());
        let fluid = self.wet("pressure")?;
        let kind = fluid.setup.grid.faces[fluid.setup.grid.turn.face(face)];
        require!(
            kind == siltflow_fluid::Face::Pressure,
            "face",
            "`{name}` has no `pressure`; give it one in the case"
        );
        let density = 3.0 * (pressure - fluid.base_pressure) / unit;
        (fluid.faces[face].value, fluid.faces[face].ramp) =
            (Curve::Constant(density * DVec3::X), 0.0);
        Ok(())
    }

    /// Of one of `walls`. Returns as `set_face_velocity` does.
    pub fn set_wall_motion(
        &mut self,
        wall: usize,
        velocity: [f64; 3],
        spin: [f64; 3],
    ) -> Result<bool, Error> {
        let (walls, angular) =
            (&self.rules.walls, vector("angular_velocity", spin)? * self.units.time);
        require!(
            wall < walls.inner.len(),
            "wall",
            "there is no wall {wall}; they count from 0, and there are {}",
            walls.inner.len()
        );
        require!(
            !self.case.flat || angular.with_z(0.0) == DVec3::ZERO,
            "angular_velocity",
            "the case is two-dimensional; keep it along z"
        );
        let linear = self.checked("velocity", velocity)? / self.units.velocity();
        let moving = Solid { motion: Twist { linear, angular }, ..walls.inner[wall].clone() };
        if !moving.travel.moves {
            sliding::speed(&format!("walls[{wall}]"), &moving, walls)?;
        }
        Ok(self.sliding[FACES + wall].replace([linear, angular].map(Curve::Constant)).is_none())
    }
}
