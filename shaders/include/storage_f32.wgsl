// Populations stored as they are computed.

@group(1) @binding(1) var<storage, read_write> populations: array<f32>;

fn load(slot: u32) -> f32 {
    return populations[slot];
}

fn store(slot: u32, value: f32) {
    populations[slot] = value;
}

// What `load` will return after `store`.
fn rounded(value: f32) -> f32 {
    return value;
}
