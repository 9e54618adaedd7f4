#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_ray_query : require
#extension GL_EXT_samplerless_texture_functions : require
#include "bindery.glsl"

// Uses every accessor once, with a handle that differs between invocations. It is never run: a
// test looks for NonUniform on each operand that is accessed.

BINDERY_SAMPLED_IMAGES(textureCube, skies);
BINDERY_STORAGE_IMAGES(layout(r32ui), uimage2D, targets);
BINDERY_STORAGE_BUFFERS(, { uint words[]; }, blocks);
BINDERY_UNIFORM_TEXEL_BUFFERS(textureBuffer, palettes);
BINDERY_STORAGE_TEXEL_BUFFERS(layout(r32ui), uimageBuffer, counters);
BINDERY_ACCELERATION_STRUCTURES(scenes);

void main() {
    uint bits = gl_GlobalInvocationID.x;
    SampledImageHandle image = SampledImageHandle(bits);
    SamplerHandle sampling = SamplerHandle(bits);
    StorageImageHandle target = StorageImageHandle(bits);
    StorageBufferHandle block = StorageBufferHandle(bits);

    vec4 color = textureLod(bindery_sampler2D(image, sampling), vec2(0), 0);
    color += textureLod(bindery_sampler2D_at(image, 0, sampling, 0), vec2(0), 0);
    color += textureLod(bindery_combined(samplerCube, skies, image, sampling), vec3(1), 0);
    color += texelFetch(bindery_sampled_image(bindery_textures, image), ivec2(0), 0);
    color += texelFetch(bindery_uniform_texel_buffer(palettes, UniformTexelBufferHandle(bits)), 0);
#ifdef MISTAKEN
    // The usual slip: the indices are marked, and the sampled image made from them is not.
    color += textureLod(
        sampler2D(bindery_textures[nonuniformEXT(bits)], bindery_samplers[nonuniformEXT(bits)]),
        vec2(0), 0);
    color.x += blocks[bits].words[0];
#endif

    uint sum = uint(color.x) + bindery_storage_buffer(blocks, block).words[0];
    sum += atomicAdd(bindery_storage_buffer(blocks, block).words[1], 1u);
    sum += imageLoad(bindery_storage_image(targets, target), ivec2(0)).x;
    sum += imageAtomicAdd(bindery_storage_image(targets, target), ivec2(1), 1u);
    imageStore(bindery_storage_texel_buffer(counters, StorageTexelBufferHandle(bits)), 0, uvec4(sum));

    rayQueryEXT query;
    rayQueryInitializeEXT(query, bindery_acceleration_structure(scenes, AccelerationStructureHandle(bits)),
                          0u, 0xffu, vec3(0), 0.0, vec3(1), 1.0);
    bindery_storage_buffer_at(blocks, block, 0).words[2] = uint(rayQueryProceedEXT(query));
}
