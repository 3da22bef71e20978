//! Translates between the particles' dynamics and the fluid's view of them.

mod site;

pub use site::{CORE, rim_cosine};

use crate::distribution::Distribution;
use bytemuck::Zeroable;
use glam::{DQuat, DVec2, DVec3, I64Vec3, IVec3};
use rayon::prelude::*;
use siltflow_crew::Crew;
use siltflow_dem::lubrication::Treatment;
use siltflow_dem::{
    Assembly, Detail, Figure, Geometry, Kind, Other, Pair, Particle, Phase, Start, Wrench,
};
use siltflow_fluid::{
    CapTask, Drive, Exchange, Gap, Gauge, Load, Marker, Outline, ROUNDING, Scene, WIDEST_BLIND_GAP,
    cell_of,
};
use site::{MARGIN, Site};
use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};
use std::sync::LazyLock;

/// Items per task, below which threads cost more than they save.
const GRAIN: usize = 64;

#[derive(Default)]
pub struct Coupling {
    scene: Scene,
    /// One for each of the scene's gaps.
    sites: Vec<Site>,
    /// Scratch memory: each particle's cell and `travel`, and the bodies that may overlap in each task's sites.
    whereabouts: Vec<(I64Vec3, f64)>,
    overlapping: Vec<Vec<[u32; 2]>>,
    treatment: Treatment,
    flat: bool,
    /// Each site's two sides, and what it gives them.
    sides: Vec<[u32; 2]>,
    site_loads: Vec<[Wrench; 2]>,
    /// By particle: the `Gauge` of its surface, and the fluid's load.
    gauges: Vec<DVec2>,
    loads: Vec<Wrench>,
    /// The open faces whose δρ is not 0, which the links that a particle lacks there must carry.
    pressed: [bool; 6],
    /// What the gaps gave to each face beyond the links that end on it: in the last step, and in the one before.
    pub face_forces: [DVec3; 6],
    earlier_face_forces: [DVec3; 6],
    /// For each of the scene's gaps after the sites: the nearest wall, and the way from its centre to the particle's.
    at_walls: Vec<(usize, DVec3)>,
    /// Where each wall's centre is, from the middle of the first cell.
    wall_centres: Vec<DVec3>,
    /// What the fluid gave to each wall in the last step, and in the one before.
    pub wall_loads: Vec<Wrench>,
    earlier_wall_loads: Vec<Wrench>,
}

fn wrench(load: Load) -> Wrench {
    Wrench { force: load.force, torque: load.torque }
}

fn apply(gap: &Gap, both: &[Wrench; 2], loads: &mut [Wrench], face_forces: &mut [DVec3; 6]) {
    loads[gap.body as usize] += both[0];
    match gap.face() {
        Some(face) => face_forces[face] += both[1].force,
        None => loads[gap.other as usize] += both[1],
    }
}

/// Gives each site's loads to those of its sides that are particles, in the order of the sites.
fn apply_all(sides: &[[u32; 2]], both: &[[Wrench; 2]], loads: &mut [Wrench]) {
    // Each task looks through all sides, so there are few.
    let tasks = match siltflow_crew::threads() {
        threads if threads > 1 && sides.len() > 8 * GRAIN => 2 * threads,
        _ => 1,
    };
    let length = loads.len().div_ceil(tasks).max(1);
    loads.par_chunks_mut(length).enumerate().crew_for_each(1, |(task, loads)| {
        for (&side, &load) in sides.as_flattened().iter().zip(both.as_flattened()) {
            if let Some(sum) = loads.get_mut((side as usize).wrapping_sub(task * length)) {
                *sum += load;
            }
        }
    });
}

/// A `Gauge` as the processes add it up.
fn read(gauge: DVec2) -> Option<f64> {
    Gauge { sum: gauge.x, weight: gauge.y }.read()
}

