//! Finds the table in the particle files of other programs. Errors are for the user.

use crate::table::Layout;
use glam::DVec3;
use vtkio::model::{Attribute, DataSet, Piece};

/// Where a file's rows are, and what they need beyond a table's.
#[derive(Default)]
pub struct Frame {
    pub layout: Layout,
    /// The number of rows that the file announces.
    pub count: Option<usize>,
    /// Whether the rows are in no order, and the ids give it.
    pub by_id: bool,
    pub placing: Placing,
}

/// How a dump's coordinates relate to its box.
#[derive(Clone, Copy, Default)]
pub struct Placing {
    low: DVec3,
    size: DVec3,
    scaled: [bool; 3],
    unwrapped: [bool; 3],
}

impl Placing {
    /// `position` has been multiplied by `scale`.
    pub fn apply(&self, position: DVec3, scale: f64) -> DVec3 {
        let along = |axis: usize| {
            let (low, size) = (self.low[axis] * scale, self.size[axis] * scale);
            let at = if self.scaled[axis] {
                low + position[axis] * self.size[axis]
            } else {
                position[axis]
            };
            if self.unwrapped[axis] { low + (at - low).rem_euclid(size) } else { at }
        };
        DVec3::from([0, 1, 2].map(along))
    }
}

/// The last frame of a file whose format its text tells, or else all of it as a plain table.
pub fn frame(text: &str) -> Result<Frame, String> {
    let first = text.trim_start().lines().next().unwrap_or_default().trim();
    match first.strip_prefix("#format ") {
        _ if first.starts_with("ITEM:") => dump(text),
        Some(format) => Ok(yade(text, format)),
        None if is_xyz(text) => xyz(text),
        None => Ok(Frame::default()),
    }
}

fn named(line: usize, names: impl Iterator<Item = impl Into<String>>) -> Layout {
    Layout { header: Some((line, names.map(Into::into).collect())), ..Layout::default() }
}

/// Of LAMMPS or LIGGGHTS.
fn dump(text: &str) -> Result<Frame, String> {
    let start = text.rfind("ITEM: TIMESTEP").unwrap_or(0);
    let item =
        |name: &str| text[start..].find(name).map(|at| text[start + at + name.len()..].lines());
    let rows = text[start..].find("ITEM: ATOMS").ok_or("its last frame has no `ITEM: ATOMS`, so it is truncated or no dump of atoms; remove that frame, or use `dump custom`")?;
    let names: Vec<&str> = item("ITEM: ATOMS")
        .and_then(|mut lines| lines.next())
        .unwrap_or_default()
        .split_whitespace()
        .collect();
    let (mut bounds, mut placing) =
        (item("ITEM: BOX BOUNDS").into_iter().flatten(), Placing::default());
    let kinds: Vec<&str> = bounds.next().unwrap_or_default().split_whitespace().collect();
    let mut renamed = names.clone();
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        let ends: Vec<f64> = bounds
            .next()
            .unwrap_or_default()
            .split_whitespace()
            .map_while(|end| end.parse().ok())
            .collect();
        let find = |ending: &'static str| {
            Some((names.iter().position(|known| known.strip_prefix(name) == Some(ending))?, ending))
        };
        let Some((column, ending @ ("u" | "s" | "su"))) =
            ["", "u", "s", "su"].into_iter().find_map(find)
        else {
            continue;
        };
        let [low, high] = ends[..] else {
            return Err(format!(
                "the column `{name}{ending}` needs a box with right angles, and the dump has none; dump `x y z`"
            ));
        };
        (renamed[column], placing.low[axis], placing.size[axis]) = (name, low, high - low);
        (placing.scaled[axis], placing.unwrapped[axis]) =
            (ending != "u", ending != "s" && kinds.get(axis) == Some(&"pp"));
    }
    let count =
        item("ITEM: NUMBER OF ATOMS").and_then(|mut lines| lines.nth(1)?.trim().parse().ok());
    let layout = named(text[..start + rows].matches('\n').count() + 1, renamed.into_iter());
    Ok(Frame { layout, count, by_id: true, placing })
}

/// `format` is such as `x_y_z_r_matId`.
fn yade(text: &str, format: &str) -> Frame {
    let names = format
        .trim()
        .split('_')
        .filter(|&name| name != "attrs")
        .map(|name| if name == "matId" { "type" } else { name });
    let first_row = text.lines().find(|line| !line.starts_with('#') && !line.trim().is_empty());
    let width = first_row.unwrap_or_default().split_whitespace().count().max(names.clone().count());
    Frame { layout: named(0, names.chain(std::iter::repeat("_")).take(width)), ..Frame::default() }
}

