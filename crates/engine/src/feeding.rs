//! The particles that join a run, and those that leave it.

use crate::Error;
use crate::sampling::particles::{self, ParticleRecord};
use crate::sampling::probes;
use crate::sampling::state::State;
use bytemuck::{Pod, Zeroable};
use glam::{DMat3, DVec3, Vec3};
use serde::{Deserialize, Serialize};
use siltflow_case::{Feed, Plan};
use siltflow_dem::{Boundary, Detail, Geometry, Particle, Phase, Rules, Twist, patches};

/// The places that are tried for one particle in one step.
const THROWS: usize = 200;
/// In radii: what a new particle keeps from others, beyond the range of contact and cohesion.
const CLEARANCE: f64 = 0.05;

/// A checkpoint's header holds it under these names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Traffic {
    /// By each of the plan's feeds.
    fed: Vec<u64>,
    /// Those that are due, and have found no room.
    pub waiting: u64,
    /// The first feed that has lacked room, and the step.
    pub first_wait: Option<(usize, u64)>,
    pub exited: u64,
    /// On the leader: those that have left in the last step.
    #[serde(skip)]
    pub exits: Vec<ParticleRecord>,
}

/// Those that join in one step.
#[derive(Default)]
pub struct Arrivals {
    pub first_id: u32,
    pub records: Vec<(Particle, Detail)>,
    /// The momentum of the fluid whose place they take.
    pub displaced: DVec3,
}

/// Whether a particle keeps its distance from the walls and from `others`.
fn has_room(particle: &Particle, others: &[Particle], rules: &Rules) -> bool {
    let (Particle { position, figure, .. }, Rules { space, walls, .. }) = (particle, rules);
    let range = rules.surfaces.range() + CLEARANCE * figure.radius;
    let is_near = |other: &Particle| {
        let apart = position - other.position;
        let apart = apart - space.shift(space.image_of(apart + 0.5 * space.size));
        let reach = figure.reach() + other.figure.reach() + range;
        // In a small box, several images can be near.
        apart.length_squared() < reach * reach
            && space.images_near(apart + 0.5 * space.size, reach).any(|image| {
                Geometry::between(
                    [figure, &other.figure],
                    apart - space.shift(image),
                    range,
                    &mut { DVec3::ZERO },
                )
                .is_some()
            })
    };
    let roughness = 0.5 * rules.surfaces.largest_roughness();
    space.closed_faces().all(|face| {
        space.distance(face, *position)
            > figure.extent(-siltflow_dem::Space::inward(face)) + roughness
    }) && !others.iter().any(is_near)
        && walls.holder(*position).is_none()
        && patches::find(
            walls,
            &walls.pieces(*position, figure.reach() + range),
            figure,
            *position,
            range,
        )
        .is_empty()
}

/// All processes' particles that may be in the way of a feed's.
fn around(state: &State, feed: &Feed) -> Vec<Particle> {
    let (rules, [low, high]) = (&state.plan.rules, feed.region);
    let is_near = |particle: &Particle| {
        let way = (rules.space.wrap(particle.position) - low.midpoint(high)).abs();
        let way = DVec3::select(rules.space.periodic(), way.min(rules.space.size - way), way);
        way.cmple(
            0.5 * (high - low)
                + particle.figure.reach()
                + rules.surfaces.range()
                + 2.0 * feed.reach,
        )
        .all()
    };
    state
        .team
        .all_gather(state.assembly.own().map(|(particle, _)| *particle).filter(is_near).collect())
}

