// Sums over the links that a narrow gap leaves without a fluid cell; see `GapSums`. One workgroup
// takes one gap. Runs after `links` and before `faces`.
//
// A missing link is counted by the slab that has its solid cell. The sums' columns are force and
// torque under unit pressure, and the same without pressure. The first ends in the mass, and the
// second in the volume per step that the missing links of all slabs fail to push into the fluid.

// Force and torque of the links that a mirror turns back, under unit pressure.
var<private> unit_reflected: mat2x4f;

// A ball around all that two balls have in common. Its radius is 0 if that is nothing.
fn lens(first: vec4f, second: vec4f) -> vec4f {
    let between = second.xyz - first.xyz;
    let square = dot(between, between);
    let both = first.w + second.w;
    // The two surfaces meet in a plane at this share of the way.
    let share = clamp(0.5 + 0.5 * (first.w - second.w) * both / max(square, 1e-6), 0.0, 1.0);
    let radius = select(second.w, sqrt(max(first.w * first.w - share * share * square, 0.0)), share < 1.0);
    return vec4f(first.xyz + share * between, select(0.0, radius + 0.01, square < both * both));
}

fn between_bodies(gap: Gap, lane: u32) -> mat4x4f {
    let body = bodies[gap.body];
    let other = bodies[gap.other];
    let shifted = ball_of(body) - vec4f(vec3f(direction(direction_of(lane))), 0.0);
    list_lines(lane, zone(gap.bounds, lens(shifted, ball_of(other) + vec4f(vec3f(gap.shift), 0.0))));
    var total = mat4x4f();
    for (var at = first_line(lane); at.q < 19u; at = after(at, 64u)) {
        let q = at.q;
        let c = vec3f(direction(q));
        let found = entry(body, at);
        let start = body.now.cell + found.position;
        let end = start + direction(q);
        if !found.hit || !holds_at(other, NOW, found.position - gap.shift) || !belongs_to(body, end) || !belongs_to(other, start) {
            continue;
        }
        let arm = from_centre(body, found.position) + 0.5 * c;
        let closing = surface_velocity(other, from_centre(other, found.position - gap.shift)) - surface_velocity(body, arm);
        total[1].w += 6.0 * weight(q) * dot(c, closing);
        if is_own(wrap(end)) {
            total += columns(arm, 2.0 * weight(q) * c, carried(q, gap.velocity), 0.0);
        }
    }
    return total;
}

// A mirror turns what leaves `cell` along `way` into a link along q, which ends at `position` from the
// body's cell. It interpolates as it would between the body and its image.
fn reflected(body: Body, cell: vec3i, way: vec3i, q: u32, position: vec3i) -> mat4x4f {
    let left = number_of(way);
    let behind = wrap(cell - way);
    var fraction = 0.5;
    var slope = 0.0;
    if is_known(behind) && is_fluid(behind) {
        fraction = clamp(chord(surface(body, NOW), position - direction(q), direction(q)).roots.x, 0.0, 1.0);
        slope = load(leaving(behind, left)) - load(leaving(cell, opposite(left)));
    }
    let arm = from_centre(body, position) - (1.0 - fraction) * vec3f(direction(q));
    let wall = surface_velocity(body, arm);
    let outgoing = load(at_home(cell, left));
    let returning = bounced(q, fraction, dot(wall, vec3f(direction(q))), outgoing, slope);
    store(at_home(cell, left), returning);
    let unit_force = 2.0 * weight(q) * vec3f(direction(q));
    unit_reflected += mat2x4f(vec4f(unit_force, 0.0), vec4f(cross(arm, unit_force), 0.0));
    return columns(arm, vec3f(0.0), link_force(q, wall, outgoing, returning), (returning - outgoing) * params.k.inverse_scale);
}

