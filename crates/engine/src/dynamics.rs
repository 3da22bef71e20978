//! The particles of a run: this process's share of them, and what a program does to them.

use crate::parallel::distribution::Distribution;
use crate::{Error, Hardware};
use glam::DVec3;
use siltflow_case::Plan;
use siltflow_dem::{Assembly, Detail, Particle, Particles, Twist, Wrench};
use siltflow_fluid::Drive;
use siltflow_solid::FACES;

pub struct Dynamics {
    pub assembly: Assembly,
    pub distribution: Distribution,
    /// The sum of the external forces, and that of their magnitudes.
    pub external: (DVec3, f64),
    /// What its particles have had from contacts and films in the last step, if `Drive::counts_faces`.
    pub pair_impulse: DVec3,
}

/// `vectors` are a polar one and an axial one.
fn check_vectors(plan: &Plan, name: &str, [along, around]: [DVec3; 2]) -> Result<(), Error> {
    if !(along.is_finite() && around.is_finite()) {
        return Err(Error::Input(format!(
            "{name}: a value is not finite; give numbers in SI units"
        )));
    }
    if plan.case.flat && (along.z != 0.0 || around.with_z(0.0) != DVec3::ZERO) {
        return Err(Error::Input(format!(
            "{name}: the case is two-dimensional; keep forces and velocities in x and y, and torques and spins along z"
        )));
    }
    Ok(())
}

impl Dynamics {
    pub fn new(plan: &Plan, hardware: &Hardware, all: Particles) -> Result<Self, Error> {
        let (distribution, own) = Distribution::new(plan, hardware, all)?;
        let assembly = Assembly::new(plan.rules.clone(), own);
        Ok(Self { assembly, distribution, external: Default::default(), pair_impulse: DVec3::ZERO })
    }

    /// Gives the walls their motions during the step that starts at `step`.
    pub fn slide(&mut self, plan: &Plan, step: u64) {
        for (wall, motion) in
            (0..plan.sliding.len()).filter_map(|wall| Some((wall, plan.motion(wall, step)?)))
        {
            self.set_motion(wall, motion);
        }
    }

    fn set_motion(&mut self, wall: usize, given: Twist) {
        let wall = self.assembly.rules.walls.get_mut(wall);
        wall.motion = given;
        wall.travel.free.iter().for_each(|free| wall.motion.linear += free.speed * free.along);
    }

    /// Gives the walls that do not stay what they have at the moment `step`: whether they exist, and their motions.
    pub fn arrive(&mut self, plan: &Plan, step: u64) {
        for number in FACES..plan.sliding.len() {
            let (wall, time) = (self.assembly.rules.walls.get_mut(number), step as f64);
            if let Some([linear, angular]) = plan.sliding[number].as_ref().filter(|_| !wall.stays())
            {
                wall.is_absent =
                    !(wall.travel.span[0]..wall.travel.span[1]).contains(&(time + 0.5));
                self.set_motion(
                    number,
                    Twist { linear: linear.at(time), angular: angular.at(time) },
                );
            }
        }
    }

    /// The subcycles of that step, which the `new` particles join. `drive` is as particles feel it.
    pub fn advance(
        &mut self,
        plan: &Plan,
        step: u64,
        drive: &Drive,
        new: &[(Particle, Detail)],
    ) -> Result<(), siltflow_dem::Error> {
        self.slide(plan, step);
        let Self { assembly, distribution, .. } = self;
        distribution.migrate(assembly, new);
        let before = drive.counts_faces.then(|| assembly.coming_momentum());
        let moved = assembly.advance(step, plan.gravity(step), drive.acceleration, distribution);
        self.pair_impulse = before.map_or(DVec3::ZERO, |before| {
            assembly.coming_momentum() - before - assembly.steady_force()
        });
        self.arrive(plan, step + 1);
        moved
    }

    /// In SI units: one for each particle in the box, in the order of their ids.
    pub fn set_external_loads(
        &mut self,
        plan: &Plan,
        forces: &[[f64; 3]],
        torques: &[[f64; 3]],
    ) -> Result<(), Error> {
        let (count, units) = (self.assembly.own().count(), plan.units);
        if forces.len() != count || torques.len() != count {
            let (forces, torques) = (forces.len(), torques.len());
            return Err(Error::Input(format!(
                "external loads: {forces} forces and {torques} torques for {count} particles; give one of each for every particle in the box"
            )));
        }
        let convert = |(&force, &torque): (&[f64; 3], &[f64; 3])| {
            let (force, torque) =
                (DVec3::from(force) / units.force(), DVec3::from(torque) / units.torque());
            check_vectors(plan, "external loads", [force, torque])
                .map(|()| Wrench { force, torque })
        };
        let loads = forces.iter().zip(torques).map(convert).collect::<Result<Vec<_>, _>>()?;
        self.external = loads.iter().fold((DVec3::ZERO, 0.0), |sum, load| {
            (sum.0 + load.force, sum.1 + load.force.length())
        });
        self.assembly.set_external_loads(&loads);
        Ok(())
    }

    /// Moves a particle at this velocity and spin from now on or, without any, sets it free.
    pub fn prescribe(
        &mut self,
        plan: &Plan,
        id: usize,
        motion: Option<[[f64; 3]; 2]>,
    ) -> Result<(), Error> {
        let (motion, units) = (motion.map(|motion| motion.map(DVec3::from)), plan.units);
        motion.map_or(Ok(()), |motion| check_vectors(plan, "prescribed velocity", motion))?;
        let twist = motion.map(|[linear, angular]| Twist {
            linear: linear / units.velocity(),
            angular: angular * units.time,
        });
        let found = u32::try_from(id).is_ok_and(|id| self.assembly.prescribe(id, twist));
        if found {
            Ok(())
        } else {
            Err(Error::Input(format!(
                "there is no particle {id} in the box; use the ids that `particles` gives"
            )))
        }
    }
}
