//! The shape and orientation of an entry of `particles`.

use super::irregular::Shapes;
use crate::error::{positive, require};
use crate::{Error, limits, number, spec};
use glam::{DQuat, DVec3, DVec4};
use serde_json::Value;
use siltflow_dem::{Figure, Form};

/// Fails with a message for the user.
pub fn stretched(ratios: DVec3, flat: bool) -> Result<Form, String> {
    let used = if flat { ratios.with_z(ratios.x) } else { ratios };
    used.to_array()
        .into_iter()
        .try_for_each(|ratio| positive("", ratio).map(drop))
        .map_err(|error| error.message)?;
    let ratio = used.max_element() / used.min_element();
    if ratio > limits::AXIS_RATIO * (1.0 + 1e-9) {
        return Err(format!(
            "the longest axis is {} times the shortest; give 8 to 1 or less",
            number(ratio)
        ));
    }
    Ok(Form::stretched(ratios, flat))
}

/// From w, x, y and z. Fails with a message for the user.
pub fn quaternion([w, x, y, z]: [f64; 4], flat: bool) -> Result<DQuat, String> {
    let given = DVec4::new(x, y, z, w);
    if (given.length() - 1.0).abs() > 0.01 {
        return Err(format!(
            "the quaternion has a length of {}; give [w, x, y, z] of length 1",
            number(given.length())
        ));
    }
    if flat && (x != 0.0 || y != 0.0) {
        return Err(
            "the quaternion turns out of the plane of a two-dimensional case; set its x and y to 0"
                .into(),
        );
    }
    Ok(DQuat::from_vec4(given).normalize())
}

fn numbers<const N: usize>(value: &Value) -> Option<[f64; N]> {
    value.as_array()?.iter().map(Value::as_f64).collect::<Option<Vec<f64>>>()?.try_into().ok()
}

fn orientation(key: &str, value: &Value, flat: bool) -> Result<DQuat, Error> {
    if flat {
        let angle = value.as_f64().or(value["angle"]
            .as_f64()
            .filter(|_| value.as_object().is_some_and(|keys| keys.len() == 1)));
        let remedy = "the case is two-dimensional; give one angle in radians, anticlockwise";
        return angle.map(DQuat::from_rotation_z).ok_or_else(|| Error::new(key, remedy));
    }
    if let Some(parts) = numbers(value) {
        return quaternion(parts, flat).map_err(|message| Error::new(key, message));
    }
    let remedy =
        r#"give {"axis": [0, 0, 1], "angle": 0.6} in radians, or a quaternion [w, x, y, z]"#;
    let Some(keys) = value.as_object() else {
        return Err(Error::new(key, format!("is not an orientation; {remedy}")));
    };
    let fault =
        |name: &str, what: &str| Error::new(format!("{key}.{name}"), format!("{what}; {remedy}"));
    if let Some(name) = keys.keys().find(|name| !["axis", "angle"].contains(&name.as_str())) {
        return Err(fault(name, "unknown key"));
    }
    let axis = numbers(&value["axis"]).and_then(|axis| DVec3::from(axis).try_normalize());
    let axis = axis.ok_or_else(|| fault("axis", "is not three numbers with a direction"))?;
    Ok(DQuat::from_axis_angle(
        axis,
        value["angle"].as_f64().ok_or_else(|| fault("angle", "is not a number"))?,
    ))
}

/// Its radius is 0 if the entry has no `diameter`.
pub fn figure(case: &spec::Case, index: usize, shapes: &Shapes) -> Result<Figure, Error> {
    let (entry, key) =
        (&case.particles[index], |field: &str| format!("particles[{index}].{field}"));
    let diameter =
        entry.diameter.map(|diameter| positive(&key("diameter"), diameter)).transpose()?;
    let mut figure = Figure::round(0.5 * diameter.unwrap_or(0.0), case.flat);
    if let Some(axes) = entry.axes {
        figure.shape = stretched(axes.into(), case.flat)
            .map_err(|message| Error::new(key("axes"), message))?;
    }
    if let Some(name) = &entry.shape {
        require!(entry.axes.is_none(), key("shape"), "and `axes` are both given; keep one");
        figure.shape = shapes.get(name).map_err(|message| Error::new(key("shape"), message))?;
    }
    if let Some(value) = &entry.orientation {
        figure.orientation = orientation(&key("orientation"), value, case.flat)?;
    }
    Ok(figure)
}

/// Refuses the models that are built for spheres alone, if there is `other` among the shapes. That is irregular if any is.
pub fn refuse_unbuilt(case: &spec::Case, other: Option<Form>) -> Result<(), Error> {
    let is_irregular = other.is_some_and(|form| form.is_irregular());
    let what = match other {
        _ if case.fluid.is_none() => return Ok(()),
        _ if is_irregular => "particles with a `shape`",
        _ if case.flat => "a two-dimensional case",
        Some(_) => "ellipsoids",
        None => return Ok(()),
    };
    let unbuilt = match case.lubrication.model {
        spec::LubricationModel::Local => Some("local"),
        spec::LubricationModel::Asymptotic if case.flat => Some("asymptotic"),
        _ => None,
    };
    require!(
        unbuilt.is_none(),
        "lubrication.model",
        "\"{}\" is not built for {what}; use \"jeffrey_onishi\" or \"matched\"",
        unbuilt.unwrap_or_default()
    );
    require!(
        case.output.gaps_every.unwrap_or(0.0) == 0.0,
        "output.gaps_every",
        "gap fields are not built for {what}; remove it, and use `output.slices` or probes"
    );
    Ok(())
}

/// Glued points on edges and flat sides would contradict each other. The balls of a clump are smooth.
pub fn refuse_glued_edges(
    case: &spec::Case,
    mut forms: impl Iterator<Item = Form>,
) -> Result<(), Error> {
    require!(
        case.contact.model != spec::ContactModel::Gluey
            || forms.all(|form| form.irregular().is_none_or(|own| own.is_clump())),
        "contact.model",
        "\"gluey\" is not built for a `shape` with edges; use \"inelastic\" with `cohesion`, or a `clump`"
    );
    Ok(())
}
