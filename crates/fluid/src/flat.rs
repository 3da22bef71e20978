//! Two-dimensional cases. The caller's lie in x and y. The lattice has them in x and z, one periodic
//! cell thick, so that they are cut into slabs like any other and need no ghosts across their depth.
//!
//! Swapping two axes is a reflection, which turns spins and torques around.

use crate::{
    BodySums, Bounds, Cap, Cell, Drive, Exchange, Gap, Grid, Junction, Load, Outline, Placement,
    Region, RigidBody, Sampled, Scene, Totals,
};
use glam::{DMat3, DVec3, IVec3, Vec3, Vec3Swizzles};

fn swapped<T: Copy>([x, y, z]: [T; 3]) -> [T; 3] {
    [x, z, y]
}

fn swapped_faces<T: Copy>([a, b, c, d, e, f]: [T; 6]) -> [T; 6] {
    [a, b, e, f, c, d]
}

/// From the lattice, without what round-off has left across the plane.
fn in_plane(vector: DVec3) -> DVec3 {
    vector.xzy().with_z(0.0)
}

impl Grid {
    /// The grid of a case of these cells and faces in x and y.
    pub fn new_flat(cells: IVec3, faces: [crate::Face; 6]) -> Self {
        let [a, b, c, d, ..] = faces;
        let across = crate::Face::Periodic;
        Self {
            cells: IVec3::new(cells.x, 1, cells.y),
            faces: [a, b, across, across, c, d],
            flat: true,
        }
    }

    /// A vector of the case's as the lattice has it, or the reverse.
    pub fn turned<V: Vec3Swizzles>(&self, vector: V) -> V {
        if self.flat { vector.xzy() } else { vector }
    }

    /// The same for an axis.
    pub fn turned_axis(&self, axis: usize) -> usize {
        if self.flat { [0, 2, 1][axis] } else { axis }
    }

    /// The same for a face.
    pub fn turned_face(&self, face: usize) -> usize {
        2 * self.turned_axis(face / 2) + face % 2
    }

    pub fn turned_region(&self, region: Region) -> Region {
        Region { origin: self.turned(region.origin), size: self.turned(region.size) }
    }

    pub fn turned_drive(&self, drive: &Drive) -> Drive {
        let faces = drive.face_velocities.map(|velocity| self.turned(velocity));
        let face_velocities = if self.flat { swapped_faces(faces) } else { faces };
        let face_densities =
            std::array::from_fn(|face| drive.face_densities[self.turned_face(face)]);
        Drive {
            acceleration: self.turned(drive.acceleration),
            face_velocities,
            face_densities,
            ..*drive
        }
    }
}

pub fn scene(scene: &Scene) -> Scene {
    let place = |position: DVec3| position.xzy().with_y(0.5);
    let solid = |solid: &RigidBody| RigidBody {
        position: solid.position.map(place),
        before: solid.before.map(place),
        velocity: solid.velocity.xzy(),
        spin: -solid.spin.xzy(),
        ..*solid
    };
    let tensor = |a: DMat3| DMat3::from_cols(a.x_axis.xzy(), a.z_axis.xzy(), a.y_axis.xzy());
    let outline = |outline: Outline| Outline { tensors: outline.tensors.map(tensor), ..outline };
    let other = |other: u32| {
        other.checked_sub(Gap::FIRST_FACE).map_or(other, |face| {
            Gap::FIRST_FACE + swapped_faces([0, 1, 2, 3, 4, 5])[face as usize]
        })
    };
    let pose = |Placement { centre, matrix, origin, bounds }: Placement| Placement {
        centre: place(centre),
        matrix: DMat3::from_cols(matrix.x_axis, DVec3::ZERO, matrix.y_axis),
        origin,
        bounds: bounds.map(|corner| corner.xzy().with_y(0.0)),
    };
    let sampled = |own: &Sampled| Sampled {
        poses: own.poses.map(|each| each.map(pose)),
        velocity: own.velocity.xzy(),
        spin: -own.spin.xzy(),
        ..*own
    };
    let junction = |own: &Junction| Junction {
        other: other(own.other),
        shift: own.shift.xzy(),
        bounds: own.bounds.map(place),
        origin: place(own.origin),
        velocity: own.velocity.xzy(),
        ..*own
    };
    let gap = |gap: &Gap| Gap {
        shift: swapped(gap.shift),
        velocity: swapped(gap.velocity),
        other: other(gap.other),
        bounds: Bounds(swapped(gap.bounds.0)),
        ..*gap
    };
    let cap = |cap: &Cap| Cap {
        axis: swapped(cap.axis),
        slip: swapped(cap.slip),
        spin: swapped(cap.spin).map(|part| -part),
        bounds: Bounds(swapped(cap.bounds.0)),
        ..*cap
    };
    Scene {
        solids: scene.solids.iter().map(solid).collect(),
        outlines: scene.outlines.iter().map(|each| each.map(outline)).collect(),
        overlaps: scene.overlaps.clone(),
        gaps: scene.gaps.iter().map(gap).collect(),
        caps: scene.caps.iter().map(cap).collect(),
        cap_task: scene.cap_task,
        sampled: scene.sampled.iter().map(sampled).collect(),
        junctions: scene.junctions.iter().map(junction).collect(),
    }
}

pub fn exchange(exchange: &mut Exchange) {
    exchange.faces = in_plane(exchange.faces);
    let movers = exchange.movers.iter_mut().map(|(_, sums)| sums);
    let bodies =
        exchange.bodies.iter_mut().chain(movers).map(|BodySums { load, stresslet, .. }| {
            stresslet.diagonal = stresslet.diagonal.xzy().with_z(0.0);
            stresslet.across = stresslet.across.y * Vec3::X;
            load
        });
    let gaps = exchange
        .gaps
        .iter_mut()
        .chain(&mut exchange.junctions)
        .flat_map(|sums| [&mut sums.unit_pressure, &mut sums.load, &mut sums.unit_reflected]);
    let caps = exchange.caps.iter_mut().flat_map(|sums| [&mut sums.links, &mut sums.unit_pressure]);
    let walls = exchange.walls.iter_mut().map(|(owner, sums)| {
        owner.face = owner.face.map(|face| swapped_faces([0, 1, 2, 3, 4, 5])[face]);
        sums.resting = in_plane(sums.resting);
        &mut sums.load
    });
    for load in bodies.chain(gaps).chain(caps).chain(walls) {
        *load = Load { force: in_plane(load.force), torque: DVec3::new(0.0, 0.0, -load.torque.y) };
    }
}

pub fn cell(cell: &mut Cell) {
    cell.velocity = [cell.velocity[0], cell.velocity[2], 0.0];
}

pub fn totals(totals: Totals) -> Totals {
    Totals {
        velocity: in_plane(totals.velocity),
        face_forces: swapped_faces(totals.face_forces.map(in_plane)),
        ..totals
    }
}
