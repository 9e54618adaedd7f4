#version 460
#extension GL_EXT_samplerless_texture_functions : require
#extension GL_GOOGLE_include_directive : require
#include "bindery.glsl"

layout(location = 0) flat in uvec4 handles;
layout(location = 0) out uvec4 found;

void main() {
    for (int n = 0; n < 4; n++) {
        SampledImageHandle handle = SampledImageHandle(handles[n]);
        vec4 texel = texelFetch(bindery_sampled_image(bindery_textures, handle), ivec2(0), 0);
        found[n] = packUnorm4x8(texel);
    }
}
