// Moves the flags of sampled solids, and fills the cells that they have left. A workgroup takes a block of one solid.

@compute @workgroup_size(64)
fn stamp_remap(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let block = begin(group, groups, lane);
    if block >= params.block_count {
        return;
    }
    let row = row_in_block(block, lane);
    let shell = i32(SHELL_THICKNESS * stamps[row.stamp].cell);
    let travel = i32(MOST_TRAVEL * stamps[row.stamp].cell);
    for (var x = 0; x < row.count; x++) {
        let p = row.start + vec3i(x, 0, 0);
        let cell = cell_at(row.stamp, p);
        let now = level_at(row.stamp, NOW, p);
        if is_known(cell) && (row.is_unsure || min(abs(now), abs(now - shell)) < travel) {
            let before = level_in(row.stamp, BEFORE, cell);
            if (now < 0) != (before < 0) {
                count_in(cell, SOLID, now < 0);
            }
            if (now < shell) != (before < shell) {
                count_in(cell, SHELL, now < shell);
            }
        }
    }
}

// Few cells are uncovered, so each has one invocation.
fn fill(stamp: u32, cell: vec3i, u: vec3f) {
    var around = Surroundings();
    for (var way = 1u; way < 19u; way++) {
        let other = wrap(cell + direction(way));
        if is_source(other) {
            around = with_neighbour(around, way, flow_at(other), 1.0, u);
        }
    }
    for (var q = 0u; q < 19u; q++) {
        put_refilled(cell, q, u, around);
    }
}

@compute @workgroup_size(64)
fn stamp_refill(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let block = begin(group, groups, lane);
    if block >= params.block_count {
        return;
    }
    let row = row_in_block(block, lane);
    for (var x = 0; x < row.count; x++) {
        let p = row.start + vec3i(x, 0, 0);
        let cell = cell_at(row.stamp, p);
        if is_fillable(cell) && flag(cell) >= UNCOVERED && level_in(row.stamp, BEFORE, cell) < 0 && first_holder(row.stamp, BEFORE, cell) == WALLS {
            fill(row.stamp, cell, velocity_at(row.stamp, arm_to(row.stamp, p)));
        }
    }
}
