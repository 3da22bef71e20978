//! Translates between the solids' dynamics and the fluid's view of them.

mod bodies;
mod description;
mod fields;
mod loads;
mod narrow_gap;
mod sampled;
mod stresslets;

pub use fields::bounds;
pub use narrow_gap::{CORE, rim_cosine};
pub use stresslets::Part;

use crate::dynamics::Dynamics;
use description::Description;
use loads::Loads;
use narrow_gap::{NarrowGap, Role};
use siltflow_case::Plan;
use siltflow_dem::lubrication::Treatment;
use siltflow_dem::{Assembly, Geometry, Pair, Peers, Wrench};
use siltflow_fluid::{Drive, Exchange, Field, Scene};
use siltflow_solid::FACES;
use std::sync::Arc;
use stresslets::Stresslets;

/// Items per task, below which threads cost more than they save.
const GRAIN: usize = 64;

/// The loads on the walls, each about its centre. Those on the faces lack the links that end there.
pub struct WallLoads {
    /// The fluid's, in the last step and in the one before.
    pub last: Vec<Wrench>,
    earlier: Vec<Wrench>,
    /// What a checkpoint has for `whole`, until the next step.
    pub saved: Option<Vec<Wrench>>,
}

impl WallLoads {
    /// With contact and lubrication. As on a particle, the fluid's is a mean over two steps.
    pub fn whole(&self, assembly: &Assembly) -> Vec<Wrench> {
        let all = assembly.wall_loads().iter().zip(&self.last).zip(&self.earlier);
        self.saved.clone().unwrap_or_else(|| {
            all.map(|((&own, &last), &earlier)| own + (last + earlier) * 0.5).collect()
        })
    }
}

pub struct Coupling {
    description: Description,
    loads: Loads,
    pub on_walls: WallLoads,
    /// The highest mean δρ across a wall that moves, in the last step and this process's planes; and that wall's place in `walls`.
    pub strain: [f64; 2],
    /// Empty without `output.stress`.
    pub stresslets: Stresslets,
}

impl Coupling {
    pub fn new(plan: &Plan) -> Self {
        let treatment = plan.rules.lubrication().map_or(Treatment::None, |model| model.treatment());
        let none = vec![Wrench::default(); plan.rules.walls.count()];
        Self {
            description: Description::new(treatment, fields::Fields::new(plan)),
            loads: Loads::new(plan.output.stress),
            stresslets: Stresslets::default(),
            strain: [0.0; 2],
            on_walls: WallLoads { last: none.clone(), earlier: none, saved: None },
        }
    }

    pub fn fields(&self) -> &[Arc<Field>] {
        &self.description.sampled.fields.all
    }

    /// The solids for the first remap of a lattice.
    pub fn describe_afresh(&mut self, plan: &Plan, assembly: &Assembly) -> &Scene {
        self.description.sampled.walls.clear();
        self.describe(plan, assembly, 0)
    }

    /// The solids for a remap. The particles from the id `first_new` on were not part of the last one.
    pub fn describe(&mut self, plan: &Plan, assembly: &Assembly, first_new: u32) -> &Scene {
        if let Some(fluid) = &plan.fluid {
            self.description.pressed.clear();
            self.description.pressed.extend((0..6).filter(|&face| fluid.faces[face].presses()));
            self.description.renew(assembly, first_new);
        }
        &self.description.scene
    }

    /// Gives every solid the fluid's load.
    pub fn load(
        &mut self,
        Dynamics { assembly, distribution, .. }: &mut Dynamics,
        exchange: &Exchange,
        drive: &Drive,
    ) {
        self.on_walls.saved = None;
        if assembly.rules.fluid.is_none() {
            return;
        }
        let (particles, walls) = self.loads.find(
            &self.description,
            &assembly.rules.walls,
            exchange,
            drive,
            distribution,
        );
        assembly.set_fluid_loads(particles);
        // A few links alone may all face one way.
        let strains = exchange.movers.iter().map(|(wall, sums)| {
            [sums.load.force.length() / sums.gauge.weight.max(1.0), (wall - FACES) as f64]
        });
        self.strain = strains.fold([0.0; 2], |most, own| if own[0] > most[0] { own } else { most });
        if let Some(moments) = &self.loads.moments {
            self.stresslets.note(assembly.particles(), moments);
        }
        self.on_walls.earlier = std::mem::replace(&mut self.on_walls.last, walls);
        if assembly.rules.walls.inner.iter().any(|wall| wall.travel.free.is_some()) {
            let WallLoads { last, earlier, .. } = &self.on_walls;
            let mut forces: Vec<_> =
                last.iter().zip(earlier).map(|(a, b)| a.force.midpoint(b.force)).collect();
            distribution.add_up_all(bytemuck::cast_slice_mut(&mut forces));
            for (wall, force) in assembly.rules.walls.inner.iter_mut().zip(&forces[FACES..]) {
                wall.travel
                    .free
                    .iter_mut()
                    .for_each(|free| free.fluid_force = force.dot(free.along));
            }
        }
        if self.description.treatment == Treatment::Feed {
            loads::seal(exchange, distribution, assembly.details_mut());
        }
    }

    /// The gaps whose flux is fed to the lattice.
    pub fn fed_gaps(&self) -> impl Iterator<Item = (&Pair, Geometry)> {
        let Description { gaps, treatment, .. } = &self.description;
        let fed = if *treatment == Treatment::Feed { &gaps[..] } else { &[] };
        let fed = fed.iter().filter(|gap| matches!(gap.role, Role::Whole));
        fed.map(|NarrowGap { pair, geometry, .. }| (pair, *geometry))
    }
}
