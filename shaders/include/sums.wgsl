// The sums of a step, in vectors: three for each body, six for each gap, four for each cap, one for
// each workgroup of `face_loads`, three for each batch of wall links, and then three for each layer of
// each tile. With stresslets, two more follow for each body and for each layer of each tile. The host reads all
// but the tiles'.

// On each face. `sums.rs` has the same number.
const FACE_GROUPS = 32u;

@group(1) @binding(6) var<storage, read_write> sums: array<vec4f>;

fn gap_sums(gap: u32) -> u32 {
    return 3u * params.body_count + 6u * gap;
}

fn cap_sums(cap: u32) -> u32 {
    return gap_sums(params.gap_count) + 4u * cap;
}

fn face_sums(face: u32) -> u32 {
    return cap_sums(params.cap_count) + FACE_GROUPS * face;
}

fn wall_sums(batch: u32) -> u32 {
    return face_sums(6u) + 3u * batch;
}

fn tile_sums(part: u32) -> u32 {
    return wall_sums(params.batch_count) + 3u * part;
}

fn body_moments(body: u32) -> u32 {
    return tile_sums(params.tile_count * params.link_layers) + 2u * body;
}

fn tile_moments(part: u32) -> u32 {
    return body_moments(params.body_count + part);
}

// Writes the sum of all invocations' values.
fn write_sum(at: u32, lane: u32, own: vec4f) {
    let whole = group_sum(lane, own);
    if lane == 0u {
        sums[at] = whole;
    }
}

fn write_sums(at: u32, lane: u32, own: mat4x4f) {
    write_sum(at, lane, own[0]);
    write_sum(at + 1u, lane, own[1]);
    write_sum(at + 2u, lane, own[2]);
    write_sum(at + 3u, lane, own[3]);
}
