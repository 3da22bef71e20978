// The links into sampled solids, and the sums over those that they lack. `fluid-cpu/src/stamps/` has the same.

// In vectors: five for each stamp, four for each seam, and five for each block. The host reads all but the blocks'.
@group(1) @binding(19) var<storage, read_write> stamp_sums: array<vec4f>;

// The δρ beyond which a pocket lets fluid go.
const MOST_DENSITY = 0.1;

// Force and torque, which end in the gauge; the mass and the leak; and the two halves of the first moment.
var<private> totals: array<vec4f, 5>;

fn block_sums(block: u32) -> u32 {
    return 5u * (params.stamp_count + block) + 4u * params.seam_count;
}

fn write_totals(at: u32, count: u32, lane: u32) {
    for (var part = 0u; part < count; part++) {
        let whole = group_sum(lane, totals[part]);
        if lane == 0u {
            stamp_sums[at + part] = whole;
        }
    }
}

// The share of a link that lies in the fluid, by two secant steps.
fn fraction_of(stamp: u32, p: vec3i, q: u32, levels: vec2f) -> f32 {
    let first = levels.x / (levels.x - levels.y);
    let place = place_of(stamp, NOW, vec4i(p, 1)) + vec3i(first * vec3f(place_of(stamp, NOW, vec4i(direction(q), 0))));
    let middle = f32(field_level(stamps[stamp].field, place));
    let end = select(vec2f(1.0, levels.y), vec2f(0.0, levels.x), middle < 0.0);
    return first + (end.x - first) * middle / (middle - end.y);
}

// A wall's straight link also stands for the diagonal ones into its cell that a resting solid has cut off.
fn cut_off(cell: vec3i, q: u32) -> f32 {
    var count = 0.0;
    for (var side = 1u; side < 7u; side++) {
        let next = cell + direction(side);
        let is_resting = select(params.faces[(side - 1u) ^ 1u].kind != FREE_SLIP, is_wall(next), is_known(wrap(next)));
        count += f32(is_resting && dot(direction(side), direction(q)) == 0);
    }
    return count;
}

// From the fluid `cell`, which lies at `p` and has the level `outside`.
fn bounce(stamp: u32, cell: vec3i, p: vec3i, q: u32, outside: i32) {
    let end = wrap(cell + direction(q));
    if !is_known(end) || is_fluid(end) {
        return;
    }
    let inside = level_in(stamp, NOW, end);
    if inside >= 0 || !owns(stamp, end) {
        return;
    }
    let behind = wrap(cell - direction(q));
    let c = vec3f(direction(q));
    var fraction = 0.5;
    var slope = 0.0;
    var drained = 0.0;
    if is_known(behind) && is_fluid(behind) {
        slope = load(leaving(behind, q)) - load(leaving(cell, opposite(q)));
        if all(way_to(stamp, NOW, end) == p + step_along(q)) {
            fraction = fraction_of(stamp, p, q, vec2f(f32(outside), f32(inside)));
        }
    } else {
        let density = 3.0 * load(index(cell));
        drained = weight(q) * (density - clamp(density, -MOST_DENSITY * params.k.scale, MOST_DENSITY * params.k.scale));
    }
    let arm = arm_to(stamp, p) + fraction * c;
    let wall = velocity_at(stamp, arm);
    var more = 0.0;
    if stamps[stamp].is_wall != 0u && q < 7u {
        more = 0.5 * cut_off(cell, q);
    }
    let pushed = -6.0 * weight(q) * dot(c, wall);
    let outgoing = load(leaving(cell, q));
    let returning = bounced(q, fraction, dot(c, wall), outgoing + more * pushed * params.k.scale - drained, slope);
    store(leaving(end, opposite(q)), returning);
    let scalars = vec2f(returning + outgoing, returning - outgoing) * params.k.inverse_scale;
    let force = link_force(q, wall, outgoing, returning) + more * scalars.x * c;
    totals[0] += vec4f(force, scalars.x);
    totals[1] += vec4f(cross(arm, force), 2.0 * weight(q));
    totals[2] += vec4f(scalars.y, scalars.y - (1.0 + more) * pushed, 0.0, 0.0);
    totals[3] += vec4f(force * arm, 0.0);
    totals[4] += vec4f(force.xxy * arm.yzz + force.yzz * arm.xxy, 0.0);
}

@compute @workgroup_size(64)
fn stamp_links(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let block = begin(group, groups, lane);
    if block >= params.block_count {
        return;
    }
    let row = row_in_block(block, lane);
    let reach = i32(LINK_REACH * stamps[row.stamp].cell);
    for (var x = 0; x < row.count; x++) {
        let p = row.start + vec3i(x, 0, 0);
        let cell = cell_at(row.stamp, p);
        if is_known(cell) && is_own(cell) && is_fluid(cell) {
            let outside = level_at(row.stamp, NOW, p);
            for (var q = select(19u, 1u, outside < reach || row.is_unsure); q < 19u; q++) {
                bounce(row.stamp, cell, p, q, outside);
            }
        }
    }
    write_totals(block_sums(block), 5u, lane);
}