/// The value of `Properties` on the comment line of an extended XYZ file.
fn properties(comment: &str) -> Option<&str> {
    let start = comment.to_ascii_lowercase().find("properties=")? + "properties=".len();
    comment[start..].trim_start_matches('"').split(['"', ' ', '\t']).next()
}

fn is_xyz(text: &str) -> bool {
    let [count, comment, row] = &text.lines().take(3).collect::<Vec<_>>()[..] else { return false };
    let header = ["x", "y"].iter().all(|name| {
        comment.split(|c: char| !c.is_alphanumeric()).any(|word| word.eq_ignore_ascii_case(name))
    });
    let numbers =
        row.split_whitespace().skip(1).take(3).filter(|cell| cell.parse::<f64>().is_ok()).count();
    count.trim().parse::<usize>().is_ok()
        && (properties(comment).is_some() || (!header && numbers == 3))
}

fn xyz(text: &str) -> Result<Frame, String> {
    let (mut lines, mut last) = ((1..).zip(text.lines()), (0, 0, ""));
    while let Some((number, line)) = lines.find(|(_, line)| !line.trim().is_empty()) {
        let count: usize = line.trim().parse().map_err(|_| format!("line {number} should give the number of a frame's particles; correct the count of the frame before"))?;
        last = (number + 1, count, lines.next().map_or("", |(_, comment)| comment));
        lines.by_ref().take(count).for_each(drop);
    }
    let (listed, mut names) = (
        properties(last.2).unwrap_or("species:S:1:pos:R:3").split(':').collect::<Vec<_>>(),
        Vec::new(),
    );
    for property in listed.chunks(3) {
        let width = property.get(2).and_then(|width| width.parse::<u8>().ok());
        let name = match property[0].to_lowercase().as_str() {
            "pos" => "points".into(),
            "velo" | "vel" | "velocities" => "velocity".into(),
            // Those of an element, and of a quaternion whose real part may come last.
            "z" | "orientation" => format!("{}_property", property[0]),
            name => name.to_owned(),
        };
        match width.ok_or(format!(
            "line {}: `Properties` is not a list of name:type:columns; save the file again",
            last.0
        ))? {
            1 => names.push(name),
            width => names.extend((0..width).map(|part| format!("{name}_{part}"))),
        }
    }
    Ok(Frame { layout: named(last.0, names.into_iter()), count: Some(last.1), ..Frame::default() })
}

/// The points of a `.vtp` file, as the table that ParaView would save.
pub fn points_as_table(bytes: &[u8]) -> Result<String, String> {
    let unreadable =
        "is truncated, or not a .vtp file that can be read; save its points from ParaView as CSV";
    // vtkio can panic on damaged data.
    let parsed = std::panic::catch_unwind(|| vtkio::Vtk::parse_xml(bytes).ok()).ok().flatten();
    let Some(DataSet::PolyData { pieces, .. }) = parsed.map(|file| file.data) else {
        return Err(unreadable.into());
    };
    let Ok([Piece::Inline(piece)]) = <[_; 1]>::try_from(pieces) else {
        return Err(unreadable.into());
    };
    let mut arrays: Vec<(String, usize, Vec<f64>)> =
        vec![("points".into(), 3, piece.points.cast_into().ok_or(unreadable)?)];
    let count = arrays[0].2.len() / 3;
    for attribute in piece.data.point {
        let Attribute::DataArray(array) = attribute else { continue };
        let (width, values) = (array.num_comp(), array.data.cast_into::<f64>().unwrap_or_default());
        if values.len() != width * count {
            return Err(unreadable.into());
        }
        arrays.push((array.name.replace([',', '"', '\n'], "_"), width, values));
    }
    let names = arrays.iter().flat_map(|(name, width, _)| {
        (0..*width)
            .map(move |part| if *width == 1 { name.clone() } else { format!("{name}:{part}") })
    });
    let row = |point: usize| {
        let cells = arrays.iter().flat_map(|(_, width, values)| &values[point * width..][..*width]);
        cells
            .map(
                |value| if value.fract() == 0.0 { value.to_string() } else { format!("{value:e}") },
            )
            .collect::<Vec<_>>()
            .join(",")
            + "\n"
    };
    Ok(names.collect::<Vec<_>>().join(",") + "\n" + &(0..count).map(row).collect::<String>())
}
