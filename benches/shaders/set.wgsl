// point.vert and set.frag, for wgpu.

const SIDE = 512u;

@group(0) @binding(0) var<uniform> range: u32;
@group(0) @binding(1) var first: texture_2d<f32>;
@group(0) @binding(2) var second: texture_2d<f32>;
@group(0) @binding(3) var third: texture_2d<f32>;

@vertex
fn place_point(@builtin(vertex_index) index: u32) -> @builtin(position) vec4f {
    let pixel = vec2f(vec2u(index % SIDE, index / SIDE)) + 0.5;
    return vec4f((pixel * (2.0 / f32(SIDE)) - 1.0) * vec2f(1.0, -1.0), 0.0, 1.0);
}

fn read(image: texture_2d<f32>) -> u32 {
    return pack4x8unorm(textureLoad(image, vec2u(0u), 0));
}

@fragment
fn read_set() -> @location(0) vec4u {
    return vec4u(range, read(first), read(second), read(third));
}
