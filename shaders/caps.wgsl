// Sums over the links that face a narrow gap, for the `local` lubrication model; see `CapSums`.
// One workgroup takes one cap. Runs after `links` and before `faces`, and changes nothing.

struct Cap {
    axis: vec3f,
    rim: f32,
    band_inner: f32,
    band_outer: f32,
    body: u32,
    radius: f32,
}

@group(0) @binding(5) var<storage, read> cap_list: array<Cap>;
@group(0) @binding(6) var<storage, read_write> sums: array<vec4f>;

// Where caps of one body overlap, a point belongs to the one that it lies deepest in.
fn is_deepest(number: u32, outward: vec3f) -> bool {
    let cap = cap_list[number];
    let own = dot(outward, cap.axis) - cap.rim;
    var deepest = true;
    for (var at = number; at > 0u && cap_list[at - 1u].body == cap.body; at--) {
        deepest &= dot(outward, cap_list[at - 1u].axis) - cap_list[at - 1u].rim < own;
    }
    for (var at = number + 1u; at < params.cap_count && cap_list[at].body == cap.body; at++) {
        deepest &= dot(outward, cap_list[at].axis) - cap_list[at].rim <= own;
    }
    return deepest;
}

// As `Slab::counts`.
fn counts(z: i32) -> bool {
    let cell = wrap(vec3i(0, 0, z));
    let beyond = select((params.low.z == 0), (params.high.z == params.size.z), z > 0);
    return select(params.period.z == 0 && beyond, is_own(cell), is_known(cell));
}

// Columns: force, torque, and the same under unit pressure. The first two end in the rim's sums.
fn on_link(number: u32, body: Body, position: vec3i, q: u32, fraction: f32) -> mat4x4f {
    let cap = cap_list[number];
    let c = vec3f(direction(q));
    let start = from_centre(body, position);
    let outward = (start + clamp(fraction, 0.0, 1.0) * c) / cap.radius;
    let cosine = dot(outward, cap.axis);
    if cosine <= cap.band_outer || !counts(body.now.cell.z + position.z) {
        return mat4x4f();
    }
    let link = find_link(body, position, q, fraction);
    var rim = vec2f(0.0);
    if link.exists && cosine < cap.band_inner {
        rim = weight(q) * vec2f(cell_moments(link.fluid).w, 1.0);
    }
    var force = vec3f(0.0);
    var unit_force = vec3f(0.0);
    if cosine > cap.rim && is_deepest(number, outward) {
        unit_force = 2.0 * weight(q) * c;
        if link.exists {
            let returning = load(leaving(link.solid, opposite(q)));
            force = link_force(q, surface_velocity(body, link.arm), load(leaving(link.fluid, q)), returning);
        }
    }
    return mat4x4f(
        vec4f(force, rim.x),
        vec4f(cross(link.arm, force), rim.y),
        vec4f(unit_force, 0.0),
        vec4f(cross(start, unit_force), 0.0),
    );
}

@compute @workgroup_size(64)
fn caps(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let number = group_number(group, groups);
    if number >= params.cap_count {
        return;
    }
    let cap = cap_list[number];
    let body = bodies[cap.body];
    // Only lines through the ball around the cap and its band matter.
    let pole = vec3i(round(cap.radius * cap.axis));
    let ball = cap.radius * sqrt(2.0 - 2.0 * cap.band_outer) + 2.0;
    let reach = vec2i(ceil(ball * vec2f(1.415, 1.0)));
    let across = vec2u(2 * reach + 1);
    var total = mat4x4f();
    for (var axis = 0u; axis < 9u; axis++) {
        let q = 2u * axis + 1u;
        let c = direction(q);
        for (var at = lane; at < across.x * across.y; at += 64u) {
            let through = pole + line_start(axis, vec2i(vec2u(at % across.x, at / across.x)) - reach);
            let start = through - (dot(through, c) / dot(c, c)) * c;
            let found = chord(body.scale, body.now.offset, body.now.inside, start, c);
            if found.hit && all(abs(start) <= vec3i(body.reach)) {
                total += on_link(number, body, start + (found.first - 1) * c, q, found.roots.x - f32(found.first - 1));
                total += on_link(number, body, start + (found.last + 1) * c, q + 1u, f32(found.last + 1) - found.roots.y);
            }
        }
    }
    let whole = mat4x4f(group_sum(lane, total[0]), group_sum(lane, total[1]), group_sum(lane, total[2]), group_sum(lane, total[3]));
    if lane == 0u {
        let at = 2u * params.body_count + 4u * number;
        sums[at] = whole[0];
        sums[at + 1u] = whole[1];
        sums[at + 2u] = whole[2];
        sums[at + 3u] = whole[3];
    }
}
