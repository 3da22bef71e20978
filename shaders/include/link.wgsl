// One link, from a fluid cell along q into a body.

struct Link {
    exists: bool,
    // Whether the cell behind is fluid too.
    backed: bool,
    fluid: vec3i,
    solid: vec3i,
    behind: vec3i,
    // The share of the link that lies in the fluid; ½ if it is not backed.
    fraction: f32,
    arm: vec3f,
}

fn find_link(body: Body, position: vec3i, q: u32, fraction: f32) -> Link {
    let c = direction(q);
    let cell = body.now.cell + position;
    var link = Link(false, false, wrap(cell), wrap(cell + c), wrap(cell - c), 0.5, vec3f(0.0));
    link.exists = is_known(link.fluid) && is_own(link.fluid) && is_known(link.solid)
        && is_fluid(link.fluid) && !is_taken(body, link.solid, NOW);
    link.backed = link.exists && is_known(link.behind) && is_fluid(link.behind);
    link.fraction = select(0.5, clamp(fraction, 0.0, 1.0), link.backed);
    link.arm = from_centre(body, position) + link.fraction * vec3f(c);
    return link;
}

// Galilean-invariant momentum exchange, Rettinger and Rüde (15).
fn link_force(q: u32, wall: vec3f, outgoing: f32, returning: f32) -> vec3f {
    return ((returning + outgoing) * vec3f(direction(q)) + (returning - outgoing) * wall) * params.k.inverse_scale;
}
