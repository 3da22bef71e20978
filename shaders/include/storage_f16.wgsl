// Populations stored in 16 bits. Values are scaled by `params.k.scale` throughout.

enable f16;

@group(1) @binding(1) var<storage, read_write> populations: array<f16>;

fn load(slot: u32) -> f32 {
    return f32(populations[slot]);
}

fn store(slot: u32, value: f32) {
    populations[slot] = f16(rounded(value));
}

// Rounds to nearest even by hand: a device may convert towards zero, which would damp the flow.
// A NaN passes as it is, since the carry would turn NVIDIA's 0x7fffffff into −0.
fn rounded(value: f32) -> f32 {
    let bits = bitcast<u32>(value);
    let nearest = (bits + 0xfffu + ((bits >> 13u) & 1u)) & 0xffffe000u;
    return bitcast<f32>(select(nearest, bits, (bits & 0x7f800000u) == 0x7f800000u));
}
