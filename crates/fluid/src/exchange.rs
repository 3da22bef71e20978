//! What the links of one step give to the bodies, and what they tell of the fluid.

use crate::{Owner, Slab, SlabScene, Stamps};
use glam::{DVec3, IVec3, Vec3};
use rayon::prelude::*;
use std::ops::AddAssign;

/// Declares a record whose parts are added up field by field.
macro_rules! sums {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $field:ident: $type:ty,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq)]
        pub struct $name {
            $($(#[$doc])* pub $field: $type,)*
        }

        impl AddAssign for $name {
            #[inline]
            fn add_assign(&mut self, other: Self) {
                $(self.$field += other.$field;)*
            }
        }
    };
}

sums! {
    /// The torque is about the centre of the body.
    Load {
        force: DVec3,
        torque: DVec3,
    }
}

sums! {
    /// Over some links: Σ (g_out + g_back) and Σ 2w. In a fluid at rest their ratio is δρ.
    Gauge {
        sum: f64,
        weight: f64,
    }
}

sums! {
    /// The symmetric part of Σ force ⊗ arm.
    Stresslet {
        diagonal: Vec3,
        /// xy, xz and yz.
        across: Vec3,
    }
}

sums! {
    /// Sums over the links of one body.
    BodySums {
        load: Load,
        /// Zero without `Setup::stresslets`.
        stresslet: Stresslet,
        gauge: Gauge,
        /// The mass that the links have added to the fluid.
        mass: f64,
        /// The part of it that the surface has not pushed.
        leak: f64,
    }
}

sums! {
    /// Sums over the links that a gap leaves without a fluid cell, for the gap's first body.
    GapSums {
        /// What they would exert under a δρ of 1.
        unit_pressure: Load,
        /// What they exert without any pressure, and the links that a mirror turns back.
        load: Load,
        /// What the latter would exert under a δρ of 1.
        unit_reflected: Load,
        /// The mass that they have added to the fluid.
        mass: f64,
    }
}

sums! {
    /// Sums over the links of one cap.
    CapSums {
        /// What they contributed to the body's load or, if they emit, what that has added to it.
        links: Load,
        /// What they would contribute under a δρ of 1.
        unit_pressure: Load,
        /// Over the band around the rim, or over the links that emit.
        rim: Gauge,
        /// What they have emitted.
        mass: f64,
    }
}

sums! {
    /// Sums over some links of a wall.
    WallSums {
        /// About the middle of a cell: the slab's first in a share, and the box's first in the whole.
        load: Load,
        /// What they would give a resting wall that lay half way along them.
        resting: DVec3,
        /// The mass that they have added to the fluid.
        mass: f64,
    }
}

impl Load {
    /// A force at `arm` from the centre.
    #[inline(always)]
    pub fn at(arm: Vec3, force: Vec3) -> Self {
        Self { force: force.as_dvec3(), torque: arm.cross(force).as_dvec3() }
    }
}

impl Gauge {
    /// The mean δρ, unless there is no link.
    pub fn read(&self) -> Option<f64> {
        (self.weight > 0.0).then(|| self.sum / self.weight)
    }
}

/// The sums of one step, in the order of a scene's bodies, gaps and caps.
#[derive(Clone, Debug, Default)]
pub struct Exchange {
    pub bodies: Vec<BodySums>,
    pub gaps: Vec<GapSums>,
    pub caps: Vec<CapSums>,
    /// Of the scene's junctions. Their loads are on the sampled solid.
    pub junctions: Vec<GapSums>,
    /// Of the walls that are sampled, by their numbers, and about their `Placement::centre`. One may be listed several times.
    pub movers: Vec<(usize, BodySums)>,
    /// An owner may be listed several times.
    pub walls: Vec<(Owner, WallSums)>,
    /// What all faces together get from the populations that leave the box, if `Drive::counts_faces`.
    pub faces: DVec3,
    /// How long these lists are once a slab has been added.
    counts: [usize; 3],
}

impl Exchange {
    pub fn new(bodies: Vec<BodySums>, gaps: Vec<GapSums>, caps: Vec<CapSums>) -> Self {
        Self {
            counts: [bodies.len(), gaps.len(), caps.len()],
            bodies,
            gaps,
            caps,
            ..Self::default()
        }
    }

    /// To add up the shares of a scene with these numbers of bodies, gaps, caps and junctions.
    pub fn expecting([bodies, gaps, caps, junctions]: [usize; 4]) -> Self {
        Self {
            counts: [bodies, gaps, caps],
            junctions: vec![GapSums::default(); junctions],
            ..Self::default()
        }
    }

