// The faces of the box: low x, high x, low y, high y, low z, high z.

fn outward(face: u32) -> vec3i {
    return unit(face / 2u) * (2 * i32(face & 1u) - 1);
}

fn touches(cell: vec3i, face: u32) -> bool {
    let edge = i32(face & 1u) * (vec3i(params.size.xy, params.depth) - 1);
    let distance = dot(cell + vec3i(0, 0, params.first) - edge, unit(face / 2u));
    return params.faces[face].kind != PERIODIC && distance == 0;
}

// The face that a link through `face` also crosses, or 6.
fn other_face(cell: vec3i, face: u32, c: vec3i) -> u32 {
    let sideways = c - outward(face);
    let other = u32(dot(abs(sideways), vec3i(0, 2, 4))) + u32(any(sideways > vec3i(0)));
    return select(6u, other, any(sideways != vec3i(0)) && touches(cell, other));
}
