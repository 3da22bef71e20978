//! What a program may change between two steps. Values are in SI units.

use crate::{Error, Simulation};
use glam::DVec3;
use siltflow_dem::{Twist, Wrench};

impl Simulation {
    /// `vectors` are a polar one and an axial one.
    fn check_vectors(&self, name: &str, [along, around]: [DVec3; 2]) -> Result<(), Error> {
        if !(along.is_finite() && around.is_finite()) {
            return Err(Error::Input(format!(
                "{name}: a value is not finite; give numbers in SI units"
            )));
        }
        if self.plan.case.flat && (along.z != 0.0 || around.with_z(0.0) != DVec3::ZERO) {
            return Err(Error::Input(format!(
                "{name}: the case is two-dimensional; keep forces and velocities in x and y, and torques and spins along z"
            )));
        }
        Ok(())
    }

    /// One for each particle in the box, in the order of their ids.
    pub fn set_external_loads(
        &mut self,
        forces: &[[f64; 3]],
        torques: &[[f64; 3]],
    ) -> Result<(), Error> {
        let (count, units) = (self.assembly.own().count(), self.plan.units);
        if forces.len() != count || torques.len() != count {
            let (forces, torques) = (forces.len(), torques.len());
            return Err(Error::Input(format!(
                "external loads: {forces} forces and {torques} torques for {count} particles; give one of each for every particle in the box"
            )));
        }
        let convert = |(&force, &torque): (&[f64; 3], &[f64; 3])| {
            let (force, torque) =
                (DVec3::from(force) / units.force(), DVec3::from(torque) / units.torque());
            self.check_vectors("external loads", [force, torque]).map(|()| Wrench { force, torque })
        };
        let loads = forces.iter().zip(torques).map(convert).collect::<Result<Vec<_>, _>>()?;
        self.external = loads.iter().fold((DVec3::ZERO, 0.0), |sum, load| {
            (sum.0 + load.force, sum.1 + load.force.length())
        });
        self.assembly.set_external_loads(&loads);
        Ok(())
    }

    /// Moves a particle at this velocity and spin from now on or, without any, sets it free.
    pub fn prescribe(&mut self, id: usize, motion: Option<[[f64; 3]; 2]>) -> Result<(), Error> {
        let (motion, units) = (motion.map(|motion| motion.map(DVec3::from)), self.plan.units);
        motion.map_or(Ok(()), |motion| self.check_vectors("prescribed velocity", motion))?;
        let twist = motion.map(|[linear, angular]| Twist {
            linear: linear / units.velocity(),
            angular: angular * units.time,
        });
        let found = u32::try_from(id).is_ok_and(|id| self.assembly.prescribe(id, twist));
        if found {
            // A velocity that is given is no leak.
            if twist.is_some() {
                self.budget.let_momentum_go();
            }
            Ok(())
        } else {
            Err(Error::Input(format!(
                "there is no particle {id} in the box; use the ids that `particles` gives"
            )))
        }
    }
}
