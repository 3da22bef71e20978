// Sums over the links that face a narrow gap, for the `local` lubrication model; see `CapSums`.
// One workgroup takes one cap. Runs after `links` and before `faces`, and changes nothing.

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
    let number = begin(group, groups, lane);
    if number >= params.cap_count {
        return;
    }
    let body = bodies[cap_list[number].body];
    list_lines(lane, zone_around(cap_list[number], body));
    var total = mat4x4f();
    for (var at = first_line(lane); at.q < 19u; at = after(at, 64u)) {
        total += on_link(number, body, entry(body, at), at.q);
    }
    write_sums(cap_sums(number), lane, total);
}
