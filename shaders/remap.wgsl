// Moves the bodies' flags. An invocation takes one row of one body, and touches only the cells
// that a surface has crossed. Flags are counts, so the order of the updates does not matter.

// Counts one body more, or one less, in the cells of `span` that are not in `other`.
fn count(row: vec3i, span: vec2i, other: vec2i, amount: u32, adding: bool) {
    for (var x = skip_span(span.x, other); x < span.y; x = skip_span(x + 1, other)) {
        let cell = wrap(vec3i(x, row.yz));
        if is_known(cell) {
            count_in(cell, amount, adding);
        }
    }
}

fn update(row: vec3i, now: vec2i, before: vec2i, amount: u32) {
    count(row, now, before, amount, true);
    count(row, before, now, amount, false);
}

@compute @workgroup_size(64)
fn remap(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let tile = begin(group, groups, lane);
    if tile >= params.tile_count {
        return;
    }
    let body = body_of_tile(tile);
    let row = body.now.cell + vec3i(0, line_in_tile(body, tile, lane));
    update(row, row_span(body, NOW, row), row_span(body, BEFORE, row), SOLID);
    update(row, row_span(body, NOW + OF_SHELL, row), row_span(body, BEFORE + OF_SHELL, row), SHELL);
}
