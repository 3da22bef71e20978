// Packs what a neighbouring slab needs, and unpacks what it sent. z counts the two sides.

@group(1) @binding(8) var<storage, read_write> outbox: array<f32>;

@compute @workgroup_size(64)
fn halo_pack(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let side = group.z;
    let number = 64u * begin(group, groups, lane) + lane;
    if number >= u32(plane_cells()) || !has_neighbour(side) {
        return;
    }
    let outermost = plane_cell(number, i32(side) * (params.size.z - 1));
    for (var k = 0u; k < 5u; k++) {
        outbox[halo_population(side, k, outermost)] = load(leaving(outermost, crossing(side, k)));
    }
    for (var depth = 0u; depth < 2u; depth++) {
        // Only fluid in a shell can border a cell that is about to be uncovered.
        let cell = outermost + vec3i(0, 0, i32(depth) * (1 - 2 * i32(side)));
        if flag(cell) >= SHELL && flag(cell) < SOLID {
            let flow = cell_moments(cell);
            let at = halo_moments(side, depth, cell);
            outbox[at] = flow.x;
            outbox[at + 1u] = flow.y;
            outbox[at + 2u] = flow.z;
            outbox[at + 3u] = flow.w;
        }
    }
}

@compute @workgroup_size(64)
fn halo_unpack(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let side = group.z;
    let number = 64u * begin(group, groups, lane) + lane;
    if number >= u32(plane_cells()) || !has_neighbour(side) {
        return;
    }
    let ghost = plane_cell(number, select(-1, params.size.z, side == 1u));
    for (var k = 0u; k < 5u; k++) {
        store(leaving(ghost, crossing(1u - side, k)), inbox[halo_population(side, k, ghost)]);
    }
    for (var depth = 0; depth < 2; depth++) {
        let cell = ghost + vec3i(0, 0, depth * (2 * i32(side) - 1));
        if flag(cell) >= UNCOVERED {
            unmark(cell);
        }
    }
}
