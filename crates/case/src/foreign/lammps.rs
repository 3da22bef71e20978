//! The dumps and data files of LAMMPS and LIGGGHTS.

use super::frame::{Frame, Placing, named};
use crate::table::Layout;
use std::collections::HashMap;

const TILTED: &str = "its box has a tilt, so its periodic images are not those of a box with right angles; remove the tilt before saving it, or keep the tilted axes from being periodic";

/// With the metres and the seconds of a style of units.
fn in_units(style: Option<&str>, layout: Layout) -> Result<Layout, String> {
    let (length, time) = match style.map(str::trim) {
        None | Some("si" | "lj") => return Ok(layout),
        Some("cgs") => (1e-2, 1.0),
        Some("micro") => (1e-6, 1e-6),
        Some("nano") => (1e-9, 1e-9),
        Some("metal") => (1e-10, 1e-12),
        Some("real") => (1e-10, 1e-15),
        Some(style) => {
            return Err(format!("its units, `{style}`, are not known here; save it in `si`"));
        }
    };
    Ok(Layout { scale: Some(length), time_unit: Some(time), ..layout })
}

fn numbers(line: &str) -> Vec<f64> {
    line.split_whitespace().map_while(|word| word.parse().ok()).collect()
}

/// Its last frame.
pub fn dump(text: &str) -> Result<Frame, String> {
    let start = text.rfind("ITEM: TIMESTEP").unwrap_or(0);
    let item =
        |name: &str| text[start..].find(name).map(|at| text[start + at + name.len()..].lines());
    let rows = text[start..].find("ITEM: ATOMS").ok_or("its last frame has no `ITEM: ATOMS`, so it is truncated or no dump of atoms; remove that frame, or use `dump custom`")?;
    let listed: Vec<&str> = item("ITEM: ATOMS")
        .and_then(|mut lines| lines.next())
        .unwrap_or_default()
        .split_whitespace()
        .collect();
    // A column that is listed twice has the same values twice.
    let mut names: Vec<&str> = (0..)
        .zip(&listed)
        .map(|(at, name)| if listed[..at].contains(name) { "_" } else { name })
        .collect();
    let (mut bounds, mut placing) =
        (item("ITEM: BOX BOUNDS").into_iter().flatten(), Placing::default());
    let kinds: Vec<&str> = bounds.next().unwrap_or_default().split_whitespace().collect();
    let periodic = |axis: usize| kinds.iter().rev().nth(2 - axis) == Some(&"pp");
    let sides = [0, 1, 2].map(|axis| match numbers(bounds.next().unwrap_or_default())[..] {
        [low, high] | [low, high, 0.0] => Some([low, high]),
        // An edge of the box, and a coordinate of its origin.
        [x, y, z, low] if [x, y, z][(axis + 1) % 3] == 0.0 && [x, y, z][(axis + 2) % 3] == 0.0 => {
            Some([low, low + [x, y, z][axis]])
        }
        _ => None,
    });
    let tilted = sides.contains(&None) && kinds.len() > 3;
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        let find = |ending: &'static str| {
            Some((names.iter().position(|known| known.strip_prefix(name) == Some(ending))?, ending))
        };
        let Some((column, ending)) = ["", "u", "s", "su"].into_iter().find_map(find) else {
            continue;
        };
        match sides[axis].filter(|[low, high]| !tilted && high > low) {
            Some([low, high]) => {
                (names[column], placing.low[axis], placing.size[axis]) = (name, low, high - low);
                // Between two builds of its neighbour lists, LAMMPS leaves a particle a little outside.
                (placing.scaled[axis], placing.wrapped[axis]) =
                    (ending.starts_with('s'), periodic(axis));
            }
            None if ending.is_empty() => {}
            None => {
                return Err(format!(
                    "the column `{name}{ending}` needs a box without a tilt, and the dump has none; dump `x y z`"
                ));
            }
        }
    }
    let count =
        item("ITEM: NUMBER OF ATOMS").and_then(|mut lines| lines.nth(1)?.trim().parse().ok());
    // Only the first frame states them.
    let units = text.split_once("ITEM: UNITS").and_then(|(_, rest)| rest.lines().nth(1));
    let layout =
        in_units(units, named(text[..start + rows].matches('\n').count() + 1, names.into_iter()))?;
    let warnings = Vec::from_iter((tilted && (0..3).any(periodic)).then(|| TILTED.into()));
    Ok(Frame { layout, rows: None, count, by_id: true, placing, warnings })
}

