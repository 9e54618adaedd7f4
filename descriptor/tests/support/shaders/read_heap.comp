#version 460
// A query is a kind, a handle, and the image for a sampler to sample. This replaces the kind by
// what the handle reads. A query's number is its tag.

#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_samplerless_texture_functions : require

#define BINDERY_SET 1
#define BINDERY_TAG gl_GlobalInvocationID.x
#include "bindery.glsl"

layout(local_size_x = 8) in;

layout(push_constant) uniform Constants {
    uint base;
    uint count;
};
layout(set = 0, binding = 0, std430) buffer Output { uint words[]; };

BINDERY_STORAGE_IMAGES(layout(rgba8) readonly, image2D, images);
BINDERY_STORAGE_BUFFERS(readonly, { uint first; }, buffers);
BINDERY_UNIFORM_TEXEL_BUFFERS(textureBuffer, uniform_texels);
BINDERY_STORAGE_TEXEL_BUFFERS(layout(rgba8) readonly, imageBuffer, storage_texels);

uint rgb(vec4 texel) { return packUnorm4x8(texel) & 0xffffffu; }

uint read(uint kind, uint bits, SampledImageHandle ruler) {
    switch (kind) {
    case BINDERY_KIND_SAMPLED_IMAGE:
        return rgb(texelFetch(
            bindery_sampled_image_at(bindery_textures, SampledImageHandle(bits), 0), ivec2(0), 0));
    case BINDERY_KIND_STORAGE_IMAGE:
        return rgb(imageLoad(bindery_storage_image_at(images, StorageImageHandle(bits), 0), ivec2(0)));
    case BINDERY_KIND_SAMPLER:
        return rgb(textureLod(
            bindery_sampler2D_at(ruler, 0, SamplerHandle(bits), 0), vec2(1.375), 0.0));
    case BINDERY_KIND_STORAGE_BUFFER:
        return bindery_storage_buffer_at(buffers, StorageBufferHandle(bits), 0).first;
    case BINDERY_KIND_UNIFORM_TEXEL_BUFFER:
        return rgb(texelFetch(
            bindery_uniform_texel_buffer_at(uniform_texels, UniformTexelBufferHandle(bits), 0), 0));
    default:
        return rgb(imageLoad(
            bindery_storage_texel_buffer_at(storage_texels, StorageTexelBufferHandle(bits), 0), 0));
    }
}

void main() {
    uint query = gl_GlobalInvocationID.x;
    if (query < count) {
        uint at = base + 3 * query;
        words[at] = read(words[at], words[at + 1], SampledImageHandle(words[at + 2]));
    }
}
