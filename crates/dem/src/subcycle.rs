//! One step of velocity Verlet: kick, drift, forces, kick.
//!
//! Between subcycles the two half kicks are merged, so `Particle::velocity` is the velocity of the
//! last drift. Lubrication and hard constraints are solved for the velocity of the next one.

use crate::contact::projection::{self, Row};
use crate::drift::Also;
use crate::laws::Subcycle;
use crate::touches::Push;
use crate::{Assembly, ContactModel, Error, History, Peers};
use glam::DVec3;

impl Assembly {
    /// All subcycles of the step that starts at `step`. All processes finish them even if one fails.
    pub(crate) fn subcycles(&mut self, step: u64, peers: &mut dyn Peers) -> Result<(), Error> {
        let (count, dt) = (self.rules.subcycles, self.rules.dt());
        let end_of = |subcycle: u32| step as f64 + f64::from(subcycle) / f64::from(count);
        // Each step starts its searches afresh, so that a resumed run goes on alike.
        self.list.guesses.fill(DVec3::ZERO);
        let mut outcome = self.drift(end_of(1), 0.5 * dt, Also::Turn);
        if self.rules.lubrication().is_some() {
            self.predict(peers);
        }
        for next in 2..=count {
            if outcome.is_err() && peers.is_alone() {
                return outcome;
            }
            outcome = outcome.and(self.accelerate(dt, Some(end_of(next)), peers));
        }
        outcome.and(self.accelerate(dt, None, peers))
    }

    /// Sets every particle's acceleration; `elapsed` is the time since the last call. Then drifts to
    /// `time` or, without one, books the forces for the output.
    pub(crate) fn accelerate(
        &mut self,
        elapsed: f64,
        time: Option<f64>,
        peers: &mut dyn Peers,
    ) -> Result<(), Error> {
        // At the start only half a kick is due.
        let kick = if elapsed > 0.0 { elapsed } else { 0.5 * self.rules.dt() };
        let plain = self.is_all_spheres() && self.rules.walls.is_empty();
        let touch = if plain { Self::touch::<true> } else { Self::touch::<false> };
        let films = touch(self, elapsed, kick, time.is_none());
        let films = self.rules.lubrication().is_some() && peers.max(films.into()) > 0.0;
        let soft = self.rules.is_soft();
        match time {
            _ if films && plain => self.solve_films::<true>(kick, peers),
            _ if films => self.solve_films::<false>(kick, peers),
            // Nothing comes between the forces and the drift.
            Some(time) if soft && self.tethered.is_empty() && peers.is_alone() => {
                return self.respond_and_drift(time);
            }
            _ => self.respond(peers),
        }
        let constrained = self.constrain(kick);
        let Some(time) = time else {
            self.report(constrained.as_deref().unwrap_or_default());
            return constrained.map(drop);
        };
        constrained.and(self.drift(
            time,
            kick,
            if films && soft { Also::Extrapolate } else { Also::Nothing },
        ))
    }

    /// Applies strings and hard contacts. Returns the force of each such contact.
    fn constrain(&mut self, kick: f64) -> Result<Vec<Push>, Error> {
        let (dt, rules) = (self.rules.dt(), &self.rules);
        let strings = self
            .tethered
            .iter()
            .filter_map(|&i| Row::string(i, &self.particles[i], &self.details[i].tether, dt));
        let mut rows: Vec<Row> = strings.collect();
        if !rules.is_soft() {
            let subcycle =
                Subcycle::new((&self.particles, rules, &self.list.vicinities), kick, kick);
            for (index, (pair, history)) in
                self.list.pairs.iter().zip(&mut self.list.histories).enumerate()
            {
                let row = Row::contact(index, (pair, history), &subcycle);
                *history = History { normal: subcycle.remembered(pair), ..History::NONE };
                rows.extend(row);
            }
        }
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        projection::solve(&mut rows, &mut self.particles, rules, kick)
            .map_err(Error::NotConverged)?;
        let mut forces = Vec::new();
        for (pair, row) in rows.iter().filter_map(|row| Some((row.pair?, row))) {
            let glue = if rules.contact == ContactModel::Gluey {
                (row.glue - kick * row.force).min(0.0)
            } else {
                0.0
            };
            let (history, contact) =
                (&mut self.list.histories[pair], DVec3::new(glue, row.force, 0.0));
            *history = if contact == DVec3::ZERO {
                History::NONE
            } else {
                History { contact, ..*history }
            };
            if row.force != 0.0 {
                forces.push((pair, row.force, row.normal));
            }
        }
        Ok(forces)
    }
}
