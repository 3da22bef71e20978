//! What the fluid is told at a remap: the bodies, the gaps that are too narrow for its links, and their caps.

use super::GRAIN;
use super::bodies::{outline, travel};
use super::fields::Fields;
use super::narrow_gap::{FILM_CORE, MARGIN, NarrowGap, Role};
use super::sampled::SampledSolids;
use glam::{DVec3, I64Vec3, IVec3};
use rayon::prelude::*;
use siltflow_dem::lubrication::Treatment;
use siltflow_dem::{Assembly, Particle, Phase};
use siltflow_fluid::{CapTask, Gap, RigidBody, Scene, WIDEST_BLIND_GAP, cell_of};

#[derive(Default)]
pub struct Description {
    pub scene: Scene,
    /// One for each of the scene's.
    pub gaps: Vec<NarrowGap>,
    pub treatment: Treatment,
    pub sampled: SampledSolids,
    /// The open faces whose δρ may be other than 0, which the links that a particle lacks there must carry.
    pub pressed: Vec<usize>,
    /// Scratch memory: each particle's cell and `travel`, and the bodies that may overlap in each task's gaps.
    cells: Vec<(I64Vec3, f64)>,
    overlapping: Vec<Vec<[u32; 2]>>,
}

impl Description {
    pub fn new(treatment: Treatment, fields: Fields) -> Self {
        Self {
            treatment,
            sampled: SampledSolids { fields, ..Default::default() },
            ..Self::default()
        }
    }

    /// The particles from the id `first_new` on were not part of the last remap.
    pub fn renew(&mut self, assembly: &Assembly, first_new: u32) {
        let replaced = if let Treatment::Replace(width) = self.treatment { width } else { 0.0 };
        let range =
            replaced.max(WIDEST_BLIND_GAP + if assembly.is_all_spheres() { 0.0 } else { MARGIN });
        self.find_bodies(assembly, first_new);
        self.find_pairs(assembly, range);
        self.find_walls(assembly, range);
        if self.treatment == Treatment::Feed {
            self.find_films(assembly);
        }
        self.find_caps(assembly.particles());
        let faces: Vec<usize> =
            assembly.rules.space.closed_faces().chain(self.pressed.iter().copied()).collect();
        self.sampled.renew(&mut self.scene, assembly, first_new, &faces);
    }

    fn find_bodies(&mut self, assembly: &Assembly, first_new: u32) {
        let (particles, feeds) =
            (|| assembly.particles().par_iter().enumerate(), self.treatment == Treatment::Feed);
        let bodies = particles().map(|(index, particle)| RigidBody {
            radius: particle.figure.radius,
            position: (particle.phase != Phase::Gone).then_some(particle.position),
            before: (particle.id < first_new).then(|| assembly.start(index).position),
            velocity: particle.velocity.linear,
            spin: particle.velocity.angular,
            near_wall: false,
            source: if feeds { assembly.details()[index].source } else { 0.0 },
        });
        bodies.with_min_len(4 * GRAIN).collect_into_vec(&mut self.scene.solids);
        let outlined = particles().take(if assembly.is_all_spheres() { 0 } else { usize::MAX });
        let outlines = outlined
            .map(|(index, particle)| outline(&particle.figure, assembly.start(index).orientation));
        outlines.with_min_len(2 * GRAIN).collect_into_vec(&mut self.scene.outlines);
        let cells = particles().map(|(index, particle)| {
            (cell_of(particle.position), travel(particle, assembly.start(index)))
        });
        cells.with_min_len(4 * GRAIN).collect_into_vec(&mut self.cells);
    }

