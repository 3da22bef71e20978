// Counts the passes that have run to their end. Metal reports work that it has killed as done
// (gfx-rs/wgpu#9545), so the host compares this count with its own.

@group(0) @binding(0) var<storage, read_write> passes: u32;

@compute @workgroup_size(1)
fn tally() {
    passes += 1u;
}
