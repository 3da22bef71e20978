// Faces other than resting walls and periodic ones, which streaming handles by itself.
//
// A population that leaves the box waits in its own cell to be read back as its reflection. This
// stage corrects it there. A link through an edge takes each velocity component from the face
// normal to it, which keeps uniform flow and the inflow's flux exact.

// See `Backend::outflow`.
@group(1) @binding(9) var<storage, read_write> outflow: array<f32>;
@group(1) @binding(13) var<storage, read> profiles: array<f32>;

const SOUND_SPEED = 0.57735027;

fn pushes(cell: vec3i, face: u32) -> bool {
    return (params.faces[face].kind == MOVING || params.faces[face].kind >= OUTFLOW) && touches(cell, face);
}

fn memory_index(cell: vec3i, face: u32) -> i32 {
    let size = params.size;
    let high = i32(face & 1u);
    let sides = 2 * plane_cells() + cell.z * 2 * (size.x + size.y);
    let ends = high * plane_cells() + cell.y * size.x + cell.x;
    return select(select(ends, sides + 2 * size.y + high * size.x + cell.x, face < 4u), sides + high * size.y + cell.y, face < 2u);
}

// The inflow's velocity for the link from `cell` along c; see `Fixtures::profiles`.
fn face_velocity(cell: vec3i, face: u32, c: vec3i) -> vec3f {
    let given = params.faces[face];
    if given.profile == UNIFORM {
        return given.velocity;
    }
    let tangents = array(unit(u32(face < 2u)), unit(select(1u, 2u, face < 4u)));
    let global = cell + vec3i(0, 0, params.first);
    let number = dot(global, tangents[0]) + dot(params.size, tangents[0]) * dot(global, tangents[1]);
    let aside = vec2i(dot(c, tangents[0]), dot(c, tangents[1]));
    let link = dot(abs(aside), vec2i(1, 3)) + i32(any(aside < vec2i(0)));
    return given.velocity * profiles[given.profile + u32(5 * number + link)];
}

// The equilibrium of the population that returns against q.
fn returning(q: u32, density: f32, u: vec3f) -> f32 {
    let cu = -dot(vec3f(direction(q)), u);
    return weight(q) * (density + 3.0 * cu + 4.5 * cu * cu - 1.5 * dot(u, u) + quartic(q, u));
}

fn bounce(cell: vec3i, face: u32) {
    for (var q = 1u; q < 19u; q++) {
        let c = direction(q);
        if dot(c, outward(face)) > 0 {
            // At an edge, the other face adds its own part.
            let acting = select(c, outward(face), other_face(cell, face, c) < 6u);
            let slot = at_home(cell, q);
            store(slot, interpolated(q, 0.5, dot(vec3f(acting), face_velocity(cell, face, c)), load(slot), 0.0));
        }
    }
}

// Beyond the face lies the same flow, at the δρ that gives the face its own. Where a wall lies
// there, the link bounces back. A particle there moves much as this cell does.
fn hold_pressure(cell: vec3i, face: u32, flow: vec4f) {
    let rise = 2.0 * params.k.scale * (params.faces[face].density - flow.w);
    for (var q = 1u; q < 19u; q++) {
        let sideways = direction(q) - outward(face);
        let next = wrap(cell + sideways);
        if dot(direction(q), outward(face)) <= 0 {
            continue;
        }
        if is_known(next) && is_fluid(next) {
            store(at_home(cell, q), load(leaving(next, opposite(q))) + weight(q) * rise);
        } else if is_known(next) && !is_wall(next) {
            store(at_home(cell, q), params.k.scale * returning(q, flow.w, flow.xyz) + weight(q) * rise);
        } else if !is_known(next) && params.faces[min(other_face(cell, face, direction(q)), 5u)].kind == FREE_SLIP {
            store(at_home(cell, q), load(at_home(cell, number_of(sideways - outward(face)))) + weight(q) * rise);
        }
    }
}

// Beyond the face lies the remembered mean flow plus the sound wave on its way out, so nothing is
// reflected. The slow mean brings δρ back to zero.
fn let_out(cell: vec3i, face: u32, flow: vec4f) {
    let at = memory_index(cell, face);
    let normal = vec3f(outward(face));
    let mean = outflow[at];
    outflow[at] = mean + SOUND_SPEED * flow.w / dot(params.outflow_memory, abs(normal));
    let excess = dot(flow.xyz, normal) - mean;
    let wave = 0.5 * (flow.w + excess / SOUND_SPEED);
    let u = flow.xyz + (SOUND_SPEED * wave - excess) * normal;
    for (var q = 1u; q < 19u; q++) {
        if dot(direction(q), outward(face)) > 0 {
            store(at_home(cell, q), params.k.scale * returning(q, wave, u));
        }
    }
}

// Of the faces that a cell touches, the first one's invocation does all.
@compute @workgroup_size(64)
fn faces_push(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let cell = face_cell(group.z, 64u * begin(group, groups, lane) + lane);
    if !is_own(cell) || !pushes(cell, group.z) {
        return;
    }
    var open = false;
    for (var face = 0u; face < 6u; face++) {
        if face < group.z && pushes(cell, face) {
            return;
        }
        open |= params.faces[face].kind >= OUTFLOW && touches(cell, face);
    }
    var flow = vec4f(0.0);
    if open {
        flow = cell_moments(cell);
    }
    for (var face = group.z; face < 6u; face++) {
        if params.faces[face].kind == MOVING && touches(cell, face) {
            bounce(cell, face);
        }
    }
    for (var face = group.z; face < 6u; face++) {
        if params.faces[face].kind == OUTFLOW && touches(cell, face) {
            let_out(cell, face, flow);
        } else if params.faces[face].kind == PRESSURE && touches(cell, face) {
            hold_pressure(cell, face, flow);
        }
    }
}

// Free slip: a mirror sends each slanted population on to the next cell, so two cells swap them.
@compute @workgroup_size(64)
fn faces_slip(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let face = group.z;
    let cell = face_cell(face, 64u * begin(group, groups, lane) + lane);
    if !is_own(cell) || params.faces[face].kind != FREE_SLIP {
        return;
    }
    for (var q = 7u; q < 19u; q++) {
        let sideways = direction(q) - outward(face);
        let next = wrap(cell + sideways);
        if dot(sideways, outward(face)) != 0 || !is_known(next) || !is_fluid(next) {
            continue;
        }
        let mirrored = number_of(outward(face) - sideways);
        let slot = at_home(cell, q);
        if !is_own(next) {
            store(slot, from_neighbour(next, mirrored));
        } else if any(sideways > vec3i(0)) {
            let own = load(slot);
            store(slot, load(at_home(next, mirrored)));
            store(at_home(next, mirrored), own);
        }
    }
}
