// One link, from a fluid cell along q into a body.

struct Link {
    exists: bool,
    // Whether the cell behind is fluid too. Beyond a mirror, that is its image.
    backed: bool,
    fluid: vec3i,
    solid: vec3i,
    behind: vec3i,
    // The share of the link that lies in the fluid; ½ if it is not backed.
    fraction: f32,
    arm: vec3f,
}

// As `Slab::behind`: a cell beyond a mirror stands for the one next to it.
fn unmirrored(cell: vec3i) -> vec3i {
    let low = vec3u(params.faces[0].kind, params.faces[2].kind, params.faces[4].kind) == vec3u(FREE_SLIP);
    let high = vec3u(params.faces[1].kind, params.faces[3].kind, params.faces[5].kind) == vec3u(FREE_SLIP);
    let global = cell + vec3i(0, 0, params.first);
    return cell + vec3i(low & (global == vec3i(-1))) - vec3i(high & (global == vec3i(params.size.xy, params.depth)));
}

// Its cells, and whether it can be this slab's and this body's.
fn locate_link(body: Body, position: vec3i, q: u32) -> Link {
    let c = direction(q);
    let cell = body.now.cell + position;
    var link = Link(false, false, wrap(cell), wrap(cell + c), unmirrored(wrap(cell - c)), 0.5, vec3f(0.0));
    link.exists = (is_known(link.fluid) & is_own(link.fluid) & is_known(link.solid)) && !is_taken(body, link.solid, NOW);
    link.backed = link.exists & is_known(link.behind);
    return link;
}

// Asks for both flags at once.
fn confirm_link(located: Link, body: Body, position: vec3i, q: u32, fraction: f32) -> Link {
    var link = located;
    let starts_in_fluid = is_fluid(select(vec3i(0), link.fluid, link.exists));
    let has_fluid_behind = is_fluid(select(vec3i(0), link.behind, link.backed));
    link.exists &= starts_in_fluid;
    link.backed &= link.exists & has_fluid_behind;
    link.fraction = select(0.5, clamp(fraction, 0.0, 1.0), link.backed);
    link.arm = from_centre(body, position) + link.fraction * vec3f(direction(q));
    return link;
}

fn find_link(body: Body, position: vec3i, q: u32, fraction: f32) -> Link {
    return confirm_link(locate_link(body, position, q), body, position, q, fraction);
}
