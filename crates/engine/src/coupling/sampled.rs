//! Tells the fluid of irregular particles and of walls that move, and of where they meet other solids.

use super::fields::{Fields, bounds};
use glam::DVec3;
use siltflow_dem::{Assembly, Figure, Finish, Particle, Phase, Symmetric, Wrench};
use siltflow_fluid::{Gap, Junction, LINK_REACH, Placement, Sampled, Scene};
use siltflow_solid::FACES;

/// In cells: a solid that is further than this from another lacks no links, and has shared no cell with it at the last remap.
const NEAR: f64 = LINK_REACH as f64 + 0.2;

/// How the two sides of a junction share its load.
#[derive(Clone, Copy)]
pub struct Meeting {
    /// Their numbers among all solids.
    pub sides: [u32; 2],
    /// From each one's centre to the junction's origin.
    arms: [DVec3; 2],
    /// Of their mean pressures, in that which missing links carry.
    pub weights: [f64; 2],
    normal: DVec3,
    pub finish: Finish,
}

impl Meeting {
    /// `load` is on the sampled side, which is the first.
    pub fn on_both(&self, load: Wrench) -> [Wrench; 2] {
        let taken = match self.finish {
            Finish::NoSlip | Finish::Sieve => load,
            Finish::Mirror => {
                Wrench { force: load.force.project_onto_normalized(self.normal), ..load }
            }
            Finish::Open => Wrench::default(),
        };
        [load.about(-self.arms[0]), taken.about(-self.arms[1]) * -1.0]
    }

    pub fn moment(&self, side: usize, load: Wrench) -> Symmetric {
        Symmetric::moment(load, self.arms[side], self.normal)
    }
}

#[derive(Default)]
pub struct SampledSolids {
    pub fields: Fields,
    /// One for each of the scene's junctions.
    pub meetings: Vec<Meeting>,
    /// Each inner wall's at the last remap.
    pub walls: Vec<Option<Placement>>,
}

/// The box that two have in common, if the first grows by `NEAR`.
fn common([low, high]: [DVec3; 2], [from, to]: [DVec3; 2], flat: bool) -> Option<[DVec3; 2]> {
    let corners = [(low - NEAR).max(from), (high + NEAR).min(to)];
    (corners[0].cmple(corners[1]) | glam::BVec3::new(false, false, flat)).all().then_some(corners)
}

/// With a margin for the rounding of its cells.
fn box_of(particle: &Particle) -> [DVec3; 2] {
    let [low, high] = bounds(&particle.figure);
    [particle.position + low - 0.15, particle.position + high + 0.15]
}

impl SampledSolids {
    /// `scene` has all particles as bodies. Those from the id `first_new` on were not part of the last remap. `faces`
    /// are those that can take links away.
    pub fn renew(
        &mut self,
        scene: &mut Scene,
        assembly: &Assembly,
        first_new: u32,
        faces: &[usize],
    ) {
        scene.sampled.clear();
        scene.junctions.clear();
        self.meetings.clear();
        if self.fields.all.is_empty() {
            return;
        }
        let particles = assembly.particles();
        for (index, particle) in
            particles.iter().enumerate().filter(|(_, each)| each.figure.shape.is_irregular())
        {
            let (body, (field, cell)) =
                (&mut scene.solids[index], self.fields.of_figure(&particle.figure));
            let before = (particle.id < first_new).then(|| Figure {
                orientation: assembly.start(index).orientation,
                ..particle.figure
            });
            let moments = [
                body.position.take().map(|at| (particle.figure, at)),
                before.zip(body.before.take()),
            ];
            let poses = moments
                .map(|moment| moment.map(|(figure, at)| self.fields.place_figure(&figure, at)));
            if poses.iter().any(Option::is_some) {
                scene.sampled.push(Sampled {
                    owner: index as u32,
                    field,
                    poses,
                    velocity: body.velocity,
                    spin: body.spin,
                    cell,
                });
            }
        }
        let walls = &assembly.rules.walls;
        self.walls.resize(walls.inner.len(), None);
        for (index, wall) in walls.inner.iter().enumerate() {
            let Some((field, cell)) = self.fields.of_wall(index, &wall.pose) else { continue };
            let now = (!wall.is_absent).then(|| self.fields.place_wall(index, wall, &walls.space));
            let poses = [now, std::mem::replace(&mut self.walls[index], now)];
            if let Some(pose) = poses[0].or(poses[1]) {
                let (owner, motion) = (
                    (particles.len() + FACES + index) as u32,
                    wall.motion.at(pose.centre - wall.centre()),
                );
                scene.sampled.push(Sampled {
                    owner,
                    field,
                    poses,
                    velocity: motion.linear,
                    spin: motion.angular,
                    cell,
                });
            }
        }
        self.find_pairs(scene, assembly);
        for place in 0..scene.sampled.len() {
            match particles.get(scene.sampled[place].owner as usize) {
                Some(particle) if particle.phase != Phase::Gone => {
                    self.find_resting(scene, assembly, place, faces)
                }
                Some(_) => {}
                None => self.find_at_wall(scene, assembly, place),
            }
        }
    }

