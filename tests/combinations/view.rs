//! Writes a sketch as a case: shifted, mirrored, with its axes permuted, or in other units.

use super::dice::Dice;
use super::irregular::{Build, Mover, shapes, step_file};
use super::sketch::{Face, Grain, Material, Motion, Sketch, Solid, Timing};
use crate::support::with;
use glam::{DMat3, DQuat, DVec3};
use serde_json::{Value, json};
use siltflow_case::{Document, Memory, Plan};
use std::cell::RefCell;

#[derive(Clone, Copy, Debug)]
pub struct View {
    /// Along the sketch's periodic axes, before the turn.
    shift: DVec3,
    /// Each axis becomes another, or its opposite.
    pub turn: DMat3,
    /// What a cell, a unit of time and the fluid's density are in SI units.
    pub length: f64,
    pub time: f64,
    density: f64,
}

impl View {
    pub fn plain() -> Self {
        Self { shift: DVec3::ZERO, turn: DMat3::IDENTITY, length: 1.0, time: 1.0, density: 1.0 }
    }

    pub fn rescaled(dice: &mut Dice) -> Self {
        let [length, time, density] = [(-6.0, 1.0), (-6.0, 1.0), (0.0, 4.0)]
            .map(|(low, high)| 10f64.powf(dice.between(low, high)));
        Self { length, time, density, ..Self::plain() }
    }

    pub fn mirrored(dice: &mut Dice, sketch: &Sketch) -> Self {
        Self {
            turn: DMat3::from_diagonal(1.0 - 2.0 * DVec3::AXES[dice.below(sketch.axes())]),
            ..Self::plain()
        }
    }

    pub fn permuted(dice: &mut Dice, sketch: &Sketch) -> Self {
        let [x, y, z] = [[1, 0, 2], [2, 1, 0], [0, 2, 1], [1, 2, 0], [2, 0, 1]]
            [dice.below(if sketch.flat { 1 } else { 5 })]
        .map(|axis| DVec3::AXES[axis]);
        Self { turn: DMat3::from_cols(x, y, z), ..Self::plain() }
    }

    /// `None` if there is no axis along which the case can be shifted. Small walls are repeated beyond the faces.
    pub fn shifted(dice: &mut Dice, sketch: &Sketch) -> Option<Self> {
        let shift = DVec3::from([0, 1, 2].map(|along| {
            let is_uniform = |(_, solid): &(DVec3, Solid)| match solid {
                Solid::Plane { .. } => false,
                Solid::Bore { axis, .. } => axis[along] != 0.0,
                // A shift cuts it into several walls, and an irregular particle has further points at their joints.
                _ => sketch.irregular.is_none(),
            };
            let waves =
                sketch.fluid.and_then(|fluid| fluid.wave).is_some_and(|(axis, _)| axis == along);
            let free = sketch.is_periodic(along) && !waves && sketch.walls.iter().all(is_uniform);
            if free { 2.0 * (1 + dice.below(8)) as f64 } else { 0.0 }
        }));
        (shift != DVec3::ZERO).then_some(Self { shift, ..Self::plain() })
    }

    /// Where a point of the sketch lies, in cells. It is not wrapped.
    pub fn place(&self, sketch: &Sketch, point: DVec3) -> DVec3 {
        self.turn * (point + self.shift) - (self.turn * sketch.size).min(DVec3::ZERO)
    }

    pub fn plan(&self, sketch: &Sketch) -> Result<Plan, String> {
        self.document(sketch).plan(Memory::UNLIMITED).map_err(|error| error.to_string())
    }

    pub fn document(&self, sketch: &Sketch) -> Document {
        let (case, files) = self.written(sketch);
        Document::parse(&case.to_string(), "case").unwrap().with_files(files)
    }

    /// Writes the case and its files into this folder under `SILTFLOW_KEEP`, if that is set.
    pub fn keep(&self, sketch: &Sketch, folder: &str) {
        let Some(kept) = std::env::var_os("SILTFLOW_KEEP") else { return };
        let ((case, files), folder) =
            (self.written(sketch), std::path::Path::new(&kept).join(folder));
        std::fs::create_dir_all(&folder).unwrap();
        for (name, bytes) in
            files.into_iter().chain([("case.json".into(), case.to_string().into())])
        {
            std::fs::write(folder.join(name), bytes).unwrap();
        }
    }

