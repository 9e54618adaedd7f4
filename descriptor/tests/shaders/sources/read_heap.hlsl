// What read_heap.slang does, in HLSL.

static uint query;
#define BINDERY_TAG query
#include "bindery.hlsl"

#ifdef __SLANG__
#define RGBA8 [[vk::image_format("rgba8")]]
#else
#define RGBA8 [[spv::format_rgba8]]
#endif

BINDERY_STORAGE_IMAGES(RGBA8, RWTexture2D, float4, targets);
BINDERY_STORAGE_BUFFERS(StructuredBuffer<uint>, lists);
#ifdef __SLANG__
BINDERY_UNIFORM_TEXEL_BUFFERS(float4, palettes);
#else
// glslang gives a Buffer a format, which Vulkan then holds its view to.
[[vk::binding(33, 1)]] RGBA8 Buffer<float4> palettes_1;
#endif
BINDERY_STORAGE_TEXEL_BUFFERS(RGBA8, float4, counters);

struct Constants {
    uint base;
    SampledImageHandle ruler;
};
[[vk::push_constant]] ConstantBuffer<Constants> constants;
[[vk::binding(0, 0)]] RWStructuredBuffer<uint> words;
[[vk::binding(0, 2)]] StructuredBuffer<uint2> queries;

uint rgb(float4 texel) {
    uint3 bytes = uint3(round(texel.rgb * 255));
    return bytes.r | bytes.g << 8 | bytes.b << 16;
}

uint read(uint kind, uint bits) {
    switch (kind) {
    case BINDERY_KIND_SAMPLED_IMAGE:
        return rgb(bindery_sampled_image_at(bindery_textures, (SampledImageHandle)bits, 7).Load(int3(0, 0, 0)));
    case BINDERY_KIND_STORAGE_IMAGE:
        return rgb(bindery_storage_image_at(targets, (StorageImageHandle)bits, 1)[uint2(0, 0)]);
    case BINDERY_KIND_SAMPLER:
        return rgb(bindery_sampled_image_at(bindery_textures, constants.ruler, 0)
                       .SampleLevel(bindery_sampler_at(bindery_samplers, (SamplerHandle)bits, 7), float2(1.375, 1.375), 0));
    case BINDERY_KIND_STORAGE_BUFFER:
        return bindery_storage_buffer_at(lists, (StorageBufferHandle)bits, 2)[0];
    case BINDERY_KIND_UNIFORM_TEXEL_BUFFER:
        return rgb(bindery_uniform_texel_buffer_at(palettes, (UniformTexelBufferHandle)bits, 1)[0]);
    default:
        return rgb(bindery_storage_texel_buffer_at(counters, (StorageTexelBufferHandle)bits, 0)[0]);
    }
}

[numthreads(6, 1, 1)]
void main(uint3 thread: SV_DispatchThreadID) {
    query = thread.x;
    words[constants.base + query] = read(queries[query].x, queries[query].y);
}
