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

// Holds the cap and its band.
fn ball_around(cap: Cap, body: Body) -> vec4f {
    let cosine = max(cap.band_outer, 0.0);
    return vec4f(ball_of(body).xyz + cap.radius * cosine * cap.axis, cap.radius * sqrt(1.0 - cosine * cosine) + 0.01);
}

// Columns: force, torque, and the same under unit pressure. The first two end in the rim's gauge.
fn on_link(number: u32, body: Body, found: Entry, q: u32) -> mat4x4f {
    let cap = cap_list[number];
    let c = vec3f(direction(q));
    let start = from_centre(body, found.position);
    let outward = (start + found.fraction * c) / cap.radius;
    let cosine = dot(outward, cap.axis);
    if !found.hit || cosine <= cap.band_outer {
        return mat4x4f();
    }
    let link = find_link(body, found.position, q, found.fraction);
    var rim = vec2f(0.0);
    if link.exists && cosine < cap.band_inner {
        rim = 2.0 * weight(q) * vec2f(cell_moments(link.fluid).w, 1.0);
    }
    var force = vec3f(0.0);
    var unit_force = vec3f(0.0);
    if link.exists && cosine > cap.rim && is_deepest(number, outward) {
        unit_force = 2.0 * weight(q) * c;
        let returning = load(leaving(link.solid, opposite(q)));
        force = link_force(q, surface_velocity(body, link.arm), load(leaving(link.fluid, q)), returning);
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
    let body = bodies[cap_list[number].body];
    var total = mat4x4f();
    for (var q = 1u; q < 19u; q++) {
        let lines = bundle(q, ball_around(cap_list[number], body));
        for (var at = lane; at < lines.across.x * lines.across.y; at += 64u) {
            total += on_link(number, body, entry(body, q, lines, at), q);
        }
    }
    write_sums(cap_sums(number), lane, total);
}