/// The rigid motion that is nearest to that of the fluid whose place a particle would take.
fn motion_of_fluid(state: &mut State, particle: &Particle) -> Result<Twist, Error> {
    /// Σ 1, r, u and r × u, and Σ r ⊗ r.
    #[repr(C)]
    #[derive(Clone, Copy, Pod, Zeroable)]
    struct Sums([DVec3; 4], DMat3);

    let (Particle { position, figure, .. }, space, mut own) =
        (particle, state.plan.rules.space, Sums::zeroed());
    let outer = |a: DVec3| DMat3::from_cols(a * a.x, a * a.y, a * a.z);
    for fields in probes::patch(state, position - figure.extents(), position + figure.extents())? {
        for (index, cell) in
            fields.region.cells().enumerate().filter(|(index, _)| fields.solid[*index] == 0)
        {
            let arm = state.plan.rules.walls.middle(cell, DVec3::ONE) - position;
            let arm = arm - space.shift(space.image_of(arm + 0.5 * space.size));
            let velocity =
                Vec3::from(fields.velocity[index]).as_dvec3() / state.plan.units.velocity();
            if figure.level(arm) < 1.0 {
                own.0
                    .iter_mut()
                    .zip([DVec3::X, arm, velocity, arm.cross(velocity)])
                    .for_each(|(sum, term)| *sum += term);
                own.1 += outer(arm);
            }
        }
    }
    let all = state.team.all_gather(vec![own]);
    let [count, arm, velocity, moment] =
        [0, 1, 2, 3].map(|kind| all.iter().map(|own| own.0[kind]).sum::<DVec3>());
    let [centre, mean] = [arm, velocity].map(|sum| sum / count.x.max(1.0));
    let spread = all.iter().map(|own| own.1).sum::<DMat3>() - outer(centre) * count.x;
    let inertia = DMat3::IDENTITY * spread.diagonal().element_sum() - spread;
    let angular = if inertia.determinant() > 1e-6 {
        inertia.inverse() * (moment - centre.cross(velocity))
    } else {
        DVec3::ZERO
    };
    Ok(Twist { linear: mean, angular }.at(-centre))
}

impl Traffic {
    pub fn fed(&self) -> u64 {
        self.fed.iter().sum()
    }

    pub fn next_id(&self, plan: &Plan) -> u32 {
        plan.next_id + self.fed() as u32
    }

    /// Finds room for those that are due in the coming step. Every process gets all of them.
    pub fn admit(&mut self, state: &mut State) -> Result<Arrivals, Error> {
        let (plan, step) = (state.plan, state.step);
        let mut arrivals = Arrivals { first_id: self.next_id(plan), ..Arrivals::default() };
        self.fed.resize(plan.feeds.len(), 0);
        self.waiting = 0;
        for (number, feed) in plan.feeds.iter().enumerate() {
            let (due, [linear, angular]) = (feed.due(step), feed.follows_fluid(&plan.case));
            let mut others = if self.fed[number] < due { around(state, feed) } else { continue };
            others.extend(arrivals.records.iter().map(|(particle, _)| *particle));
            while self.fed[number] < due {
                let mut throws =
                    feed.throws(self.fed[number], self.next_id(plan), step).take(THROWS);
                let Some((mut particle, detail)) =
                    throws.find(|(own, _)| has_room(own, &others, &state.assembly.rules))
                else {
                    self.first_wait.get_or_insert((number, step));
                    break;
                };
                if plan.fluid.is_some() {
                    let fluid = motion_of_fluid(state, &particle)?;
                    arrivals.displaced += particle.figure.volume() * fluid.linear;
                    particle.velocity = Twist {
                        linear: if linear { fluid.linear } else { particle.velocity.linear },
                        angular: if angular { fluid.angular } else { particle.velocity.angular },
                    };
                }
                self.fed[number] += 1;
                others.push(particle);
                arrivals.records.push((particle, detail));
            }
            self.waiting += due - self.fed[number];
        }
        Ok(arrivals)
    }

    /// Whether particles can leave a run.
    pub fn has_exits(plan: &Plan) -> bool {
        plan.case.has_particles() && plan.rules.space.boundaries.contains(&Boundary::Open)
    }

    /// Notes those that have left in the last step.
    pub fn see_off(&mut self, State { plan, team, assembly, .. }: &State) {
        self.exits.clear();
        if Self::has_exits(plan) && team.any(assembly.has_departures()) {
            let all = assembly.particles().iter().zip(assembly.details());
            let gone = all.filter(|(particle, _)| particle.phase == Phase::Gone && !particle.ghost);
            self.exited += team.sum(gone.clone().count() as f64) as u64;
            self.exits = particles::gather(plan, team, gone);
        }
    }
}