    fn add(&mut self, scene: &mut Scene, junction: Junction, meeting: Meeting) {
        scene.junctions.push(junction);
        self.meetings.push(meeting);
    }

    fn find_pairs(&mut self, scene: &mut Scene, assembly: &Assembly) {
        let (particles, space) = (assembly.particles(), &assembly.rules.space);
        for pair in
            assembly.near_pairs(NEAR).into_iter().map(|index| assembly.pairs()[index as usize])
        {
            let (mut sides, mut shift) = ([pair.key().1, pair.first], -space.shift(pair.image));
            if !particles[sides[0] as usize].figure.shape.is_irregular() {
                (sides, shift) = ([sides[1], sides[0]], -shift);
            }
            let [own, other] = sides.map(|side| &particles[side as usize]);
            let Ok(sampled) = scene.sampled.binary_search_by_key(&sides[0], |each| each.owner)
            else {
                continue;
            };
            let Some(bounds) =
                common(box_of(other).map(|corner| corner + shift), box_of(own), space.is_flat())
            else {
                continue;
            };
            let (way, radii) = (
                other.position + shift - own.position,
                [own, other].map(|each| each.figure.radius),
            );
            let arms = [radii[0], -radii[1]].map(|radius| way * radius / (radii[0] + radii[1]));
            let velocity =
                own.velocity.at(arms[0]).linear.midpoint(other.velocity.at(arms[1]).linear);
            self.add(
                scene,
                Junction {
                    sampled: sampled as u32,
                    other: sides[1],
                    shift,
                    bounds,
                    origin: own.position + arms[0],
                    velocity,
                },
                Meeting {
                    sides,
                    arms,
                    weights: [radii[1], radii[0]],
                    normal: way.normalize_or(DVec3::X),
                    finish: Finish::NoSlip,
                },
            );
        }
    }

    /// Of an irregular particle with the faces, and with the walls that stay.
    fn find_resting(
        &mut self,
        scene: &mut Scene,
        assembly: &Assembly,
        place: usize,
        faces: &[usize],
    ) {
        let (owner, walls) = (scene.sampled[place].owner, &assembly.rules.walls);
        let particle = &assembly.particles()[owner as usize];
        let (whole, reach) = (box_of(particle), particle.figure.reach() + NEAR);
        let inner = walls.present().filter(|(_, wall)| {
            wall.stays() && wall.finish == Finish::NoSlip && assembly.is_near_a_wall(owner)
        });
        let distances = inner.map(|(index, _)| {
            (FACES + index, walls.distance(FACES + index, particle.position, reach))
        });
        let nearest = distances.min_by(|a, b| a.1.0.total_cmp(&b.1.0));
        let at_faces =
            faces.iter().map(|&face| (face, walls.distance(face, particle.position, reach)));
        for (number, (distance, normal)) in
            at_faces.chain(nearest).filter(|(_, found)| found.0 < reach)
        {
            let (wall, arm, normal) =
                (walls.get(number), -distance * normal, normal.normalize_or(DVec3::X));
            let Some(bounds) =
                (if number < FACES { at_face(whole, number, assembly) } else { Some(whole) })
            else {
                continue;
            };
            let origin = particle.position + arm;
            let velocity = if wall.finish == Finish::Mirror {
                particle.velocity.linear.reject_from_normalized(normal)
            } else {
                DVec3::ZERO
            };
            let (sides, far) = (
                [owner, (assembly.particles().len() + number) as u32],
                walls.seen_by(wall, particle.position) + arm - wall.centre(),
            );
            self.add(
                scene,
                Junction {
                    sampled: place as u32,
                    other: Gap::at_wall(0, number).other,
                    shift: DVec3::ZERO,
                    bounds,
                    origin,
                    velocity,
                },
                Meeting {
                    sides,
                    arms: [arm, if number < FACES { arm } else { far }],
                    weights: [1.0, 0.0],
                    normal,
                    finish: wall.finish,
                },
            );
        }
    }

