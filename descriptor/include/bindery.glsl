// Bindery's heap for GLSL. One source serves every backend.
//
// Include it straight after the #version and #extension lines. Before that you may define:
//
//   BINDERY_SET       the set number of the heap layout; 0 by default
//   BINDERY_PER_DRAW  for devices without descriptor indexing
//   BINDERY_CHECKED   check each access; needs Config::shader_checks
//   BINDERY_VERTEX_STORES  vertex, tessellation and geometry shaders report their faults too; needs
//                     the vertexPipelineStoresAndAtomics feature
//   BINDERY_TAG       a uint expression, evaluated at each access, that fault reports carry
//
// Each accessor has two forms. `bindery_x(.., handle)` takes any handle, even one that differs
// between invocations, and needs descriptor indexing. `bindery_x_at(.., handle, n)` runs on every
// device: the literal n is the handle's position, among those of its kind, in the draw's call of
// Builder::draw_handles.
//
// Accessors are macros because GLSL drops NonUniform across a function call.

#ifndef BINDERY_GLSL
#define BINDERY_GLSL

#ifndef BINDERY_PER_DRAW
#extension GL_EXT_nonuniform_qualifier : require
#endif

#ifndef BINDERY_SET
#define BINDERY_SET 0
#endif
#ifndef BINDERY_TAG
#define BINDERY_TAG 0u
#endif

#include "bindery_constants.h"

// Four bytes in push constants and std430. In std140 every struct is padded to sixteen: store a
// uint there and wrap it, as in SampledImageHandle(bits).
struct SampledImageHandle { uint bits; };
struct StorageImageHandle { uint bits; };
struct SamplerHandle { uint bits; };
struct StorageBufferHandle { uint bits; };
struct UniformTexelBufferHandle { uint bits; };
struct StorageTexelBufferHandle { uint bits; };
struct AccelerationStructureHandle { uint bits; };

#if defined(BINDERY_CHECKED) && !defined(BINDERY_PER_DRAW)
#include "bindery_shapes.glsl"
#define BINDERY_JOIN(first, second) first##second
#define BINDERY_SHAPE(type) BINDERY_JOIN(bindery_shape_, type)
#define BINDERY_SHAPE_IN(array) BINDERY_JOIN(array, _shape)
#define BINDERY_SHAPED(type, name) const uint BINDERY_SHAPE_IN(name) = BINDERY_SHAPE(type);
#else
#define BINDERY_SHAPED(type, name)
#endif

// ---- Declarations -------------------------------------------------------------------------------
//
// Declare an array once for each type that you read it as:
//
//   BINDERY_SAMPLED_IMAGES(textureCube, skies);
//   BINDERY_DEPTH_IMAGES(texture2D, shadow_maps);
//   BINDERY_STORAGE_IMAGES(layout(rgba8) writeonly, image2D, targets);
//   BINDERY_STORAGE_BUFFERS(readonly, { Material items[]; }, materials);
//   BINDERY_UNIFORM_TEXEL_BUFFERS(utextureBuffer, palettes);
//   BINDERY_STORAGE_TEXEL_BUFFERS(layout(r32ui), uimageBuffer, counters);
//   BINDERY_ACCELERATION_STRUCTURES(scenes);

#define BINDERY_AT(number) layout(set = BINDERY_SET, binding = number)

#ifdef BINDERY_PER_DRAW

#define BINDERY_NTH(kind, n) BINDERY_AT(BINDERY_KIND_##kind * BINDERY_PER_DRAW_STRIDE + n)
#define BINDERY_EIGHT(kind, type, name)                                                           \
    BINDERY_NTH(kind, 0) uniform type name##_0; BINDERY_NTH(kind, 1) uniform type name##_1;       \
    BINDERY_NTH(kind, 2) uniform type name##_2; BINDERY_NTH(kind, 3) uniform type name##_3;       \
    BINDERY_NTH(kind, 4) uniform type name##_4; BINDERY_NTH(kind, 5) uniform type name##_5;       \
    BINDERY_NTH(kind, 6) uniform type name##_6; BINDERY_NTH(kind, 7) uniform type name##_7

