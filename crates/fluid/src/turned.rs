//! Scenes as a lattice has them, and its results as the case has them; see `Turn`.

use crate::{
    BodySums, Bounds, Cap, Cell, Exchange, Gap, Grid, Junction, Load, Outline, Placement,
    RigidBody, Sampled, Scene, Totals, Turn,
};
use glam::{DMat3, DVec3, Vec3, Vec3Swizzles};

pub fn scene(grid: &Grid, scene: &Scene) -> Scene {
    let turn = grid.turn;
    let at_depth = |point: DVec3, depth: f64| {
        if grid.flat { turn.vector(point).with_y(depth) } else { turn.vector(point) }
    };
    let place = |position: DVec3| at_depth(position, 0.5);
    let solid = |solid: &RigidBody| RigidBody {
        position: solid.position.map(place),
        before: solid.before.map(place),
        velocity: turn.vector(solid.velocity),
        spin: turn.axial(solid.spin),
        ..*solid
    };
    let outline =
        |own: Outline| Outline { tensors: own.tensors.map(|tensor| turn.tensor(tensor)), ..own };
    let other = |other: u32| {
        let face = other.checked_sub(Gap::FIRST_FACE);
        face.map_or(other, |face| Gap::FIRST_FACE + turn.face(face as usize) as u32)
    };
    let pose = |Placement { centre, matrix, origin, bounds }: Placement| Placement {
        centre: place(centre),
        matrix: turn.columns(if grid.flat {
            DMat3 { z_axis: DVec3::ZERO, ..matrix }
        } else {
            matrix
        }),
        origin,
        bounds: bounds.map(|corner| at_depth(corner, 0.0)),
    };
    let sampled = |own: &Sampled| Sampled {
        poses: own.poses.map(|each| each.map(pose)),
        velocity: turn.vector(own.velocity),
        spin: turn.axial(own.spin),
        ..*own
    };
    let junction = |own: &Junction| Junction {
        other: other(own.other),
        shift: turn.vector(own.shift),
        bounds: own.bounds.map(place),
        origin: place(own.origin),
        velocity: turn.vector(own.velocity),
        ..*own
    };
    let gap = |gap: &Gap| Gap {
        shift: turn.vector(gap.shift),
        velocity: turn.vector(gap.velocity),
        other: other(gap.other),
        bounds: Bounds(turn.vector(gap.bounds.0)),
        ..*gap
    };
    let cap = |cap: &Cap| Cap {
        axis: turn.vector(cap.axis),
        slip: turn.vector(cap.slip),
        spin: turn.axial(Vec3::from(cap.spin).as_dvec3()).as_vec3().into(),
        bounds: Bounds(turn.vector(cap.bounds.0)),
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

/// From the lattice. A two-dimensional case loses what round-off has left across its plane.
#[derive(Clone, Copy)]
pub struct Back {
    turn: Turn,
    flat: bool,
}

impl Back {
    /// `None` if there is nothing to do.
    pub fn of(grid: &Grid) -> Option<Self> {
        (grid.turn != Turn::NONE).then(|| Self { turn: grid.turn.back(), flat: grid.flat })
    }

    fn vector(self, vector: DVec3) -> DVec3 {
        if self.flat { self.turn.vector(vector).with_z(0.0) } else { self.turn.vector(vector) }
    }

    pub fn exchange(self, exchange: &mut Exchange) {
        exchange.faces = self.vector(exchange.faces);
        let movers = exchange.movers.iter_mut().map(|(_, sums)| sums);
        let bodies =
            exchange.bodies.iter_mut().chain(movers).map(|BodySums { load, stresslet, .. }| {
                stresslet.diagonal = self.vector(stresslet.diagonal.as_dvec3()).as_vec3();
                // Backwards, they are in the order of the axes that they lack.
                let across = self.turn.vector(stresslet.across.zyx()).zyx();
                stresslet.across = if self.flat { across.x * Vec3::X } else { across };
                load
            });
        let gaps =
            exchange.gaps.iter_mut().chain(&mut exchange.junctions).flat_map(|sums| {
                [&mut sums.unit_pressure, &mut sums.load, &mut sums.unit_reflected]
            });
        let caps =
            exchange.caps.iter_mut().flat_map(|sums| [&mut sums.links, &mut sums.unit_pressure]);
        let walls = exchange.walls.iter_mut().map(|(owner, sums)| {
            owner.face = owner.face.map(|face| self.turn.face(face));
            sums.resting = self.vector(sums.resting);
            &mut sums.load
        });
        for load in bodies.chain(gaps).chain(caps).chain(walls) {
            let torque = self.turn.axial(load.torque);
            *load = Load {
                force: self.vector(load.force),
                torque: if self.flat { DVec3::ZERO.with_z(torque.z) } else { torque },
            };
        }
    }

    /// Those of a box of this `size` in the lattice.
    pub fn cells(self, size: glam::IVec3, mut cells: Vec<Cell>) -> Vec<Cell> {
        for Cell { velocity, .. } in &mut cells {
            *velocity = self.vector(Vec3::from(*velocity).as_dvec3()).as_vec3().into();
        }
        self.turn.list(size, cells)
    }

    pub fn totals(self, totals: Totals) -> Totals {
        Totals {
            velocity: self.vector(totals.velocity),
            face_forces: self.turn.faces(totals.face_forces.map(|force| self.vector(force))),
            ..totals
        }
    }
}