    fn find_pairs(&mut self, assembly: &Assembly, range: f64) {
        let (solids, mut near) = (assembly.solids(), assembly.near_pairs(range));
        if !assembly.is_all_spheres() {
            near.retain(|&index| !assembly.pairs()[index as usize].has_points(solids.particles));
        }
        let (Scene { overlaps, gaps: told, .. }, period) =
            (&mut self.scene, assembly.rules.space.size.as_i64vec3());
        self.gaps.resize(near.len(), NarrowGap::default());
        told.resize(near.len(), Gap::default());
        self.overlapping.resize(near.len().div_ceil(GRAIN), Vec::new());
        let describe = |index: u32, gap: &mut NarrowGap, told: &mut Gap| {
            let pair = assembly.pairs()[index as usize];
            let geometry =
                solids.whole_gap(&pair, f64::INFINITY, &mut { DVec3::ZERO }).expect("a finite gap");
            *gap = NarrowGap::new(pair, geometry, &solids);
            let [(own, moved), (far, met)] = gap.sides.map(|side| self.cells[side as usize]);
            let shift: IVec3 = (far + pair.image.as_i64vec3() * period - own).as_ivec3();
            *told = gap.between_bodies(solids.particles, shift);
            // The margin covers the rounding of the kernels' fixed-point positions.
            (geometry.gap < moved + met + 0.05).then_some(gap.sides)
        };
        let tasks = (
            near.par_chunks(GRAIN),
            self.gaps.par_chunks_mut(GRAIN),
            told.par_chunks_mut(GRAIN),
            &mut self.overlapping,
        );
        tasks.into_par_iter().with_min_len(2).for_each(|(near, gaps, told, overlapping)| {
            let each = near.iter().zip(gaps).zip(told);
            overlapping.clear();
            overlapping.extend(each.filter_map(|((&index, gap), told)| describe(index, gap, told)));
        });
        overlaps.clear();
        self.overlapping.iter().for_each(|some| overlaps.extend(some));
        if assembly.has_departures() || !assembly.is_all_spheres() {
            let present = |&side: &u32| solids.particles[side as usize].phase != Phase::Gone;
            let stays = |(gap, _): &(NarrowGap, Gap)| {
                gap.geometry.gap < range && gap.sides.iter().all(present)
            };
            (self.gaps, *told) = self.gaps.drain(..).zip(told.drain(..)).filter(stays).unzip();
        }
    }

    /// The kernels know a wall by its cells, so a particle has one gap for all inner ones.
    fn find_walls(&mut self, assembly: &Assembly, range: f64) {
        let (solids, faces) = (
            assembly.solids(),
            assembly.rules.space.closed_faces().chain(self.pressed.iter().copied()),
        );
        for (pair, geometry) in assembly
            .gaps_at_walls(faces, range)
            .filter(|(pair, _)| !pair.has_points(solids.particles))
        {
            let body = &mut self.scene.solids[pair.first as usize];
            if let Some(wall) = solids.wall(&pair).filter(|_| body.position.is_some()) {
                let told = Gap::at_wall(pair.first, wall);
                body.near_wall |= told.other == Gap::WALLS;
                self.scene.gaps.push(told);
                let mut gap = NarrowGap::new(pair, geometry, &solids);
                if told.other == Gap::WALLS || solids.is_covered(&pair, &geometry) {
                    gap.role = Role::Links;
                }
                self.gaps.push(gap);
            }
        }
    }

    /// They come last, and in an order that does not depend on the contacts' history.
    fn find_films(&mut self, assembly: &Assembly) {
        let (solids, first) = (assembly.solids(), self.gaps.len());
        for (pair, geometry) in assembly.films_at_walls(FILM_CORE[1]) {
            if self.scene.solids[pair.first as usize].position.is_some() {
                self.gaps.push(NarrowGap::film(pair, geometry, &solids));
            }
        }
        self.gaps[first..].sort_by_key(|film| (film.sides, film.key));
        let told = |film: &NarrowGap| Gap {
            body: film.sides[0],
            other: Gap::WALLS,
            is_film: 1,
            ..Gap::default()
        };
        self.scene.gaps.extend(self.gaps[first..].iter().map(told));
    }

    fn find_caps(&mut self, particles: &[Particle]) {
        let (treatment, Scene { caps, cap_task, .. }) = (self.treatment, &mut self.scene);
        let capped = if treatment == Treatment::None { &[] } else { &self.gaps[..] };
        let on_gap = |(index, gap): (usize, &NarrowGap)| {
            gap.caps(treatment, index as u32, particles).into_iter().flatten()
        };
        caps.clear();
        caps.par_extend(capped.par_iter().with_min_len(GRAIN).enumerate().flat_map_iter(on_gap));
        caps.sort_by_cached_key(|cap| cap.body);
        *cap_task = if treatment == Treatment::Feed { CapTask::Emit } else { CapTask::Sum };
    }
}