#define BINDERY_SAMPLED_IMAGES(type, name) BINDERY_EIGHT(SAMPLED_IMAGE, type, name)
#define BINDERY_SAMPLERS(type, name) BINDERY_EIGHT(SAMPLER, type, name)
#define BINDERY_STORAGE_IMAGES(qualifiers, type, name)                                            \
    BINDERY_NTH(STORAGE_IMAGE, 0) qualifiers uniform type name##_0;                               \
    BINDERY_NTH(STORAGE_IMAGE, 1) qualifiers uniform type name##_1
#define BINDERY_STORAGE_BUFFERS(qualifiers, members, name)                                        \
    BINDERY_NTH(STORAGE_BUFFER, 0) layout(std430) qualifiers buffer name##_B0 members name##_0;   \
    BINDERY_NTH(STORAGE_BUFFER, 1) layout(std430) qualifiers buffer name##_B1 members name##_1;   \
    BINDERY_NTH(STORAGE_BUFFER, 2) layout(std430) qualifiers buffer name##_B2 members name##_2
#define BINDERY_UNIFORM_TEXEL_BUFFERS(type, name)                                                 \
    BINDERY_NTH(UNIFORM_TEXEL_BUFFER, 0) uniform type name##_0;                                   \
    BINDERY_NTH(UNIFORM_TEXEL_BUFFER, 1) uniform type name##_1
#define BINDERY_STORAGE_TEXEL_BUFFERS(qualifiers, type, name)                                     \
    BINDERY_NTH(STORAGE_TEXEL_BUFFER, 0) qualifiers uniform type name##_0

#else

#define BINDERY_SAMPLED_IMAGES(type, name)                                                        \
    BINDERY_SHAPED(type, name)                                                                    \
    BINDERY_AT(BINDERY_BINDING_SAMPLED_IMAGE) uniform type name[]
#define BINDERY_SAMPLERS(type, name) BINDERY_AT(BINDERY_BINDING_SAMPLER) uniform type name[]
#define BINDERY_STORAGE_IMAGES(qualifiers, type, name)                                            \
    BINDERY_SHAPED(type, name)                                                                    \
    BINDERY_AT(BINDERY_BINDING_STORAGE_IMAGE) qualifiers uniform type name[]
#define BINDERY_STORAGE_BUFFERS(qualifiers, members, name)                                        \
    BINDERY_AT(BINDERY_BINDING_STORAGE_BUFFER) layout(std430) qualifiers buffer name##_B members name[]
#define BINDERY_UNIFORM_TEXEL_BUFFERS(type, name)                                                 \
    BINDERY_SHAPED(type, name)                                                                    \
    BINDERY_AT(BINDERY_BINDING_UNIFORM_TEXEL_BUFFER) uniform type name[]
#define BINDERY_STORAGE_TEXEL_BUFFERS(qualifiers, type, name)                                     \
    BINDERY_SHAPED(type, name)                                                                    \
    BINDERY_AT(BINDERY_BINDING_STORAGE_TEXEL_BUFFER) qualifiers uniform type name[]
#define BINDERY_ACCELERATION_STRUCTURES(name)                                                     \
    BINDERY_AT(BINDERY_BINDING_ACCELERATION_STRUCTURE) uniform accelerationStructureEXT name[]

#endif

// For `bindery_shadow` only. Metal compares only with depth textures, and SPIRV-Cross gives a whole array one type.
#define BINDERY_DEPTH_IMAGES(type, name) BINDERY_SAMPLED_IMAGES(type, name)

BINDERY_SAMPLED_IMAGES(texture2D, bindery_textures);
BINDERY_SAMPLERS(sampler, bindery_samplers);

// ---- From handle to array index -----------------------------------------------------------------

#if defined(BINDERY_CHECKED) && !defined(BINDERY_PER_DRAW)

BINDERY_AT(BINDERY_BINDING_LIVE) layout(std430) readonly buffer BinderyLive {
    uvec2 arrays[8]; // by kind: where it starts in `handles`, and its capacity
    uint handles[];  // the first eight, by kind: where the placeholder of each shape starts
} bindery_live;

