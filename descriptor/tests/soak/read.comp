#version 460
// Reads one worker's descriptors: its handles, its per-draw set and its persistent set.

#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_samplerless_texture_functions : require
#include "bindery.glsl"

const uint LANES = 32;
layout(local_size_x = LANES) in;

struct Lane {
    SampledImageHandle image;
    StorageBufferHandle range;
    uint found[4];
};
layout(set = 1, binding = 0, std430) buffer Lanes { Lane lanes[LANES]; };
layout(set = 1, binding = 1) uniform texture2D pushed;
layout(set = 2, binding = 0) uniform texture2D kept;
BINDERY_STORAGE_BUFFERS(readonly, { uint first; }, ranges);

#define READ(image) (packUnorm4x8(texelFetch(image, ivec2(0), 0)) & 0xffffffu)

void main() {
    uint i = gl_LocalInvocationIndex;
    lanes[i].found = uint[](
        READ(bindery_sampled_image(bindery_textures, lanes[i].image)),
        bindery_storage_buffer(ranges, lanes[i].range).first,
        READ(pushed),
        READ(kept));
}