/// By how much the gauge of a particle's links exceeds δρ in a fluid that moves with its surface.
///
/// That is the mean of 4.5 (c·u)² − 1.5 u² over the links, whose number grows with |c|.
fn kinetic_excess(marker: &Marker, flat: bool) -> f64 {
    const SPHERE: f64 = 1.5 / (1.0 + FRAC_1_SQRT_2);
    /// The mean of c_x² over the links into a disc.
    const DISC: f64 = (2.0 + SQRT_2) / (4.0 + SQRT_2);
    let [moving, turning] =
        if flat { [4.5 * DISC - 1.5, 3.0 * DISC - 1.5] } else { [SPHERE, SPHERE / 1.5] };
    moving * marker.velocity.length_squared()
        + turning * (marker.radius * marker.spin).length_squared()
}

fn outline(figure: &Figure, before: DQuat) -> Option<Outline> {
    (figure.shape.kind != Kind::Sphere).then(|| Outline {
        tensors: [figure.tensor(), Figure { orientation: before, ..*figure }.tensor()],
        shortest: figure.semi_axes().min_element(),
        longest: figure.reach(),
    })
}

/// How far any part of a particle's outline has moved in the last step.
fn travel(particle: &Particle, start: &Start) -> f64 {
    let (figure, moved) = (&particle.figure, particle.position.distance(start.position));
    match figure.shape.kind {
        Kind::Sphere => moved,
        _ => {
            let turned = 2.0 * (figure.orientation * start.orientation.conjugate()).xyz().length();
            moved + ROUNDING + turned * (figure.reach() - figure.semi_axes().min_element())
        }
    }
}

impl Coupling {
    pub fn new(face_densities: [f64; 6]) -> Self {
        Self { pressed: face_densities.map(|density| density != 0.0), ..Self::default() }
    }

    /// The particles for a remap. `moved` is false for the first one.
    pub fn describe(&mut self, assembly: &Assembly, moved: bool) -> &Scene {
        self.treatment =
            assembly.rules.lubrication().map_or(Treatment::None, |model| model.treatment());
        let feeds = self.treatment == Treatment::Feed;
        let particles = || assembly.particles().par_iter().enumerate();
        let markers = particles().map(|(index, particle)| Marker {
            radius: particle.figure.radius,
            position: (particle.phase != Phase::Gone).then_some(particle.position),
            before: moved.then(|| assembly.start(index).position),
            velocity: particle.velocity.linear,
            spin: particle.velocity.angular,
            near_wall: false,
            source: if feeds { assembly.details[index].source } else { 0.0 },
        });
        markers.crew_collect(2 * GRAIN, &mut self.scene.markers);
        let outlined = particles().take(if assembly.is_all_spheres() { 0 } else { usize::MAX });
        let outlines = outlined
            .map(|(index, particle)| outline(&particle.figure, assembly.start(index).orientation));
        outlines.crew_collect(GRAIN, &mut self.scene.outlines);
        self.flat = assembly.rules.space.is_flat();
        let replaced = if let Treatment::Replace(width) = self.treatment { width } else { 0.0 };
        let margin = if assembly.is_all_spheres() { 0.0 } else { MARGIN };
        self.find_gaps(assembly, replaced.max(WIDEST_BLIND_GAP + margin));
        self.find_caps(assembly.particles());
        self.find_walls(assembly);
        &self.scene
    }

    /// The gaps whose flux is fed to the lattice.
    pub fn fed_gaps(&self) -> impl Iterator<Item = (&Pair, Geometry)> {
        let fed = if self.treatment == Treatment::Feed { &self.sites[..] } else { &[] };
        fed.iter().map(Site::sides)
    }