/// The lines after a data file's title, each with its number, its content and its comment.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str, &str)> + Clone {
    let each = (1..).zip(text.lines()).skip(1).map(|(number, line)| {
        let (content, comment) = line.split_once('#').unwrap_or((line, ""));
        (number, content.trim(), comment.trim())
    });
    each.filter(|(_, content, _)| !content.is_empty())
}

/// The numbers on the line of a data file's header that ends in these words.
fn header(text: &str, words: &str) -> Option<Vec<f64>> {
    let mut all = lines(text)
        .map(|(_, content, _)| content)
        .take_while(|content| !content.starts_with(char::is_alphabetic));
    let ends_in = |content: &&str| {
        content.split_whitespace().skip(numbers(content).len()).eq(words.split(' '))
    };
    all.by_ref().take(100).find(ends_in).map(numbers)
}

pub fn is_data(text: &str) -> bool {
    header(text, "atoms").is_some()
}

/// As `write_data` saves it, and `read_data` takes it.
pub fn data(text: &str) -> Result<Frame, String> {
    let from =
        |title: &'static str| lines(text).skip_while(move |(_, content, _)| *content != title);
    let section = |title| {
        from(title).skip(1).take_while(|(_, content, _)| !content.starts_with(char::is_alphabetic))
    };
    let (first, _, style) = from("Atoms")
        .next()
        .ok_or("it has no section `Atoms`, so it may be truncated; copy or save it again")?;
    let width = section("Atoms").next().map_or(0, |(_, row, _)| row.split_whitespace().count());
    let columns = match (style, width) {
        ("sphere" | "granular", _) | ("", 7 | 10) => "id type diameter _ x y z",
        ("bpm/sphere", _) => "id _ type diameter _ x y z",
        ("atomic", _) | ("", 5) => "id type x y z",
        _ => {
            return Err(format!(
                "line {first}: the atom style `{style}` is not read here; save a dump with `x y z radius`, or name the style as in `Atoms # sphere`"
            ));
        }
    };
    let motions: HashMap<&str, &str> = section("Velocities")
        .filter_map(|(_, row, _)| row.split_once(char::is_whitespace))
        .collect();
    let moving =
        motions.values().map(|motion| motion.split_whitespace().count()).max().unwrap_or(0);
    // Any counts of periodic images follow the position.
    let names = columns
        .split(' ')
        .chain(std::iter::repeat("_"))
        .take(width.max(columns.split(' ').count()));
    let names = names.chain(["vx", "vy", "vz", "wx", "wy", "wz"].into_iter().take(moving));
    let (mut rows, mut line) = (String::new(), 1);
    for (number, row, _) in section("Atoms") {
        let motion = row.split_whitespace().next().and_then(|id| motions.get(id));
        if moving > 0 && motion.is_none() {
            return Err(format!(
                "line {number}: `Velocities` lacks this atom, so the file may be truncated; copy or save it again"
            ));
        }
        rows.extend(
            std::iter::repeat_n("\n", number - std::mem::replace(&mut line, number)).chain([
                row,
                " ",
                motion.unwrap_or(&""),
            ]),
        );
    }
    let units = text
        .lines()
        .next()
        .and_then(|title| title.split_once("units = ")?.1.split([' ', ',']).next());
    let slanted = [("xy xz yz", 0), ("avec", 1), ("bvec", 1), ("cvec", 1)].into_iter().any(
        |(words, upright)| {
            header(text, words)
                .is_some_and(|parts| parts.iter().filter(|&&part| part != 0.0).count() > upright)
        },
    );
    Ok(Frame {
        layout: in_units(units, named(first, names))?,
        rows: Some(rows),
        count: header(text, "atoms").and_then(|count| Some(*count.first()? as usize)),
        by_id: true,
        placing: Placing::default(),
        warnings: Vec::from_iter(slanted.then(|| TILTED.into())),
    })
}
