#version 460
// Writes the sum of an image from the heap and an image from set 2.

#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_samplerless_texture_functions : require
#define BINDERY_SET 1
#include "bindery.glsl"

layout(local_size_x = 1) in;
layout(push_constant) uniform Constants {
    uint base;
    SampledImageHandle handle;
};
layout(set = 0, binding = 0) buffer Output { uint words[]; };
layout(set = 2, binding = 5) uniform texture2D pushed;

#define READ(image) (packUnorm4x8(texelFetch(image, ivec2(0), 0)) & 0xffffffu)

void main() {
    words[base] = READ(bindery_sampled_image_at(bindery_textures, handle, 0)) + READ(pushed);
}
