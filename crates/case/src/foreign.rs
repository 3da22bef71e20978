//! Finds the table in the particle files of other programs. Errors are for the user.

mod frame;
mod lammps;
mod vtp;

pub use frame::Frame;
pub use vtp::points_as_table;

use frame::named;

/// The last frame of a file whose format its text tells, or else all of it as a plain table.
pub fn frame(text: &str) -> Result<Frame, String> {
    let first = text.trim_start().lines().next().unwrap_or_default().trim();
    match first.strip_prefix("#format ") {
        _ if first.starts_with("ITEM:") => lammps::dump(text),
        Some(format) => Ok(yade(text, format)),
        None if lammps::is_data(text) => lammps::data(text),
        None if is_xyz(text) => xyz(text),
        None => Ok(Frame::default()),
    }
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