// The links into one of the body's cells from beyond `face`.
fn from_beyond(body: Body, position: vec3i, face: u32) -> mat4x4f {
    let solid = wrap(body.now.cell + position);
    var total = mat4x4f();
    if !holds_at(body, NOW, position) || !belongs_to(body, body.now.cell + position) {
        return total;
    }
    for (var q = 1u; q < 19u; q++) {
        let c = direction(q);
        if dot(c, outward(face)) >= 0 {
            continue;
        }
        let arm = from_centre(body, position) - 0.5 * vec3f(c);
        let aside = position - c - outward(face);
        if params.faces[face].kind != FREE_SLIP || (holds_at(body, NOW, aside) && is_in_box(body.now.cell + aside)) {
            total[1].w -= 6.0 * weight(q) * dot(vec3f(c), surface_velocity(body, arm));
        }
        let next = wrap(body.now.cell + aside);
        // A link through an edge belongs to the first of its faces. A closed face comes before an open one.
        let edge = other_face(solid, face, -c);
        if params.faces[face].kind == FREE_SLIP && is_known(solid) && is_known(next) && is_fluid(next) {
            if is_own(next) {
                total += reflected(body, next, c + 2 * outward(face), q, position);
            }
        } else if is_own(solid) && (edge == 6u || rank_of(face) < rank_of(edge)) {
            let along = body.velocity * vec3f(1 - abs(outward(face))) * f32(params.faces[face].kind == FREE_SLIP);
            total += columns(arm, 2.0 * weight(q) * vec3f(c), carried(q, along), 0.0);
        }
    }
    return total;
}

fn at_face(body: Body, face: u32, lane: u32) -> mat4x4f {
    let axis = unit(face / 2u);
    let layer = i32(face & 1u) * (vec3i(params.size.xy, params.depth) - 1) - vec3i(0, 0, params.first);
    let depth = dot(layer - body.now.cell, axis);
    let ball = ball_of(body);
    let height = f32(depth) - dot(ball.xyz, vec3f(axis));
    let reach = i32(sqrt(max(ball.w * ball.w - height * height, 0.0))) + 1;
    let across = 2 * reach + 1;
    var total = mat4x4f();
    for (var at = i32(lane); at < across * across; at += 64) {
        let position = depth * axis + (at % across - reach) * axis.zxy + (at / across - reach) * axis.yzx;
        if all(position == in_plane(position)) {
            total += from_beyond(body, position, face);
        }
    }
    return total;
}

// Goes over the walls' cells within a link of the body.
fn at_walls(body: Body, lane: u32) -> mat4x4f {
    let reach = in_plane(vec3i(body.reach));
    let size = 2 * reach + 1;
    var total = mat4x4f();
    for (var row = i32(lane); row < size.y * size.z; row += 64) {
        for (var x = 0; x < size.x; x++) {
            let start = vec3i(x, row % size.y, row / size.y) - reach;
            if !is_wall(body.now.cell + start) {
                continue;
            }
            for (var q = 1u; q < 19u; q++) {
                let end = in_plane(start + direction(q));
                let solid = wrap(body.now.cell + end);
                if holds_at(body, NOW, end) && is_known(solid) && is_own(solid) && !is_taken(body, solid, NOW) {
                    total += columns(from_centre(body, start), 2.0 * weight(q) * vec3f(direction(q)), vec3f(0.0), 0.0);
                }
            }
        }
    }
    return total;
}

@compute @workgroup_size(64)
fn gaps(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let number = begin(group, groups, lane);
    if number >= params.gap_count {
        return;
    }
    let gap = gap_list[number];
    var total: mat4x4f;
    if gap.other >= FIRST_FACE {
        total = at_face(bodies[gap.body], gap.other - FIRST_FACE, lane);
    } else if gap.other < WALLS {
        total = between_bodies(gap, lane);
    } else if gap.is_film == 0u {
        total = at_walls(bodies[gap.body], lane);
    }
    write_sums(gap_sums(number), lane, total);
    write_sum(gap_sums(number) + 4u, lane, unit_reflected[0]);
    write_sum(gap_sums(number) + 5u, lane, unit_reflected[1]);
}