    fn written(&self, sketch: &Sketch) -> (Value, Vec<(String, Vec<u8>)>) {
        let size = (self.turn * sketch.size).abs();
        let (writer, mut files) =
            (Writer { view: *self, sketch, size, tables: RefCell::default() }, Vec::new());
        let case = writer.case(&mut files);
        files.extend(writer.tables.take());
        (case, files)
    }
}

struct Writer<'a> {
    view: View,
    sketch: &'a Sketch,
    /// Of the case's box, in cells.
    size: DVec3,
    tables: RefCell<Vec<(String, Vec<u8>)>>,
}

impl Writer<'_> {
    fn list(&self, vector: DVec3) -> Value {
        json!(vector.to_array()[..self.sketch.axes()])
    }

    /// The unit with these powers of length and time.
    fn unit(&self, length: i32, time: i32) -> f64 {
        self.view.length.powi(length) * self.view.time.powi(time)
    }

    /// A length per this power of time.
    fn rate(&self, vector: DVec3, power: i32) -> Value {
        self.list(self.view.turn * vector * self.unit(1, -power))
    }

    fn spin(&self, spin: DVec3) -> Value {
        let spin = self.view.turn * spin * self.view.turn.determinant() / self.view.time;
        if self.sketch.flat { json!(spin.z) } else { self.list(spin) }
    }

    /// The name of a new table, whose rows are the numbers in each of `rows`.
    fn table(&self, header: &str, rows: &[Value]) -> String {
        let name = format!("rows_{}.csv", self.tables.borrow().len());
        let rows: String =
            rows.iter().map(|row| row.to_string().replace(['[', ']'], "") + "\n").collect();
        self.tables.borrow_mut().push((name.clone(), format!("{header}\n{rows}").into()));
        name
    }

    /// A drive, with the sketch's timing.
    fn timed(&self, peak: Value) -> Value {
        let times = |factor: f64| match &peak {
            Value::Array(parts) => {
                parts.iter().map(|part| json!(factor * part.as_f64().unwrap())).collect()
            }
            number => json!(factor * number.as_f64().unwrap()),
        };
        match self.sketch.timing {
            None => peak,
            Some(Timing::Sine { period, phase }) => {
                json!({"sine": {"amplitude": times(0.8), "mean": times(0.2), "period": period * self.view.time, "phase": phase}})
            }
            Some(Timing::Table { span, repeats, in_a_file }) => {
                let rows = [(0.1, 0.3), (0.4, 1.0), (0.4, 0.5), (1.0, -0.4)]
                    .map(|(share, factor)| json!([share * span * self.view.time, times(factor)]));
                let header =
                    peak.as_array().map_or("t,value", |parts| &"t,x,y,z"[..1 + 2 * parts.len()]);
                json!({"table": if in_a_file { json!(self.table(header, &rows)) } else { json!(rows) }, "repeat": repeats})
            }
        }
    }

    fn wall_material(&self) -> Option<&'static str> {
        self.sketch.elastic.and_then(|(_, yields)| yields.then_some("m1"))
    }

    fn wrap(&self, point: DVec3) -> DVec3 {
        point.rem_euclid(self.size)
    }

    fn case(&self, files: &mut Vec<(String, Vec<u8>)>) -> Value {
        let (sketch, View { length, time, density, turn, .. }) = (self.sketch, self.view);
        let mut particles: Vec<Value> =
            sketch.grains.iter().map(|grain| self.grain(grain)).collect();
        particles.extend(sketch.packed.map(
            |count| json!({"material": "m0", "diameter": 6.0 * length, "pack": {"count": count}}),
        ));
        particles.extend(sketch.feed.map(|feed| {
            let sizes = json!({"uniform": {"min": 5.0 * length, "max": 7.0 * length}});
            let region = json!({"min": self.list(0.1 * self.size * length), "max": self.list(0.9 * self.size * length)});
            let keys = json!({"feed": {"rate": feed.rate / time, "start": feed.start * time, "end": 150.0 * time, "seed": 3, "region": region},
                "feed.sizes": feed.is_mixed.then_some(sizes), "diameter": (!feed.is_mixed).then_some(6.0 * length), "velocity": feed.is_carried.then_some("fluid")});
            with(json!({"material": "m1"}), keys)
        }));
        let mut walls: Vec<Value> =
            sketch.walls.iter().flat_map(|wall| self.wall(wall, files)).collect();
        walls.extend(sketch.movers.iter().map(|mover| self.mover(mover, files)));
        if let Some(shape) = sketch.irregular.and_then(|form| form.irregular()) {
            particles[sketch.grains.len()..]
                .iter_mut()
                .for_each(|entry| entry["shape"] = json!(shape.name));
            files.push(step_file());
        }
        let mut keys = json!({
            "domain.size": self.list(self.size * length),
            "walls": (!walls.is_empty()).then_some(walls),
            "particles": particles,
            "shapes": sketch.irregular.map(|_| shapes(sketch.flat)),
            "gravity": sketch.gravity.map(|gravity| self.timed(self.rate(gravity, 2))),
            "gravity_changes": sketch.gravity.zip(sketch.reversal).map(|(gravity, at)| json!([{"time": at * time, "gravity": self.rate(-gravity, 2)}])),
            "numerics.time_step": sketch.time_step.map(|step| step * time),
            "time.steps": sketch.steps,
        });
        for axis in 0..sketch.axes() {
            let (to, mut ends) =
                (turn.col(axis), [0, 1].map(|end| self.face(sketch.faces[2 * axis + end])));
            if to.element_sum() < 0.0 {
                ends.reverse();
            }
            keys[format!("domain.boundaries.{}", ["x", "y", "z"][to.abs().max_position()])] =
                match ends {
                    [low, high] if low != high || low.is_object() => {
                        json!({"low": low, "high": high})
                    }
                    [both, _] => {
                        if both == "wall" {
                            Value::Null
                        } else {
                            both
                        }
                    }
                };
        }
        for (number, material) in sketch.materials.iter().enumerate() {
            keys[format!("materials.m{number}")] = self.material(material);
        }
        if let Some(fluid) = sketch.fluid {
            keys["fluid"] = json!({"density": density, "kinematic_viscosity": fluid.viscosity * self.unit(2, -1)});
            keys["fluid.acceleration"] =
                json!(fluid.acceleration.map(|drive| self.timed(self.rate(drive, 2))));
            keys["fluid.bulk_velocity"] =
                json!(sketch.bulk.map(|bulk| self.timed(self.rate(bulk, 1))));
            keys["fluid.initial.velocity"] =
                json!(fluid.velocity.map(|velocity| self.rate(velocity, 1)));
            keys["fluid.initial.shear_wave"] = json!(fluid.wave.map(|(axis, amplitude)| {
                let name = ["x", "y", "z"][turn.col(axis).abs().max_position()];
                json!({"amplitude": self.rate(amplitude * turn.col(axis).element_sum(), 1), "axis": name})
            }));
            keys["numerics.cell_size"] = length.into();
        }
        with(with(json!({}), keys), sketch.keys.clone().into())
    }

    fn face(&self, face: Face) -> Value {
        match face {
            Face::Periodic => json!("periodic"),
            Face::Wall(DVec3::ZERO) => json!("wall"),
            Face::Wall(velocity) => with(
                json!({}),
                json!({"wall.velocity": self.timed(self.rate(velocity, 1)), "wall.material": self.wall_material()}),
            ),
            Face::FreeSlip => json!("free_slip"),
            Face::Inflow { velocity, developed } => with(
                json!({}),
                json!({"inflow.velocity": self.timed(self.rate(velocity, 1)), "inflow.profile": developed.then_some("developed")}),
            ),
            Face::Outflow => json!("outflow"),
            Face::Pressure(pressure) => {
                json!({"pressure": self.timed(json!(pressure * self.view.density * self.unit(2, -2)))})
            }
        }
    }

    fn material(&self, material: &Material) -> Value {
        let View { length, density, .. } = self.view;
        let force = density * self.unit(self.sketch.axes() as i32 + 1, -2);
        let keys = json!({
            "density": material.density * density,
            "cohesion": material.cohesion.map(|[pull, range]| json!({"force": pull * force, "range": range * length})),
            "youngs_modulus": self.sketch.elastic.map(|(modulus, _)| modulus * density * self.unit(2, -2)),
            "roughness": material.roughness.map(|height| height * length),
        });
        with(material.keys.clone().into(), keys)
    }

    fn grain(&self, grain: &Grain) -> Value {
        let (View { length, time, turn, .. }, figure) = (self.view, grain.figure);
        let position = self.wrap(self.view.place(self.sketch, grain.position));
        let moves = grain.velocity != DVec3::ZERO;
        let mut keys = json!({
            "material": format!("m{}", grain.material), "diameter": 2.0 * figure.radius * length, "position": self.list(position * length),
            "velocity": moves.then(|| self.rate(grain.velocity, 1)), "angular_velocity": moves.then(|| self.spin(grain.spin)),
        });
        if !figure.shape.is_round() {
            // A mirror image is the same shape with one of its own axes reversed.
            let upright = DMat3::from_diagonal(DVec3::new(1.0, turn.determinant(), 1.0));
            let [x, y, z, w] =
                DQuat::from_mat3(&(turn * DMat3::from_quat(figure.orientation) * upright))
                    .to_array();
            match figure.shape.irregular() {
                Some(shape) => keys["shape"] = json!(shape.name),
                None => keys["axes"] = self.list(figure.shape.stretch),
            }
            keys["orientation"] =
                if self.sketch.flat { json!(2.0 * z.atan2(w)) } else { json!([w, x, y, z]) };
        }
        if moves && matches!(grain.motion, Motion::Fixed | Motion::Prescribed) {
            ["velocity", "angular_velocity"]
                .into_iter()
                .for_each(|key| keys[key] = self.timed(keys[key].take()));
        }
        match grain.motion {
            Motion::Free if self.sketch.is_tabled && figure.shape.is_round() => {
                let rows = [keys["position"].take(), self.list((position + 2.0) * length)];
                keys["file"] = self.table(&"x,y,z"[..2 * self.sketch.axes() - 1], &rows).into();
                keys["within"] = json!({"min": self.list((position - 1.0) * length), "max": self.list((position + 1.0) * length)});
            }
            Motion::Free => {}
            Motion::Carried => keys["velocity"] = json!("fluid"),
            Motion::Fixed => keys["motion"] = json!("fixed"),
            Motion::Prescribed => keys["motion"] = json!("prescribed"),
            Motion::Ramp { gap } => {
                keys["motion.ramp"] =
                    json!({"time_constant": 10.0 * time, "release_gap": gap * length})
            }
            Motion::Held { until } => keys["release_time"] = json!(until * time),
            Motion::Tethered { arm } => {
                keys["tether.anchor"] = self.list((position + turn * arm) * length)
            }
        }
        with(json!({}), keys)
    }

    fn mover(&self, mover: &Mover, files: &mut Vec<(String, Vec<u8>)>) -> Value {
        let (View { length, time, density, turn, .. }, flat) = (self.view, self.sketch.flat);
        let (centre, mass) = (
            self.view.place(self.sketch, mover.middle),
            density * self.unit(self.sketch.axes() as i32, 0),
        );
        let at = |way: DVec3| self.list((centre + way) * length);
        let shape = match mover.build {
            Build::Block { half } => {
                json!({"box": {"min": at(-(turn * half).abs()), "max": at((turn * half).abs())}})
            }
            Build::Rod { axis, radius, length: long } => json!({
                "cylinder": {"position": at(DVec3::ZERO), "diameter": 2.0 * radius * length},
                "cylinder.axis": (!flat).then(|| self.list(turn * axis)), "cylinder.length": (!flat).then_some(long * length),
            }),
            Build::Plane { normal } => {
                json!({"plane": {"position": at(DVec3::ZERO), "normal": self.list(turn * normal)}})
            }
            Build::Sheet { turn: own } => {
                let corners = [DVec3::X, DVec3::Y, DVec3::NEG_X, DVec3::NEG_Y]
                    .map(|corner| centre + turn * (own * corner) * 4.0);
                let text: String =
                    corners.iter().map(|at| format!("v {} {} {}\n", at.x, at.y, at.z)).collect();
                files.push((format!("sheet_{}.obj", files.len()), (text + "f 1 2 3 4\n").into()));
                json!({"mesh": {"file": files[files.len() - 1].0, "scale": length, "thickness": 2.0 * length}})
            }
        };
        let keys = json!({
            "moves": true, "velocity": self.timed(self.rate(mover.velocity, 1)), "angular_velocity": self.timed(self.spin(mover.spin)),
            "pivot": mover.pivot.map(|way| at(turn * way)), "permeable": mover.is_permeable, "material": self.wall_material(),
            "free": mover.free.map(|(along, force)| json!({"along": self.list(turn * along), "mass": mass * if flat { 100.0 } else { 400.0 }, "force": force * mass * self.unit(1, -2)})),
            "start": mover.span[0].map(|start| start * time), "end": mover.span[1].map(|end| end * time),
        });
        with(with(json!({}), shape), keys)
    }

    /// A small solid has an entry for each of its periodic images that reaches into the box.
    fn wall(
        &self,
        &(middle, solid): &(DVec3, Solid),
        files: &mut Vec<(String, Vec<u8>)>,
    ) -> Vec<Value> {
        let (View { length, turn, .. }, flat) = (self.view, self.sketch.flat);
        let centre = self.view.place(self.sketch, middle);
        let images = || self.sketch.images().map(|shift| self.wrap(centre) + turn * shift);
        let showing = |half: DVec3| {
            images().filter(move |&at| {
                (at + half).cmpgt(DVec3::ZERO).all() && (at - half).cmplt(self.size).all()
            })
        };
        let cylinder = |at: DVec3, axis: DVec3, radius: f64, long: Option<f64>| {
            let keys = json!({"position": self.list(at * length), "diameter": 2.0 * radius * length,
                "axis": (!flat).then(|| self.list(turn * axis)), "length": long.filter(|_| !flat).map(|long| long * length)});
            with(json!({}), keys)
        };
        let name = format!("wall_{}", files.len());
        let entries = match solid {
            Solid::Plane { normal, velocity } => vec![json!({
                "plane": {"position": self.list(centre * length), "normal": self.list(turn * normal)},
                "velocity": (velocity != DVec3::ZERO).then(|| self.timed(self.rate(velocity, 1))),
            })],
            Solid::Bore { axis, radius, spin } => {
                vec![
                    json!({"cylinder": cylinder(centre, axis, radius, None), "fluid": "inside", "angular_velocity": (spin != 0.0).then(|| self.timed(self.spin(spin * axis)))}),
                ]
            }
            Solid::Rod { axis, radius, length: long } => {
                let half = (turn * axis)
                    .map(|part| 0.5 * long * part.abs() + radius * (1.0 - part * part).sqrt());
                showing(half)
                    .map(|at| json!({"cylinder": cylinder(at, axis, radius, Some(long))}))
                    .collect()
            }
            Solid::Sphere { radius } => showing(DVec3::splat(radius)).map(|at| json!({"sphere": {"position": self.list(at * length), "diameter": 2.0 * radius * length}})).collect(),
            Solid::Block { half } => {
                let half = (turn * half).abs();
                showing(half).map(|at| json!({"box": {"min": self.list((at - half) * length), "max": self.list((at + half) * length)}})).collect()
            }
            Solid::Octahedron { radius, turn: own } => {
                let corners = |at: DVec3| {
                    DVec3::AXES.into_iter().flat_map(move |axis| {
                        [1.0, -1.0].map(|sign| at + turn * (own * axis) * sign * radius)
                    })
                };
                let body = |at: DVec3| {
                    corners(at)
                        .map(|corner| format!("v {} {} {}\n", corner.x, corner.y, corner.z))
                        .collect::<String>()
                        + "f -6 -4 -2\nf -4 -5 -2\nf -5 -3 -2\nf -3 -6 -2\nf -4 -6 -1\nf -5 -4 -1\nf -3 -5 -1\nf -6 -3 -1\n"
                };
                files.push((
                    format!("{name}.obj"),
                    showing(DVec3::splat(radius)).map(body).collect::<String>().into(),
                ));
                vec![json!({"mesh": {"file": format!("{name}.obj"), "scale": length}})]
            }
            Solid::Ball { radius } => {
                let [x, y, z] = (0.5 * self.size).ceil().as_usizevec3().to_array();
                let is_solid = |number: usize| {
                    let voxel =
                        2.0 * DVec3::from(
                            [number % x, number / x % y, number / x / y].map(|at| at as f64),
                        ) + 1.0;
                    u8::from(images().any(|at| {
                        at.distance(if flat { voxel.with_z(0.0) } else { voxel }) < radius
                    }))
                };
                files.push((format!("{name}.raw"), (0..x * y * z).map(is_solid).collect()));
                vec![
                    json!({"voxels": {"file": format!("{name}.raw"), "voxel_size": 2.0 * length, "shape": [x, y, z]}}),
                ]
            }
        };
        entries
            .into_iter()
            .map(|keys| with(with(json!({}), keys), json!({"material": self.wall_material()})))
            .collect()
    }
}