    /// Adds one slab's `share`, which is in the order of that slab's `scene`.
    pub fn add(&mut self, scene: &SlabScene, share: Self) {
        fn scatter<T>((whole, count): (&mut Vec<T>, usize), origins: &[u32], share: Vec<T>)
        where
            T: AddAssign + Clone + Default,
        {
            if whole.is_empty() && share.len() == count {
                *whole = share;
                return;
            }
            whole.resize(count, T::default());
            origins.iter().zip(share).for_each(|(&origin, sums)| whole[origin as usize] += sums);
        }
        self.faces += share.faces;
        scatter((&mut self.bodies, self.counts[0]), &scene.body_origins, share.bodies);
        scatter((&mut self.gaps, self.counts[1]), &scene.gap_origins, share.gaps);
        scatter((&mut self.caps, self.counts[2]), &scene.cap_origins, share.caps);
    }

    /// After `add`, those of the slab's stamps and seams.
    pub fn add_stamps(
        &mut self,
        all: &Stamps,
        stamps: impl IntoIterator<Item = BodySums>,
        seams: impl IntoIterator<Item = GapSums>,
    ) {
        for (&owner, sums) in all.owners.iter().zip(stamps) {
            match (owner as usize).checked_sub(self.counts[0]) {
                Some(wall) => self.movers.push((wall, sums)),
                None => self.bodies[owner as usize] += sums,
            }
        }
        all.seams
            .iter()
            .zip(seams)
            .for_each(|(seam, sums)| self.junctions[seam.source as usize] += sums);
    }

    /// Adds the sums of a slab's batches of wall links.
    pub fn add_walls(
        &mut self,
        slab: &Slab,
        owners: &[Owner],
        batches: impl IntoIterator<Item = WallSums>,
    ) {
        for (&owner, mut sums) in owners.iter().zip(batches) {
            let Some(shift) = owner.shift else { continue };
            let shift = IVec3::from(shift) + slab.first * IVec3::Z;
            sums.load.torque += shift.as_dvec3().cross(sums.load.force);
            match self.walls.last_mut() {
                Some((last, whole)) if *last == owner => *whole += sums,
                _ => self.walls.push((owner, sums)),
            }
        }
    }

    /// Adds that of another lattice, whose scene had only the junctions of these `origins`.
    pub fn merge(&mut self, other: Self, origins: &[u32]) {
        fn add<T: AddAssign + Clone + Default>(whole: &mut Vec<T>, share: Vec<T>) {
            whole.resize(share.len(), T::default());
            whole.iter_mut().zip(share).for_each(|(sum, own)| *sum += own);
        }
        add(&mut self.bodies, other.bodies);
        add(&mut self.gaps, other.gaps);
        add(&mut self.caps, other.caps);
        for (&origin, sums) in origins.iter().zip(other.junctions) {
            self.junctions[origin as usize] += sums;
        }
        self.movers.extend(other.movers);
        self.walls.extend(other.walls);
        self.faces += other.faces;
    }

    /// The momentum that the links of bodies and walls, and any faces that are counted, have taken from the fluid.
    pub fn momentum(&self) -> DVec3 {
        let bodies = self
            .bodies
            .iter()
            .chain(self.movers.iter().map(|(_, sums)| sums))
            .map(|sums| sums.load.force);
        // A cap that has emitted has changed its links.
        let caps = self.caps.iter().filter(|sums| sums.mass != 0.0).map(|sums| sums.links.force);
        // A face counts every link that leaves through it.
        let walls = self.walls.iter().map(|(owner, sums)| {
            sums.load.force - owner.face.map_or(DVec3::ZERO, |_| sums.resting)
        });
        bodies.chain(caps).chain(walls).sum::<DVec3>() + self.faces
    }

    /// The mass that all links have added to the fluid. Exact bounce-back would add none.
    pub fn mass(&self) -> f64 {
        /// Sums follow runs of this length, whatever the number of threads.
        const RUN: usize = 1024;
        let mut gaps = Vec::new();
        let runs = self.gaps.par_chunks(RUN);
        runs.map(|run| run.iter().map(|sums| sums.mass).sum::<f64>())
            .with_min_len(2)
            .collect_into_vec(&mut gaps);
        self.bodies
            .iter()
            .map(|sums| sums.mass)
            .chain(gaps)
            .chain(self.walls.iter().map(|(_, sums)| sums.mass))
            .chain(self.caps.iter().map(|sums| sums.mass))
            .chain(self.movers.iter().map(|(_, sums)| sums.mass))
            .chain(self.junctions.iter().map(|sums| sums.mass))
            .sum()
    }
}