    /// A particle has one gap for all walls inside the box.
    fn find_walls(&mut self, assembly: &Assembly) {
        let walls = &assembly.rules.walls;
        self.wall_centres = walls
            .all
            .iter()
            .map(|wall| wall.centre() - walls.middle(IVec3::ZERO, DVec3::ONE))
            .collect();
        self.at_walls.clear();
        for (body, gaps) in assembly.wall_gaps() {
            let (nearest, marker) = (
                gaps.min_by(|a, b| a.geometry.gap.total_cmp(&b.geometry.gap)),
                &mut self.scene.markers[body as usize],
            );
            if let Some(gap) = nearest.filter(|gap| {
                gap.geometry.gap < WIDEST_BLIND_GAP + MARGIN && marker.position.is_some()
            }) {
                marker.near_wall = true;
                self.scene.gaps.push(Gap { body, other: Gap::WALLS, ..Gap::zeroed() });
                self.at_walls.push((gap.wall, gap.arm));
            }
        }
    }

    /// Adds the fluid's share to the loads on the faces and walls. As on a particle, it is a mean over two
    /// steps.
    pub fn load_walls(&self, assembly: &mut Assembly) {
        let both = self.face_forces.iter().zip(self.earlier_face_forces);
        assembly
            .face_forces
            .iter_mut()
            .zip(both)
            .for_each(|(sum, (last, earlier))| *sum += last.midpoint(earlier));
        let both = self.wall_loads.iter().zip(&self.earlier_wall_loads);
        assembly
            .wall_loads
            .iter_mut()
            .zip(both)
            .for_each(|(sum, (&last, &earlier))| *sum += (last + earlier) * 0.5);
    }

    fn find_gaps(&mut self, assembly: &Assembly, range: f64) {
        let (particles, space) = (assembly.particles(), &assembly.rules.space);
        let Scene { overlaps, gaps, .. } = &mut self.scene;
        let (near, sites) = (assembly.near_pairs(range), &mut self.sites);
        let each = particles.par_iter().enumerate().map(|(index, particle)| {
            (cell_of(particle.position), travel(particle, assembly.start(index)))
        });
        each.crew_collect(2 * GRAIN, &mut self.whereabouts);
        let (whereabouts, period) = (&self.whereabouts, space.size.as_i64vec3());
        sites.resize(near.len(), Site::default());
        gaps.resize(near.len(), Gap::zeroed());
        self.overlapping.resize(near.len().div_ceil(GRAIN), Vec::new());
        let describe = |place: u32, site: &mut Site, gap: &mut Gap| {
            let pair = assembly.pairs()[place as usize];
            let geometry = pair.geometry(particles, space, f64::INFINITY).expect("a finite gap");
            let (first, second, _) = pair.key();
            let [(own, moved), (far, met)] =
                [whereabouts[first as usize], whereabouts[second as usize]];
            *site = Site::new(pair, geometry, particles, space);
            *gap = site.gap(particles, (far + pair.image.as_i64vec3() * period - own).as_ivec3());
            // The margin covers the rounding of the kernels' fixed-point positions.
            (geometry.gap < moved + met + 0.05).then_some([first, second])
        };
        let tasks = (
            near.par_chunks(GRAIN),
            sites.par_chunks_mut(GRAIN),
            gaps.par_chunks_mut(GRAIN),
            &mut self.overlapping,
        );
        tasks.into_par_iter().crew_for_each(1, |(near, sites, gaps, overlapping)| {
            let each = near.iter().zip(sites).zip(gaps);
            overlapping.clear();
            overlapping.extend(each.filter_map(|((&place, site), gap)| describe(place, site, gap)));
        });
        overlaps.clear();
        self.overlapping.iter().for_each(|some| overlaps.extend(some));
        let present = |index: u32| particles[index as usize].phase != Phase::Gone;
        if assembly.has_departures() || !assembly.is_all_spheres() {
            let stays = |(site, gap): &(Site, Gap)| {
                site.width() < range && present(gap.body) && present(gap.other)
            };
            (self.sites, *gaps) = self.sites.drain(..).zip(gaps.drain(..)).filter(stays).unzip();
        }
        // Ghosts have no pairs with faces, but their links there may be this process's.
        for face in space.walls().chain((0..6).filter(|&face| self.pressed[face])) {
            for index in assembly.near_face(face, range).filter(|&index| present(index)) {
                let geometry = space.gap_at(face, &particles[index as usize]);
                if geometry.gap < range {
                    let pair = Pair::new(index, Other::Face(face), IVec3::ZERO);
                    self.sites.push(Site::new(pair, geometry, particles, space));
                    gaps.push(Gap {
                        body: index,
                        other: Gap::FIRST_FACE + face as u32,
                        ..Gap::zeroed()
                    });
                }
            }
        }
    }

