#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_samplerless_texture_functions : require

// Stores the number behind each way of reaching a resource.

#include "bindery.glsl"

layout(push_constant) uniform Read { SampledImageHandle image; StorageBufferHandle results; uint slot; };
BINDERY_STORAGE_BUFFERS(writeonly, { uvec4 at[]; }, buffers);
layout(set = 1, binding = 0) uniform texture2D pushed;
layout(set = 2, binding = 0) uniform texture2D kept;
layout(set = 2, binding = 1) uniform Shifted { uint shifted; };

#define NUMBER(image) packUnorm4x8(texelFetch(image, ivec2(0), 0))

void main() {
    uint bindless = NUMBER(bindery_sampled_image_at(bindery_textures, image, 0));
    bindery_storage_buffer_at(buffers, results, 0).at[slot] = uvec4(bindless, NUMBER(pushed), NUMBER(kept), shifted);
}
