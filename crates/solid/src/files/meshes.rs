//! STL and OBJ. Each reader gives the corners of the triangles, three by three.

use glam::{DVec3, Vec3};

pub const MOST_TRIANGLES: usize = 20_000_000;
const HEADER: usize = 84;
const RECORD: usize = 50;

fn checked(corners: Vec<DVec3>) -> Result<Vec<DVec3>, String> {
    if let Some(index) =
        corners.iter().position(|corner| !corner.is_finite() || corner.abs().max_element() > 1e30)
    {
        return Err(format!(
            "has a corner that is not a finite number, in triangle {}; export it again",
            index / 3 + 1
        ));
    }
    match corners.len() / 3 {
        0 => Err("has no triangles; export the body as a mesh".into()),
        count => within_limit(count).map(|()| corners),
    }
}

fn within_limit(count: usize) -> Result<(), String> {
    if count > MOST_TRIANGLES {
        return Err(format!(
            "has {count} triangles, and the limit is {MOST_TRIANGLES}; export it more coarsely"
        ));
    }
    Ok(())
}

fn announced(bytes: &[u8]) -> Option<usize> {
    Some(u32::from_le_bytes(*bytes.get(HEADER - 4..)?.first_chunk()?) as usize)
}

/// A binary file may begin with `solid` too. But its length fits its count or, if it is damaged, it has
/// bytes that no text has.
pub fn is_binary_stl(bytes: &[u8]) -> bool {
    let wide = bytes.starts_with(b"\xff\xfe") || bytes.starts_with(b"\xfe\xff");
    announced(bytes).is_some_and(|count| {
        (HEADER + RECORD * count..HEADER + RECORD * (count + 1)).contains(&bytes.len())
            || (!wide && bytes.iter().skip(HEADER - 4).take(500).any(|&byte| byte < b'\t'))
    })
}

pub fn binary_stl(bytes: &[u8]) -> Result<Vec<DVec3>, String> {
    let (count, records) = (
        announced(bytes).unwrap_or(0),
        bytes.get(HEADER..).unwrap_or_default().as_chunks::<RECORD>().0,
    );
    within_limit(count)?;
    if records.len() < count {
        return Err(format!(
            "is truncated: it has {} of its {count} triangles; copy or export it again",
            records.len()
        ));
    }
    // Some programs leave the count at 0.
    let records = &records[..if count == 0 { records.len() } else { count }];
    let corners = |record: &[u8; RECORD]| {
        bytemuck::pod_read_unaligned::<[[f32; 3]; 3]>(&record[12..48])
            .map(|corner| Vec3::from(corner).as_dvec3())
    };
    checked(records.iter().flat_map(corners).collect())
}

/// All solids of the file.
pub fn text_stl(text: &str) -> Result<Vec<DVec3>, String> {
    let (mut corners, mut whole, mut in_facet) = (Vec::new(), false, 0);
    for (number, line) in (1..).zip(text.lines()) {
        let mut words = line.split_ascii_whitespace();
        while let Some(word) = words.next() {
            let is = |keyword: &str| word.eq_ignore_ascii_case(keyword);
            if is("vertex") {
                let mut value = || {
                    let word = words.next()?;
                    word.parse().or_else(|_| word.replace(',', ".").parse()).ok()
                };
                let (Some(x), Some(y), Some(z)) = (value(), value(), value()) else {
                    return Err(format!(
                        "has a vertex without three numbers on line {number}, and may be truncated; export it again"
                    ));
                };
                corners.push(DVec3::new(x, y, z));
                (whole, in_facet) = (false, in_facet + 1);
            } else if is("endloop") && std::mem::take(&mut in_facet) != 3 {
                return Err(format!(
                    "has a facet that is no triangle on line {number}; export it as triangles"
                ));
            } else if is("solid") || is("endsolid") {
                whole = is("endsolid");
                // The rest of the line is a name, unless the whole file is one line.
                if !line.contains("endloop") {
                    break;
                }
            }
        }
    }
    if !corners.is_empty() && (!whole || in_facet != 0) {
        return Err("is truncated: it does not end with `endsolid`; copy or export it again".into());
    }
    checked(corners)
}

pub fn obj(text: &str) -> Result<Vec<DVec3>, String> {
    let options =
        tobj::LoadOptions { ignore_points: true, ignore_lines: true, ..Default::default() };
    let no_materials = |_: &std::path::Path| Ok(Default::default());
    let loaded = tobj::load_obj_buf(&mut text.as_bytes(), &options, no_materials);
    let (models, _) = loaded.map_err(|error| {
        format!("is not a valid OBJ file ({error}), and may be truncated; export it again")
    })?;
    let mut corners = Vec::new();
    for tobj::Mesh { positions, indices, face_arities, .. } in
        models.iter().map(|model| &model.mesh)
    {
        let mut points =
            indices.iter().map(|&index| DVec3::from_slice(&positions[3 * index as usize..]));
        for &count in face_arities {
            triangulate(&points.by_ref().take(count as usize).collect::<Vec<_>>(), &mut corners);
        }
        // A model that has only triangles lists no numbers of corners.
        corners.extend(points);
    }
    checked(corners)
}

