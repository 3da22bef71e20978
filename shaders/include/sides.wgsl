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

// The fluid cell with this number on `face`, or one that is not own.
fn face_cell(face: u32, number: u32) -> vec3i {
    let width = u32(select(params.size.x, params.size.y, face < 2u));
    let along = vec2i(vec2u(number % width, number / width));
    let edge = i32(face & 1u) * (params.size - 1);
    let cell = select(select(vec3i(along, edge.z), vec3i(along.x, edge.y, along.y), face < 4u), vec3i(edge.x, along), face < 2u);
    if all(cell < params.size) && touches(cell, face) && is_fluid(cell) {
        return cell;
    }
    return vec3i(-1);
}

// The momentum that the populations now leaving `cell` will give to `face`.
fn face_force(cell: vec3i, face: u32) -> vec3f {
    let normal = vec3f(outward(face));
    var force = vec3f(0.0);
    for (var q = 1u; q < 19u; q++) {
        let c = vec3f(direction(q));
        if dot(c, normal) <= 0.0 {
            continue;
        }
        let other = other_face(cell, face, direction(q));
        var acting = select(c, normal, params.faces[face].kind == FREE_SLIP);
        var speed = dot(c, params.faces[face].velocity);
        if other < 6u {
            acting = normal;
            speed = dot(normal, params.faces[face].velocity) + dot(c - normal, params.faces[other].velocity);
        }
        force += acting * (2.0 * load(at_home(cell, q)) * params.k.inverse_scale - 6.0 * weight(q) * speed);
    }
    return force;
}
