#version 460
// One triangle over the whole target, which carries a texel of the handle in the push constants.

#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_samplerless_texture_functions : require

#define BINDERY_SET 3
#include "bindery.glsl"

layout(push_constant) uniform Constants { layout(offset = 8) SampledImageHandle image; };
layout(location = 0) flat out uint texel;

void main() {
    gl_Position = vec4(vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4.0 - 1.0, 0.0, 1.0);
    texel = packUnorm4x8(texelFetch(bindery_sampled_image(bindery_textures, image), ivec2(0), 0)) & 0xffffffu;
}
