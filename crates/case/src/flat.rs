//! Two-dimensional cases. Their vectors are given a third component before they are read, and lose it
//! again when they are written.

use crate::Error;
use crate::error::{child, require};
use serde_json::{Value, json};

/// Keys that hold a vector, and its third component. The box is 1 m deep.
const VECTORS: [(&str, f64); 15] = [
    ("size", 1.0),
    ("max", 1.0),
    ("axes", 1.0),
    ("min", 0.0),
    ("gravity", 0.0),
    ("velocity", 0.0),
    ("bulk_velocity", 0.0),
    ("acceleration", 0.0),
    ("amplitude", 0.0),
    ("position", 0.0),
    ("anchor", 0.0),
    ("offset", 0.0),
    ("normal", 0.0),
    ("pivot", 0.0),
    ("along", 0.0),
];
const SPIN: &str = "angular_velocity";
const WHY: &str = "`domain.size` has two numbers, so the case is two-dimensional";

/// Calls `visit` with the path, the name and the value of every key that may hold a vector.
fn walk(
    value: &mut Value,
    path: &str,
    visit: &mut dyn FnMut(&str, &str, &mut Value) -> Result<(), Error>,
) -> Result<(), Error> {
    match value {
        Value::Array(items) => items
            .iter_mut()
            .enumerate()
            .try_for_each(|(index, item)| walk(item, &format!("{path}[{index}]"), visit)),
        // Materials have the user's names, and an orientation is read by itself.
        Value::Object(_) if path == "materials" || path.ends_with("orientation") => Ok(()),
        Value::Object(shapes) if path == "shapes" => {
            shapes.iter_mut().try_for_each(|(name, shape)| walk(shape, &child(path, name), visit))
        }
        // So is a value that changes in time.
        Value::Object(table) if table.contains_key("sine") || table.contains_key("table") => Ok(()),
        Value::Object(table) => table.iter_mut().try_for_each(|(name, value)| {
            let path = child(path, name);
            visit(&path, name, value)?;
            walk(value, &path, visit)
        }),
        _ => Ok(()),
    }
}

pub fn is_flat(case: &Value) -> bool {
    case["domain"]["size"].as_array().is_some_and(|size| size.len() == 2)
}

pub fn lift(mut case: Value) -> Result<Value, Error> {
    require!(
        case["domain"]["boundaries"]["z"].is_null(),
        "domain.boundaries.z",
        "{WHY}, in x and y; remove it"
    );
    walk(&mut case, "", &mut |path, name, value| {
        let third = VECTORS.iter().find(|(known, _)| *known == name);
        match (&mut *value, third) {
            (Value::Array(items), Some(&(_, third))) => {
                require!(
                    items.len() == 2,
                    path,
                    "has {} numbers, but {WHY}; give two",
                    items.len()
                );
                items.push(third.into());
            }
            (Value::Array(_), _) if path.ends_with("cylinder.axis") => {
                return Err(Error::new(
                    path,
                    format!("is given, but {WHY}, where a cylinder is a circle; remove it"),
                ));
            }
            (Value::Array(_), _) if path.ends_with("radial.axis") => {
                return Err(Error::new(path, format!("is given, but {WHY}; remove it")));
            }
            (Value::Array(_), _) if name == SPIN => {
                return Err(Error::new(
                    path,
                    format!("is a list, but {WHY}; give one number, anticlockwise"),
                ));
            }
            (Value::Number(spin), _) if name == SPIN => *value = json!([0, 0, spin]),
            (Value::String(axis), _) if name == "axis" && path.ends_with("shear_wave.axis") => {
                require!(axis != "z", path, "is z, but {WHY}; give \"x\" or \"y\"");
            }
            _ => {}
        }
        Ok(())
    })?;
    Ok(case)
}

pub fn lower(mut case: Value) -> Value {
    case["domain"]["boundaries"].as_object_mut().map(|faces| faces.shift_remove("z"));
    let lowered = walk(&mut case, "", &mut |_, name, value| {
        match value {
            Value::Array(items) if name == SPIN => *value = items[2].take(),
            Value::Array(items) if VECTORS.iter().any(|(known, _)| *known == name) => {
                items.truncate(2)
            }
            _ => {}
        }
        Ok(())
    });
    lowered.map(|()| case).expect("no key is refused")
}

/// Lets a schema of three-dimensional cases take two-dimensional ones too.
pub fn widen_schema(schema: &mut Value) {
    if schema["minItems"] == 3 {
        schema["minItems"] = 2.into();
    }
    if let Some(Value::Array(forms)) = schema.pointer_mut(&format!("/{SPIN}/anyOf")) {
        forms.push(json!({"type": "number"}));
    }
    match schema {
        Value::Array(items) => items.iter_mut().for_each(widen_schema),
        Value::Object(table) => table.values_mut().for_each(widen_schema),
        _ => {}
    }
}
