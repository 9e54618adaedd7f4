#version 460
#extension GL_GOOGLE_include_directive : require

// The least that a bindless shader can be: two handles in push constants, and one sample.

#define BINDERY_SET 1
#include "bindery.glsl"
#include "light.glsl"

layout(push_constant) uniform Tile {
    layout(offset = 16) SampledImageHandle image;
    SamplerHandle sampling;
} tile;

layout(location = 0) in vec2 uv;
layout(location = 0) out vec4 pixel;

void main() {
    pixel = vec4(encode_srgb(texture(bindery_sampler2D_at(tile.image, 0, tile.sampling, 0), uv).rgb), 1.0);
}