// One workgroup adds up the blocks of one stamp.
@compute @workgroup_size(64)
fn stamp_links_sum(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let stamp = begin(group, groups, lane);
    if stamp >= params.stamp_count {
        return;
    }
    let counts = vec3u(stamps[stamp].size + 7) / 8u;
    for (var block = lane; block < counts.x * counts.y * counts.z; block += 64u) {
        for (var part = 0u; part < 5u; part++) {
            totals[part] += stamp_sums[block_sums(stamps[stamp].first_block + block) + part];
        }
    }
    write_totals(5u * stamp, 5u, lane);
}

fn add_columns(sums: mat4x4f) {
    for (var part = 0u; part < 4u; part++) {
        totals[part] += sums[part];
    }
}

// A mirror turns what leaves `cell` along `way` into the link along q that ends in `end`.
fn reflect_into(stamp: u32, cell: vec3i, way: u32, q: u32, end: vec3i, arm: vec3f) {
    let c = vec3f(direction(q));
    let wall = velocity_at(stamp, arm_to(stamp, way_to(stamp, NOW, end)) - 0.5 * c);
    let outgoing = load(at_home(cell, way));
    let returning = bounced(q, 0.5, dot(c, wall), outgoing, 0.0);
    store(at_home(cell, way), returning);
    add_columns(columns(arm, vec3f(0.0), link_force(q, wall, outgoing, returning), (returning - outgoing) * params.k.inverse_scale));
}

// Whether the link along q into `end` starts beyond `face`, and is missing.
fn starts_beyond(stamp: u32, face: u32, end: vec3i, q: u32, arm: vec3f) -> bool {
    let c = direction(q);
    if dot(c, outward(face)) >= 0 || !touches(end, face) {
        return false;
    }
    let next = wrap(end - c - outward(face));
    if params.faces[face].kind == FREE_SLIP && is_known(next) && is_fluid(next) {
        if is_own(next) {
            reflect_into(stamp, next, number_of(c + 2 * outward(face)), q, end, arm);
        }
        return false;
    }
    let edge = other_face(end, face, -c);
    return edge == 6u || rank_of(face) < rank_of(edge);
}

// The links into the cell `end`, which lies at `p` from the stamp's.
fn add_missing(seam: Seam, p: vec3i, end: vec3i) {
    for (var q = 1u; q < 19u; q++) {
        let start = wrap(end - direction(q));
        let arm = vec3f(p) - 0.5 * vec3f(direction(q)) - seam.origin.xyz;
        var is_missing = false;
        if seam.other >= FIRST_FACE {
            is_missing = starts_beyond(seam.stamp, seam.other - FIRST_FACE, end, q, arm);
        } else if seam.other == WALLS {
            is_missing = is_wall(start);
        } else if is_known(start) && !is_fluid(start) && !is_wall(start) && level_at(seam.other, NOW, p - step_along(q) - seam.shift) < 0 {
            is_missing = (flag(start) & SOLID_MASK) < 2u * SOLID || first_holder(seam.stamp, NOW, start) == seam.other;
        }
        if is_missing && is_own(end) && (seam.other < WALLS || stamps[seam.stamp].is_wall == 0u) {
            add_columns(columns(arm, 2.0 * weight(q) * vec3f(direction(q)), carried(q, seam.velocity.xyz), 0.0));
        }
    }
}

// One workgroup takes one seam.
@compute @workgroup_size(64)
fn stamp_seams(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let number = begin(group, groups, lane);
    if number >= params.seam_count {
        return;
    }
    let seam = seams[number];
    for (var at = i32(lane); at < seam.size.x * seam.size.y * seam.size.z; at += 64) {
        let p = seam.low + vec3i(at % seam.size.x, at / seam.size.x % seam.size.y, at / (seam.size.x * seam.size.y));
        let end = cell_at(seam.stamp, p);
        if !is_known(end) || is_fluid(end) {
            continue;
        }
        let is_sampled = seam.other < WALLS && stamps[seam.other].field != QUADRIC;
        if is_sampled && f32(level_at(seam.other, NOW, p - seam.shift)) > LINK_REACH * stamps[seam.other].cell {
            continue;
        }
        if level_in(seam.stamp, NOW, end) < 0 && owns(seam.stamp, end) {
            add_missing(seam, p, end);
        }
    }
    write_totals(5u * params.stamp_count + 4u * number, 4u, lane);
}
