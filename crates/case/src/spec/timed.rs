//! The keys of values that may change in time.

use super::{Boundaries, Case, Either, Vector, table};
use glam::DVec3;
use schemars::JsonSchema;
use serde::de::value::{
    F64Deserializer, MapAccessDeserializer, SeqAccessDeserializer, StrDeserializer,
};
use serde::de::{Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use siltflow_solid::Curve;
use std::marker::PhantomData;

/// A constant, a sine, or a table.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(inline)]
pub enum Timed<T> {
    Constant(T),
    Varying(Box<Varying>),
}

table! {
    /// In place of a constant: one of `sine` and `table`.
    Varying {
        /// In SI units, once a plan has read it.
        #[serde(skip)]
        curve: Curve,
        /// That of its file.
        #[serde(skip)]
        text: String,
        ? {
            sine: Sine,
            /// Rows of [time, value], or the name of a file that has them. It is linear between them.
            table: Either<String, Vec<Value>>,
            /// Whether the table starts again at its end; default false.
            repeat: bool,
        }
    }
}

table! {
    /// mean + amplitude sin(2π t / period + phase).
    Sine {
        amplitude: Value,
        /// s.
        period: f64,
        ? {
            /// rad; default 0.
            phase: f64,
            /// Default 0.
            mean: Value,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    Velocity,
    Spin,
    Acceleration,
    Pressure,
}

impl<T: Default> Default for Timed<T> {
    fn default() -> Self {
        Self::Constant(T::default())
    }
}

impl<T> Timed<T> {
    fn varying(&mut self) -> Option<&mut Varying> {
        if let Self::Varying(varying) = self { Some(varying) } else { None }
    }
}

impl Timed<Vector> {
    pub fn curve(&self) -> Curve {
        match self {
            Self::Constant(value) => Curve::Constant((*value).into()),
            Self::Varying(varying) => varying.curve.clone(),
        }
    }

    /// Estimates go by this.
    pub fn peak(&self) -> Vector {
        self.curve().peak().into()
    }
}

impl Timed<f64> {
    pub fn curve(&self) -> Curve {
        match self {
            Self::Constant(value) => Curve::Constant(*value * DVec3::X),
            Self::Varying(varying) => varying.curve.clone(),
        }
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Timed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Forms(PhantomData))
    }
}

/// Keeps the error of the form that the user chose.
struct Forms<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for Forms<T> {
    type Value = Timed<T>;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a value, or a `sine` or a `table` in braces")
    }

    fn visit_f64<E: Error>(self, number: f64) -> Result<Self::Value, E> {
        T::deserialize(F64Deserializer::new(number)).map(Timed::Constant)
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<Self::Value, E> {
        self.visit_f64(number as f64)
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<Self::Value, E> {
        self.visit_f64(number as f64)
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Self::Value, E> {
        T::deserialize(StrDeserializer::new(text)).map(Timed::Constant)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Self::Value, A::Error> {
        T::deserialize(SeqAccessDeserializer::new(list)).map(Timed::Constant)
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
        Box::deserialize(MapAccessDeserializer::new(map)).map(Timed::Varying)
    }
}

impl Case {
    /// Each value that changes in time, with its key.
    pub fn varying(&mut self) -> Vec<(String, Quantity, &mut Varying)> {
        use Quantity::{Acceleration, Pressure, Spin, Velocity};
        let mut all = vec![("gravity".to_owned(), Acceleration, self.gravity.varying())];
        if let Some(fluid) = &mut self.fluid {
            all.push(("fluid.acceleration".into(), Acceleration, fluid.acceleration.varying()));
            all.push((
                "fluid.bulk_velocity".into(),
                Velocity,
                fluid.bulk_velocity.as_mut().and_then(Timed::varying),
            ));
        }
        let Boundaries { x, y, z } = &mut self.domain.boundaries;
        for (axis, boundary) in [("x", x), ("y", y), ("z", z)] {
            let Either::Long(both) = boundary else { continue };
            let mut faces = vec![("", &mut both.wall, &mut both.inflow, &mut both.pressure)];
            for (name, end) in [(".low", &mut both.low), (".high", &mut both.high)] {
                if let Some(Either::Long(face)) = end {
                    faces.push((name, &mut face.wall, &mut face.inflow, &mut face.pressure));
                }
            }
            for (end, wall, inflow, pressure) in faces {
                let key = |name: &str| format!("domain.boundaries.{axis}{end}.{name}");
                all.push((
                    key("wall.velocity"),
                    Velocity,
                    wall.as_mut().and_then(|wall| wall.velocity.varying()),
                ));
                all.push((
                    key("inflow.velocity"),
                    Velocity,
                    inflow.as_mut().and_then(|inflow| inflow.velocity.varying()),
                ));
                all.push((key("pressure"), Pressure, pressure.as_mut().and_then(Timed::varying)));
            }
        }
        let walls = self.walls.iter_mut().flatten().enumerate();
        let walls = walls.map(|(index, wall)| {
            (format!("walls[{index}]"), wall.velocity.as_mut(), &mut wall.angular_velocity)
        });
        let particles = self.particles.iter_mut().enumerate().map(|(index, entry)| {
            let velocity = if let Some(Either::Long(given)) = &mut entry.velocity {
                Some(given)
            } else {
                None
            };
            (format!("particles[{index}]"), velocity, &mut entry.angular_velocity)
        });
        for (key, velocity, spin) in walls.chain(particles) {
            all.push((format!("{key}.velocity"), Velocity, velocity.and_then(Timed::varying)));
            all.push((
                format!("{key}.angular_velocity"),
                Spin,
                spin.as_mut().and_then(Timed::varying),
            ));
        }
        all.into_iter()
            .filter_map(|(key, quantity, varying)| Some((key, quantity, varying?)))
            .collect()
    }

    /// The name and the text of each file of times.
    pub fn time_files(&mut self) -> Vec<(&mut String, &str)> {
        let all =
            self.varying().into_iter().filter_map(
                |(.., Varying { table, text, .. })| match table {
                    Some(Either::Name(file)) => Some((file, text.as_str())),
                    _ => None,
                },
            );
        all.collect()
    }
}
