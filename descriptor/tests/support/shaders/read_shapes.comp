#version 460
// Reads six handles, each as another kind of texture, and adds to a seventh. The results replace them.

#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_samplerless_texture_functions : require

#define BINDERY_SET 1
#include "bindery.glsl"

layout(push_constant) uniform Constants { uint base; uint samplers; };
layout(set = 0, binding = 0, std430) buffer Output { uint words[]; };

BINDERY_SAMPLED_IMAGES(textureCube, cubes);
BINDERY_SAMPLED_IMAGES(texture2DArray, arrays);
BINDERY_SAMPLED_IMAGES(texture3D, volumes);
BINDERY_SAMPLED_IMAGES(utexture2D, unsigneds);
BINDERY_SAMPLED_IMAGES(itexture2D, signeds);
BINDERY_STORAGE_IMAGES(layout(r32ui), uimage2D, counters);

uint rgb(vec4 texel) { return packUnorm4x8(texel) & 0xffffffu; }
SampledImageHandle at(uint n) { return SampledImageHandle(words[base + n]); }

void main() {
    SamplerHandle plain = SamplerHandle(words[base + 7]), compares = SamplerHandle(words[base + 8]);
    words[base] = rgb(textureLod(bindery_combined(samplerCube, cubes, at(0), plain), vec3(1.0), 0.0));
    words[base + 1] = rgb(texelFetch(bindery_sampled_image(arrays, at(1)), ivec3(0), 0));
    words[base + 2] = rgb(texelFetch(bindery_sampled_image(volumes, at(2)), ivec3(0), 0));
    words[base + 3] = texelFetch(bindery_sampled_image(unsigneds, at(3)), ivec2(0), 0).r;
    words[base + 4] = texelFetch(bindery_sampled_image(signeds, at(4)), ivec2(0), 0).r;
    words[base + 5] = uint(textureLod(
        bindery_combined(sampler2DShadow, bindery_textures, at(5), compares), vec3(0.9), 0.0));
    imageAtomicAdd(bindery_storage_image(counters, StorageImageHandle(words[base + 6])), ivec2(0), 1u);
}