    fn find_caps(&mut self, particles: &[Particle]) {
        let (treatment, sites) = (self.treatment, &self.sites);
        let capped = if treatment == Treatment::None { &[] } else { &sites[..] };
        let Scene { caps, cap_task, .. } = &mut self.scene;
        let on_site = |(gap, site): (usize, &Site)| {
            site.caps(treatment, gap as u32, particles).into_iter().flatten()
        };
        caps.clear();
        caps.par_extend(capped.par_iter().with_min_len(GRAIN).enumerate().flat_map_iter(on_site));
        caps.sort_by_cached_key(|cap| cap.body);
        *cap_task = if treatment == Treatment::Feed { CapTask::Emit } else { CapTask::Sum };
    }

    /// The whole load of the fluid on each particle that this process owns.
    ///
    /// Missing links carry the pressure of their rim if it has caps, and else that of their
    /// surroundings. On a cap that is replaced, it acts in place of the links too.
    /// The fluid takes no part in either, so the two sides of the gap get
    /// equal and opposite loads.
    pub fn loads(&mut self, exchange: &Exchange, drive: &Drive, peers: &Distribution) -> &[Wrench] {
        self.read_bodies(exchange, peers);
        let (mut loads, rims) =
            (std::mem::take(&mut self.loads), self.rim_densities(exchange, peers));
        let surface = |body: usize| read(self.gauges[body]);
        // For particles that lie wholly inside others, and so have no links.
        let level = LazyLock::new(|| {
            let surfaces = self.gauges.iter().copied().filter_map(read);
            surfaces.clone().sum::<f64>() / surfaces.count().max(1) as f64
        });
        let density = |index: usize| {
            let on_a_face = self.sites[index].open_face().map(|face| drive.face_densities[face]);
            let rim = on_a_face.or(rims.get(index).copied().flatten());
            rim.unwrap_or_else(|| self.sites[index].surroundings(surface).unwrap_or_else(|| *level))
        };
        self.sides.resize(self.sites.len(), [0; 2]);
        self.site_loads.resize(self.sites.len(), Default::default());
        let all =
            (&self.sites, &exchange.gaps, &mut self.sides, &mut self.site_loads).into_par_iter();
        all.enumerate().crew_for_each(GRAIN, |(index, (site, sums, sides, both))| {
            let (first, second, _) = site.sides().0.key();
            *sides = [first, second];
            *both = site.on_both(wrench(sums.unit_pressure) * density(index) + wrench(sums.load));
        });
        apply_all(&self.sides, &self.site_loads, &mut loads);
        let (mut face_forces, gaps) = ([DVec3::ZERO; 6], &self.scene.gaps);
        let at_faces =
            gaps.iter().zip(&self.site_loads).skip(gaps.partition_point(Gap::joins_bodies));
        for (face, both) in at_faces.filter_map(|(gap, both)| Some((gap.face()?, both))) {
            face_forces[face] += both[1].force;
        }
        for (cap, sums) in self.scene.caps.iter().zip(&exchange.caps) {
            if self.treatment == Treatment::Feed {
                loads[cap.body as usize] += wrench(sums.links);
                continue;
            }
            let index = cap.gap as usize;
            let (site, gap) = (&self.sites[index], &exchange.gaps[index]);
            let mut change = wrench(sums.unit_pressure) * density(index) - wrench(sums.links);
            if site.is_mirror() {
                change += wrench(gap.unit_reflected) * density(index) - wrench(gap.load);
            }
            let both = site.on_both(site.mutual_part(cap.body as usize, change));
            apply(&self.scene.gaps[index], &both, &mut loads, &mut face_forces);
        }
        self.wall_loads.resize(self.wall_centres.len(), Wrench::default());
        self.earlier_wall_loads = std::mem::replace(
            &mut self.wall_loads,
            vec![Wrench::default(); self.wall_centres.len()],
        );
        for (index, &(wall, arm)) in (self.sites.len()..).zip(&self.at_walls) {
            let body = self.scene.gaps[index].body as usize;
            let load = wrench(exchange.gaps[index].unit_pressure)
                * surface(body).unwrap_or_else(|| *level);
            loads[body] += load;
            self.wall_loads[wall] += load.about(-arm) * -1.0;
        }
        for (bearer, sums) in &exchange.walls {
            self.wall_loads[bearer.wall] += wrench(sums.load).about(self.wall_centres[bearer.wall]);
            // The face counts every link that leaves through it.
            bearer.face.into_iter().for_each(|face| face_forces[face] -= sums.resting);
        }
        self.earlier_face_forces = std::mem::replace(&mut self.face_forces, face_forces);
        self.loads = peers.collect(loads);
        &self.loads
    }

