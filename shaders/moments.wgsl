// Density and velocity in the window, for output: cell by cell, or summed.

@group(1) @binding(14) var<storage, read_write> scratch: array<f32>;

// Rows that one workgroup of `totals` sums.
const ROWS = 16;

fn put(at: u32, value: vec4f) {
    scratch[at] = value.x;
    scratch[at + 1u] = value.y;
    scratch[at + 2u] = value.z;
    scratch[at + 3u] = value.w;
}

// Five values a cell: velocity, δρ, and `Cell::solid`.
@compute @workgroup_size(64)
fn moments(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let size = vec3u(params.window_size);
    let number = 64u * begin(group, groups, lane) + lane;
    if number >= size.x * size.y * size.z {
        return;
    }
    let cell = params.window_origin + vec3i(vec3u(number % size.x, number / size.x % size.y, number / (size.x * size.y)));
    var flow = vec4f(0.0);
    if is_fluid(cell) {
        flow = cell_moments(cell);
    }
    put(5u * number, flow);
    scratch[5u * number + 4u] = f32(!is_fluid(cell)) + f32(is_wall(cell));
}

// Eight vectors a workgroup: the sum of the moments, the largest squared speed with the number of
// fluid cells and their Σ u², and the force on each face. The host adds the workgroups in f64.
@compute @workgroup_size(64)
fn totals(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    begin(group, groups, lane);
    let offset = vec3i(i32(group.x * 64u + lane), i32(group.y) * ROWS, i32(group.z));
    let corner = params.window_origin + offset;
    let rows = select(0, min(ROWS, params.window_size.y - offset.y), offset.x < params.window_size.x);
    let at = 32u * (group.x + groups.x * (group.y + groups.y * group.z));
    var sum = vec4f(0.0);
    var fastest = 0.0;
    var counts = vec2f(0.0);
    for (var row = 0; row < rows; row++) {
        let cell = corner + vec3i(0, row, 0);
        if is_fluid(cell) {
            let flow = cell_moments(cell);
            sum += flow;
            counts += vec2f(1.0, dot(flow.xyz, flow.xyz));
            // Under fast math only the exponent bits tell a NaN.
            let broken = any((bitcast<vec4u>(flow) & vec4u(0x7f800000u)) == vec4u(0x7f800000u));
            fastest = max(fastest, select(dot(flow.xyz, flow.xyz), 3e38, broken));
        }
    }
    sum = group_sum(lane, sum);
    let largest = combine(lane, vec4f(fastest), true).x;
    counts = group_sum(lane, counts.xyxy).xy;
    if lane == 0u {
        put(at, sum);
        put(at + 4u, vec4f(largest, counts, 0.0));
    }
    for (var face = 0u; face < 6u; face++) {
        var force = vec3f(0.0);
        for (var row = 0; row < rows; row++) {
            let cell = corner + vec3i(0, row, 0);
            if params.faces[face].kind < OUTFLOW && touches(cell, face) && is_fluid(cell) {
                force += face_force(cell, face);
            }
        }
        let whole = group_sum(lane, vec4f(force, 0.0));
        if lane == 0u {
            put(at + 8u + 4u * face, whole);
        }
    }
}
