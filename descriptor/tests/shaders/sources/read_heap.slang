// Reads six handles, each as the kind that comes with it, and with its number as the tag. Without
// indexing, each is the last of its kind that a draw can name.

import bindery;
#include "bindery_constants.h"

struct Constants {
    uint base;
    SampledImageHandle ruler;
}
[[vk::push_constant]] Constants constants;
[[vk::binding(0, 0)]] RWStructuredBuffer<uint> words;
[[vk::binding(0, 2)]] StructuredBuffer<uint2> queries;

uint rgb(float4 texel) {
    uint3 bytes = uint3(round(texel.rgb * 255));
    return bytes.r | bytes.g << 8 | bytes.b << 16;
}

// Resources cross a function call, which must not lose NonUniform.
float4 measure(Texture2D ruler, SamplerState filter) {
    return ruler.SampleLevel(filter, float2(1.375), 0);
}

uint read(uint kind, uint bits) {
    switch (kind) {
    case BINDERY_KIND_SAMPLED_IMAGE:
        return rgb(SampledImageHandle(bits).at<Texture2D, 7>().Load(int3(0)));
    case BINDERY_KIND_STORAGE_IMAGE:
        return rgb(StorageImageHandle(bits).at<RWTexture2D<unorm float4>, 1>()[uint2(0)]);
    case BINDERY_KIND_SAMPLER:
        return rgb(measure(constants.ruler.at<Texture2D, 0>(), SamplerHandle(bits).at<SamplerState, 7>()));
    case BINDERY_KIND_STORAGE_BUFFER:
        return StorageBufferHandle(bits).at<StructuredBuffer<uint>, 2>()[0];
    case BINDERY_KIND_UNIFORM_TEXEL_BUFFER:
        return rgb(UniformTexelBufferHandle(bits).at<Buffer<float4>, 1>()[0]);
    default:
        return rgb(StorageTexelBufferHandle(bits).at<RWBuffer<unorm float4>, 0>()[0]);
    }
}

[shader("compute")]
[numthreads(6, 1, 1)]
void main(uint query: SV_DispatchThreadID) {
    binderyTag(query);
    words[constants.base + query] = read(queries[query].x, queries[query].y);
}