    /// Interpolated bounce-back leaks most beside a narrow gap. So where gaps are fed, each particle's
    /// links get the uniform source that cancels their leak.
    pub fn seal(&self, exchange: &Exchange, peers: &Distribution, details: &mut [Detail]) {
        /// The share of the leak that one step cancels: too little to stir up sound.
        const GAIN: f64 = 1.0 / 32.0;
        if self.treatment != Treatment::Feed {
            return;
        }
        let own = exchange.bodies.iter().map(|sums| DVec2::new(sums.leak, sums.gauge.weight));
        for (detail, leak) in details.iter_mut().zip(peers.whole(own.collect())) {
            let leak = read(leak).unwrap_or(detail.source);
            // Without the mean over two steps, the mode that alternates with them could grow.
            detail.source -= GAIN * leak.midpoint(std::mem::replace(&mut detail.last_leak, leak));
        }
    }

    /// Takes the links' loads, and gauges the mean δρ over each surface. A gap's raised pressure is a small part of that.
    fn read_bodies(&mut self, exchange: &Exchange, peers: &Distribution) {
        self.gauges.resize(exchange.bodies.len(), DVec2::ZERO);
        self.loads.resize(exchange.bodies.len(), Wrench::default());
        let all = (&exchange.bodies, &self.scene.markers, &mut self.gauges, &mut self.loads)
            .into_par_iter();
        all.crew_for_each(2 * GRAIN, |(sums, marker, gauge, load)| {
            let Gauge { sum, weight } = sums.gauge;
            *gauge = DVec2::new(sum - weight * kinetic_excess(marker, self.flat), weight);
            *load = wrench(sums.load);
        });
        self.gauges = peers.whole(std::mem::take(&mut self.gauges));
    }

    /// The mean δρ at each site's rim, where it has one. Empty for a model without caps.
    fn rim_densities(&self, exchange: &Exchange, peers: &Distribution) -> Vec<Option<f64>> {
        if self.treatment == Treatment::None {
            return Vec::new();
        }
        let mut gauges = vec![DVec2::ZERO; self.sites.len()];
        for (cap, sums) in self.scene.caps.iter().zip(&exchange.caps) {
            gauges[cap.gap as usize] += DVec2::new(sums.rim.sum, sums.rim.weight);
        }
        peers.add_up(self.sites.iter().map(|site| site.key), &mut gauges);
        gauges.into_iter().map(read).collect()
    }
}