    /// Of a wall with the particles, the walls before it, and the mirrors.
    fn find_at_wall(&mut self, scene: &mut Scene, assembly: &Assembly, place: usize) {
        let (Sampled { owner, poses, .. }, walls, count) =
            (scene.sampled[place], &assembly.rules.walls, assembly.particles().len());
        let (number, pose) =
            (owner as usize - count, poses[0].or(poses[1]).expect("one of the two"));
        let (wall, whole) = (walls.get(number), pose.bounds.map(|corner| pose.centre + corner));
        let blank = Junction {
            sampled: place as u32,
            other: 0,
            shift: DVec3::ZERO,
            bounds: [DVec3::ONE, -DVec3::ONE],
            origin: pose.centre,
            velocity: DVec3::ZERO,
        };
        let alone = Meeting {
            sides: [owner; 2],
            arms: [pose.centre - wall.centre(); 2],
            weights: [0.0, 1.0],
            normal: DVec3::X,
            finish: Finish::NoSlip,
        };
        for (index, particle) in (0..).zip(assembly.particles()) {
            let position = pose.centre + nearest_image(particle.position - pose.centre, assembly);
            let (shift, reach) = (position - particle.position, particle.figure.reach() + NEAR);
            let [low, high] = box_of(particle).map(|corner| corner + shift);
            let is_told = scene.solids[index as usize]
                .position
                .or(scene.solids[index as usize].before)
                .is_some()
                || scene.sampled.binary_search_by_key(&index, |each| each.owner).is_ok();
            let near = (is_told && position.distance(position.clamp(whole[0], whole[1])) < reach)
                .then(|| walls.distance(number, position, reach));
            if let Some((distance, normal)) = near.filter(|found| found.0 < reach) {
                let (arm, bounds) = (-distance * normal, [low - NEAR, high + NEAR]);
                let (origin, far) = (position + arm, position + arm - wall.centre());
                let velocity =
                    particle.velocity.at(arm).linear.midpoint(wall.motion.at(far).linear);
                let meeting = Meeting {
                    sides: [owner, index],
                    arms: [far, arm],
                    normal: normal.normalize_or(DVec3::X),
                    ..alone
                };
                self.add(
                    scene,
                    Junction { other: index, shift, bounds, origin, velocity, ..blank },
                    meeting,
                );
            }
        }
        for earlier in 0..place {
            let other = scene.sampled[earlier].owner;
            if other as usize >= count {
                self.add(scene, Junction { other, ..blank }, alone);
            }
        }
        let half = 0.5 * walls.space.size;
        let within = [-1.0, 1.0].map(|sign| {
            DVec3::select(walls.space.periodic(), pose.centre, half) + sign * (half - 1e-9)
        });
        let whole = [whole[0].max(within[0]), whole[1].min(within[1])];
        for face in (0..FACES).filter(|&face| walls.get(face).finish == Finish::Mirror) {
            if let Some(bounds) = at_face(whole, face, assembly) {
                let (sides, normal) =
                    ([owner, (count + face) as u32], siltflow_dem::Space::inward(face));
                self.add(
                    scene,
                    Junction { other: Gap::at_wall(0, face).other, bounds, ..blank },
                    Meeting { sides, normal, finish: Finish::Mirror, ..alone },
                );
            }
        }
    }
}

fn nearest_image(way: DVec3, assembly: &Assembly) -> DVec3 {
    let space = &assembly.rules.space;
    way - space.shift(space.image_of(way + 0.5 * space.size))
}

/// The part of a box that has the cells next to a face.
fn at_face(
    [mut low, mut high]: [DVec3; 2],
    face: usize,
    assembly: &Assembly,
) -> Option<[DVec3; 2]> {
    let (axis, middle) = (
        face / 2,
        if face.is_multiple_of(2) { 0.5 } else { assembly.rules.space.size[face / 2] - 0.5 },
    );
    let has_it = (low[axis]..=high[axis]).contains(&middle);
    (low[axis], high[axis]) = (middle - 0.25, middle + 0.25);
    has_it.then_some([low, high])
}