#if !defined(BINDERY_VERTEX_STORES) && (defined(GL_VERTEX_SHADER) || defined(GL_GEOMETRY_SHADER)  \
    || defined(GL_TESSELLATION_CONTROL_SHADER) || defined(GL_TESSELLATION_EVALUATION_SHADER))

// Not every device lets these stages write.
void bindery_report(uint handle, uint kind, uint tag) {}

#else

struct BinderyFault { uint key; uint handle; uint kind; uint tag; };
BINDERY_AT(BINDERY_BINDING_FAULTS) layout(std430) buffer BinderyFaults {
    BinderyFault entries[BINDERY_FAULT_CAPACITY];
} bindery_faults;

void bindery_report(uint handle, uint kind, uint tag) {
    // The report is a hash set, so that a million pixels with one fault take one entry.
    uint key = (handle * 0x9E3779B1u + kind) * 0x85EBCA6Bu + tag * 2u;
    key = (key ^ (key >> 15)) * 0xC2B2AE35u;
    key = key == 0u ? 1u : key;
    for (uint probe = 0u; probe < BINDERY_FAULT_PROBES; probe++) {
        uint at = ((key >> 16) + probe) % BINDERY_FAULT_CAPACITY;
        uint found = atomicCompSwap(bindery_faults.entries[at].key, 0u, key);
        if (found == 0u) {
            bindery_faults.entries[at].handle = handle;
            bindery_faults.entries[at].kind = kind;
            bindery_faults.entries[at].tag = tag;
        }
        if (found == 0u || found == key) {
            break;
        }
    }
}

#endif

// Returns the handle's index, or reports the handle and returns `otherwise`.
uint bindery_check(uint handle, uint kind, uint mask, uint tag, uint otherwise) {
    uint index = handle & mask;
    uvec2 array = bindery_live.arrays[kind];
    bool live = index < array.y && bindery_live.handles[array.x + index] == handle;
    if (!live) {
        bindery_report(handle, kind, tag);
    }
    // Not a branch: SwiftShader leaves a branch's result undefined in idle lanes, and indexes with it anyway.
    return mix(otherwise, index, live);
}

uint bindery_check(uint handle, uint kind, uint mask, uint tag) {
    return bindery_check(handle, kind, mask, tag, 0u);
}

