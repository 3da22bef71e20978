// The flux of the `matched` lubrication model. What a gap's missing links fail to push enters the
// fluid at the links around them, where the pressure for the missing links is taken too. Runs after
// `gaps` and before `faces`.
//
// Between two spheres, the few cells in the core of the gap would resist by how the grid happens to
// cut them. So the links there do not see their surface move against the gap, and what they would
// push enters around the core as well. At an inner wall the core holds the missing links too, so
// nothing need be known of the wall.
//
// The links' shares follow from the two surfaces alone, so every slab finds the same ones. Links
// across the gap get the most: they have no fluid behind them, so no interpolation spills it.
// One workgroup takes one cap.

// A link's share of the flux, up to a common factor, and what it withholds; both over its weight w.
// In two dimensions the share is in x or y, by the end of the gap that it lies at.
fn shares(number: u32, body: Body, found: Entry, q: u32) -> vec3f {
    let cap = cap_list[number];
    let gap = gap_list[cap.gap];
    let c = vec3f(direction(q));
    let outward = (from_centre(body, found.position) + found.fraction * c) / cap.radius;
    let height = dot(outward, cap.axis) - cap.rim;
    let start = body.now.cell + found.position;
    if !found.hit || height <= 0.0 || !is_in_box(start) || !belongs_to(body, start + direction(q)) || !is_deepest(number, outward) {
        return vec3f(0.0);
    }
    if gap.other < WALLS {
        let first = gap.body == cap.body;
        let other = bodies[select(gap.body, gap.other, first)];
        if holds_at(other, NOW, found.position - select(-gap.shift, gap.shift, first)) {
            return vec3f(0.0);
        }
    }
    let core = clamp((dot(outward, cap.axis) - cap.band_outer) / (cap.band_inner - cap.band_outer), 0.0, 1.0);
    let facing = min(dot(c, cap.axis), 0.0);
    let share = facing * facing * height * (1.0 - core);
    let second_end = params.is_flat == 1u && outward.x * cap.axis.z > outward.z * cap.axis.x;
    let slip = cap.slip + cross(cap.spin, outward) * cap.radius;
    // At a wall the body's source stays out of the core too, where it could fill a cell that is cut off.
    let withheld = core * (2.0 * body.source * f32(gap.is_film) - 6.0 * dot(c, slip));
    return vec3f(select(vec2f(share, 0.0), vec2f(0.0, share), second_end), withheld);
}

// Changes the value that a link returns. Columns as in `caps`; the third ends in the mass.
fn emit(body: Body, found: Entry, q: u32, share: f32, withheld: f32, rate: f32) -> mat4x4f {
    let link = find_link(body, found.position, q, found.fraction);
    if !link.exists {
        return mat4x4f();
    }
    let slot = leaving(link.solid, opposite(q));
    let plain = load(slot);
    let change = rate * share - withheld / (0.5 + link.fraction);
    let returning = rounded(plain + params.k.scale * weight(q) * change);
    store(slot, returning);
    let c = vec3f(direction(q));
    let wall = surface_velocity(body, link.arm);
    let mass = (returning - plain) * params.k.inverse_scale;
    let force = link_force(q, wall, 0.0, returning - plain);
    let kinetic = weight(q) * (9.0 * dot(c, wall) * dot(c, wall) - 3.0 * dot(wall, wall));
    let gauge = (load(leaving(link.fluid, q)) + returning) * params.k.inverse_scale - kinetic;
    return mat4x4f(
        vec4f(force, share * gauge),
        vec4f(cross(link.arm, force), 2.0 * weight(q) * share),
        vec4f(0.0, 0.0, 0.0, mass),
        vec4f(0.0),
    );
}

// Goes over the cap's links: to add up their weighted shares in the first column, or to emit at `rate`
// with the shares at each end times its factor in `ends`.
fn visit(number: u32, lane: u32, emitting: bool, rate: f32, ends: vec2f) -> mat4x4f {
    let cap = cap_list[number];
    let body = bodies[cap.body];
    var total = mat4x4f();
    for (var at = first_line(lane); at.q < 19u && cap.gap < params.gap_count; at = after(at, 64u)) {
        let found = entry(body, at);
        let own = shares(number, body, found, at.q);
        if !emitting {
            total[0] += vec4f(weight(at.q) * own, 0.0);
        } else if any(own != vec3f(0.0)) {
            total += emit(body, found, at.q, dot(own.xy, ends), own.z, rate);
        }
    }
    return total;
}

@compute @workgroup_size(64)
fn rims(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let number = begin(group, groups, lane);
    if number >= params.cap_count {
        return;
    }
    list_lines(lane, zone_around(cap_list[number], bodies[cap_list[number].body]));
    let whole = group_sum(lane, visit(number, lane, false, 0.0, vec2f(0.0))[0]);
    var total = mat4x4f();
    let both = whole.x + whole.y;
    if both > 0.0 {
        // No fluid connects the two ends, so each gets half.
        let ends = select(vec2f(1.0), 0.5 * both / whole.xy, all(whole.xy > vec2f(0.0)));
        let gap = cap_list[number].gap;
        let flux = sums[gap_sums(gap) + 1u].w / select(2.0, 1.0, gap_list[gap].other >= FIRST_FACE);
        total = visit(number, lane, true, (flux + whole.z) / both, ends);
    }
    write_sums(cap_sums(number), lane, total);
}