/// Adds the triangles of a face, which may be concave.
fn triangulate(face: &[DVec3], corners: &mut Vec<DVec3>) {
    let fan = || (2..face.len()).map(|last| [face[0], face[last - 1], face[last]]);
    let area = |[a, b, c]: [DVec3; 3]| (b - a).cross(c - a);
    let normal = fan().map(area).sum::<DVec3>().normalize_or_zero();
    if !fan().any(|triangle| area(triangle).dot(normal) < 0.0) {
        return corners.extend(fan().flatten());
    }
    let ((a, b), mut ears) = (normal.any_orthonormal_pair(), Vec::<u32>::new());
    let outline = face.iter().map(|point| [(point - face[0]).dot(a), (point - face[0]).dot(b)]);
    earcut::Earcut::new().earcut(outline, &[], &mut ears);
    for ear in ears.as_chunks::<3>().0 {
        let [a, b, c] = ear.map(|index| face[index as usize]);
        corners.extend(if area([a, b, c]).dot(normal) < 0.0 { [a, c, b] } else { [a, b, c] });
    }
}

/// The bytes of a binary STL file.
pub fn write_stl(triangles: &[[DVec3; 3]]) -> Vec<u8> {
    let mut bytes = [&[b' '; HEADER - 4][..], &(triangles.len() as u32).to_le_bytes()].concat();
    for &[a, b, c] in triangles {
        let vectors = [(b - a).cross(c - a).normalize_or_zero(), a, b, c];
        bytes.extend(
            vectors
                .iter()
                .flat_map(|vector| vector.as_vec3().to_array())
                .flat_map(f32::to_le_bytes)
                .chain([0, 0]),
        );
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Mesh;
    use rand::{RngExt, SeedableRng};

    fn octahedron(centre: DVec3) -> Vec<[DVec3; 3]> {
        let face = |signs: DVec3| {
            let [a, b, c] = DVec3::AXES.map(|axis| centre + axis * signs);
            if signs.element_product() > 0.0 { [a, b, c] } else { [a, c, b] }
        };
        (0..8)
            .map(|index| {
                face(DVec3::from([1, 2, 4].map(|bit| if index & bit == 0 { 1.0 } else { -1.0 })))
            })
            .collect()
    }

    fn as_text(triangles: &[[DVec3; 3]], name: &str, end: &str) -> String {
        let facet = |corners: &[DVec3; 3]| {
            let corners = corners
                .map(|corner| format!("\tvertex {:e}  {} {:+}{end}", corner.x, corner.y, corner.z))
                .concat();
            format!("facet normal 0 0 0{end} outer loop{end}{corners} endloop{end}endfacet{end}")
        };
        format!(
            " solid {name}{end}{}endsolid {name}{end}",
            triangles.iter().map(facet).collect::<String>()
        )
    }

    fn read(bytes: &[u8]) -> Result<Vec<DVec3>, String> {
        if is_binary_stl(bytes) {
            binary_stl(bytes)
        } else {
            text_stl(&String::from_utf8_lossy(bytes))
        }
    }

    #[test]
    fn every_spelling_gives_the_volume_and_no_damage_a_panic_or_a_part() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let bodies = [octahedron(DVec3::ZERO), octahedron(DVec3::new(3.0, -0.5, 0.25))];
        let named = |mut bytes: Vec<u8>| {
            bytes[..11].copy_from_slice(b"solid facet");
            [bytes, vec![b'\n']].concat()
        };
        let text = |name: &str, end: &str| {
            bodies.iter().map(|body| as_text(body, name, end)).collect::<String>()
        };
        let mut turned = bodies.concat();
        turned.iter_mut().step_by(3).for_each(|corners| corners.swap(0, 1));
        let files = [
            write_stl(&turned),
            write_stl(&bodies.concat()),
            named(write_stl(&bodies.concat())),
            text("my vertex 2", "\r\n").into(),
            text("", " ").into(),
            text("a", "\n").to_uppercase().into(),
            text("a", "\n").replace('.', ",").into(),
        ];
        for file in files {
            let volume = |bytes: &[u8]| Some(Mesh::new(&read(bytes).ok()?).ok()?.volume());
            assert!((volume(&file).unwrap() - 8.0 / 3.0).abs() < 1e-12);
            for _ in 0..300 {
                let cut = volume(&file[..rng.random_range(0..file.len())]);
                assert!(cut.is_none_or(|volume| {
                    [4.0, 8.0].iter().any(|whole| (3.0 * volume - whole).abs() < 1e-9)
                }));
                let mut damaged = file.clone();
                damaged[rng.random_range(0..file.len())] = rng.random();
                volume(&damaged);
            }
        }
    }
}