#define BINDERY_INDEX(kind, bits)                                                                 \
    bindery_check(bits, BINDERY_KIND_##kind, BINDERY_MASK_##kind, uint(BINDERY_TAG))
#define BINDERY_SHAPED_INDEX(kind, bits, shape)                                                   \
    bindery_check(bits, BINDERY_KIND_##kind, BINDERY_MASK_##kind, uint(BINDERY_TAG),              \
                  bindery_live.handles[BINDERY_KIND_##kind] + shape)
#else
#define BINDERY_INDEX(kind, bits) ((bits) & BINDERY_MASK_##kind)
#define BINDERY_SHAPED_INDEX(kind, bits, shape) BINDERY_INDEX(kind, bits)
#endif

// ---- Accessors ----------------------------------------------------------------------------------

#ifdef BINDERY_PER_DRAW

#define bindery_sampled_image_at(array, handle, n) array##_##n
#define bindery_sampler_at(handle, n) bindery_samplers_##n
#define bindery_storage_image_at(array, handle, n) array##_##n
#define bindery_storage_buffer_at(array, handle, n) array##_##n
#define bindery_uniform_texel_buffer_at(array, handle, n) array##_##n
#define bindery_storage_texel_buffer_at(array, handle, n) array##_##n
#define bindery_combined_at(type, array, image, n, filter, m)                                     \
    type(array##_##n, bindery_samplers_##m)
#define bindery_shadow_at(type, array, image, n, filter, m) type(array##_##n, bindery_samplers_##m)

#else

// These make a handle of the wrong kind a compile error.
uint bindery_bits_SAMPLED_IMAGE(SampledImageHandle handle) { return handle.bits; }
uint bindery_bits_STORAGE_IMAGE(StorageImageHandle handle) { return handle.bits; }
uint bindery_bits_SAMPLER(SamplerHandle handle) { return handle.bits; }
uint bindery_bits_STORAGE_BUFFER(StorageBufferHandle handle) { return handle.bits; }
uint bindery_bits_UNIFORM_TEXEL_BUFFER(UniformTexelBufferHandle handle) { return handle.bits; }
uint bindery_bits_STORAGE_TEXEL_BUFFER(StorageTexelBufferHandle handle) { return handle.bits; }
uint bindery_bits_ACCELERATION_STRUCTURE(AccelerationStructureHandle handle) { return handle.bits; }

#define BINDERY_GET(kind, array, handle)                                                          \
    array[nonuniformEXT(BINDERY_INDEX(kind, bindery_bits_##kind(handle)))]
#define BINDERY_GET_AS(kind, array, handle, shape)                                                \
    array[nonuniformEXT(BINDERY_SHAPED_INDEX(kind, bindery_bits_##kind(handle), shape))]
#define BINDERY_GET_VIEW(kind, array, handle) BINDERY_GET_AS(kind, array, handle, BINDERY_SHAPE_IN(array))

#define bindery_sampled_image(array, handle) BINDERY_GET_VIEW(SAMPLED_IMAGE, array, handle)
#define bindery_sampler(handle) BINDERY_GET(SAMPLER, bindery_samplers, handle)
#define bindery_storage_image(array, handle) BINDERY_GET_VIEW(STORAGE_IMAGE, array, handle)
#define bindery_storage_buffer(array, handle) BINDERY_GET(STORAGE_BUFFER, array, handle)
#define bindery_uniform_texel_buffer(array, handle) BINDERY_GET_VIEW(UNIFORM_TEXEL_BUFFER, array, handle)
#define bindery_storage_texel_buffer(array, handle) BINDERY_GET_VIEW(STORAGE_TEXEL_BUFFER, array, handle)
#define bindery_acceleration_structure(array, handle)                                             \
    BINDERY_GET(ACCELERATION_STRUCTURE, array, handle)

// An image with a sampler. `type` is the combined type: sampler2D, samplerCube...
#define bindery_combined(type, array, image, filter)                                              \
    nonuniformEXT(type(BINDERY_GET_AS(SAMPLED_IMAGE, array, image, BINDERY_SHAPE(type)),          \
                       bindery_sampler(filter)))
#define bindery_sampler2D(image, filter) bindery_combined(sampler2D, bindery_textures, image, filter)

// A depth image with a comparison sampler. `type` is a shadow type, and `array` is from BINDERY_DEPTH_IMAGES. Neither
// handle may differ between invocations: SPIRV-Cross does not see the comparison through NonUniform.
#define bindery_shadow(type, array, image, filter)                                                \
    type(array[BINDERY_SHAPED_INDEX(SAMPLED_IMAGE, bindery_bits_SAMPLED_IMAGE(image), BINDERY_SHAPE(type))], \
         bindery_samplers[BINDERY_INDEX(SAMPLER, bindery_bits_SAMPLER(filter))])

#define bindery_shadow_at(type, array, image, n, filter, m) bindery_shadow(type, array, image, filter)
#define bindery_sampled_image_at(array, handle, n) bindery_sampled_image(array, handle)
#define bindery_sampler_at(handle, n) bindery_sampler(handle)
#define bindery_storage_image_at(array, handle, n) bindery_storage_image(array, handle)
#define bindery_storage_buffer_at(array, handle, n) bindery_storage_buffer(array, handle)
#define bindery_uniform_texel_buffer_at(array, handle, n) bindery_uniform_texel_buffer(array, handle)
#define bindery_storage_texel_buffer_at(array, handle, n) bindery_storage_texel_buffer(array, handle)
#define bindery_combined_at(type, array, image, n, filter, m)                                     \
    bindery_combined(type, array, image, filter)

#endif

#define bindery_sampler2D_at(image, n, filter, m)                                                 \
    bindery_combined_at(sampler2D, bindery_textures, image, n, filter, m)

#endif
