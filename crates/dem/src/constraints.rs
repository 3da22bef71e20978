//! Hard constraints: projects the coming velocities, in the mass norm, onto those that keep gaps
//! non-negative and strings no longer than they are. Verdon et al. (15)–(31), solved by
//! projected Gauss–Seidel.
//!
//! A pair's history is its glue γ ≤ 0 and its last multiplier, which starts the next solve.

use crate::forces::Push;
use crate::neighbours::verlet::VerletList;
use crate::set::ParticleSet;
use crate::{Error, History, Pair, Particle, Rules, Solids, Tether};
use glam::DVec3;

/// The largest violation left, over the smallest radius.
const TOLERANCE: f64 = 1e-7;
const MOST_SWEEPS: usize = 20_000;
/// Rows that all but contradict each other stall the sweeps, as when a particle just fits between two
/// others. What they leave is worked off later, unless a gap is off by this much of the smallest radius.
const MOST_ERROR: f64 = 1e-3;
/// The sweeps have stalled if this many gain less than a hundredth.
const PATIENCE: usize = 100;

/// Keeps `normal · (first − second)` of the coming velocities at or above `floor`.
struct Row {
    /// The pair behind the row, if it is not a string.
    pair: Option<usize>,
    particles: [Option<usize>; 2],
    mobilities: [f64; 2],
    normal: DVec3,
    /// See `Solids::levers`.
    levers: [[DVec3; 2]; 2],
    floor: f64,
    /// What the gap is short of zero.
    overlap: f64,
    /// γ. Below 0 the row holds the value at `floor`, pulling if need be.
    glue: f64,
    force: f64,
}

impl Row {
    fn contact(index: usize, (pair, history): (&Pair, &History), solids: &Solids) -> Option<Self> {
        let (&Solids { particles, rules, .. }, dt) = (solids, solids.rules.dt());
        let geometry = solids.gap(pair, rules.range(), &mut { DVec3::ZERO })?;
        let (first, mobilities, surface) =
            (pair.first as usize, pair.mobilities(particles), solids.surface(pair));
        let second = pair.partner(particles).map(|_| solids.second(pair));
        // An overlap from the input is worked off slowly instead of in one violent subcycle.
        let gap = (geometry.gap - surface.roughness).max(-10.0 * TOLERANCE * rules.smallest_radius);
        (mobilities != [0.0; 2]).then(|| Self {
            pair: Some(index),
            particles: [Some(first), second],
            mobilities,
            normal: geometry.normal,
            levers: solids.levers(pair, geometry.normal),
            floor: solids.wall_approach(pair) - gap / dt,
            overlap: surface.roughness - geometry.gap,
            glue: history.contact.x,
            force: history.contact.y,
        })
    }

    fn string(index: usize, particle: &Particle, tether: &Tether, dt: f64) -> Option<Self> {
        let (inward, distance) = (tether.anchor - particle.position).normalize_and_length();
        let sideways = dt * particle.velocity.linear.reject_from_normalized(inward).length();
        let allowed = (tether.length.powi(2) - sideways.powi(2)).max(0.0).sqrt();
        (particle.mobility() > 0.0 && distance > 0.0).then(|| Self {
            pair: None,
            particles: [Some(index), None],
            mobilities: [particle.mobility(), 0.0],
            normal: inward,
            levers: Default::default(),
            floor: (distance - allowed) / dt,
            overlap: distance - tether.length,
            glue: 0.0,
            force: 0.0,
        })
    }

    fn push(&self, force: f64, particles: &mut [Particle]) {
        for (side, sign) in [(0, force), (1, -force)] {
            if let Some(particle) = self.particles[side] {
                let acceleration = &mut particles[particle].acceleration;
                acceleration.linear += sign * self.mobilities[side] * self.normal;
                acceleration.angular += force * self.levers[side][1];
            }
        }
    }

    /// Makes this row hold, and returns by how much that moved its gap.
    fn relax(&mut self, particles: &mut [Particle], dt: f64) -> f64 {
        // A fixed particle's velocity moves only its surface.
        let moving = |particle: &usize| particles[*particle].phase != crate::Phase::Fixed;
        let coming =
            |side: Option<usize>| side.filter(moving).map(|index| particles[index].coming(dt));
        let [first, second] = self.particles.map(|side| coming(side).unwrap_or_default());
        let [[torque, turn], [other_torque, other_turn]] = self.levers;
        let opening = self.normal.dot(first.linear - second.linear)
            + torque.dot(first.angular)
            + other_torque.dot(second.angular);
        let compliance = dt
            * (self.mobilities[0]
                + self.mobilities[1]
                + torque.dot(turn)
                + other_torque.dot(other_turn));
        let wanted = self.force + (self.floor - opening) / compliance;
        let change = if self.glue < 0.0 { wanted } else { wanted.max(0.0) } - self.force;
        if change != 0.0 {
            self.force += change;
            self.push(change, particles);
        }
        (change * compliance * dt).abs()
    }
}

/// Adds the constraint forces to the particles' accelerations. Fails with the violation left, over
/// the smallest radius.
fn solve(rows: &mut [Row], particles: &mut [Particle], rules: &Rules, dt: f64) -> Result<(), f64> {
    for row in rows.iter_mut() {
        row.force = if row.glue < 0.0 { row.force } else { row.force.max(0.0) };
        if row.force != 0.0 {
            row.push(row.force, particles);
        }
    }
    let (mut worst, mut earlier) = (0.0, f64::INFINITY);
    for sweep in 1..=MOST_SWEEPS {
        worst = rows.iter_mut().map(|row| row.relax(particles, dt)).fold(0.0, f64::max)
            / rules.smallest_radius;
        if worst <= TOLERANCE {
            return Ok(());
        }
        if sweep % PATIENCE == 0
            && worst > 0.99 * std::mem::replace(&mut earlier, worst)
            && worst < MOST_ERROR
        {
            break;
        }
    }
    let pressed = rows.iter().filter(|row| row.force != 0.0);
    let error = pressed.map(|row| row.overlap / rules.smallest_radius).fold(worst, f64::max);
    if error < MOST_ERROR { Ok(()) } else { Err(error) }
}

/// Applies strings and hard contacts, for a kick of this length. Returns the force of each such contact.
pub fn project(
    set: &mut ParticleSet,
    list: &mut VerletList,
    rules: &Rules,
    kick: f64,
) -> Result<Vec<Push>, Error> {
    let string = |&index: &usize| {
        Row::string(index, &set.all[index], &set.details[index].tether, rules.dt())
    };
    let mut rows: Vec<Row> = set.tethered.iter().filter_map(string).collect();
    if !rules.is_soft() {
        let solids = Solids::new(&set.all, rules, &list.manifolds);
        for (index, (pair, history)) in list.pairs.iter().zip(&mut list.histories).enumerate() {
            rows.extend(Row::contact(index, (pair, history), &solids));
            *history = History { normal: solids.remembered(pair), ..History::NONE };
        }
    }
    solve(&mut rows, &mut set.all, rules, kick).map_err(Error::NotConverged)?;
    let mut forces = Vec::new();
    for (pair, row) in rows.iter().filter_map(|row| Some((row.pair?, row))) {
        let (history, glue) =
            (&mut list.histories[pair], rules.contact.glue(row.glue, kick * row.force));
        let contact = DVec3::new(glue, row.force, 0.0);
        *history =
            if contact == DVec3::ZERO { History::NONE } else { History { contact, ..*history } };
        if row.force != 0.0 {
            forces.push((pair, row.force, row.normal));
        }
    }
    Ok(forces)
}
