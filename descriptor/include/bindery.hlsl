// Bindery's heap for HLSL that is compiled to SPIR-V. One source serves every backend.
//
// Before including it you may define:
//
//   BINDERY_SET       the set number of the heap layout, as a literal; 0 by default
//   BINDERY_PER_DRAW  for devices without descriptor indexing
//   BINDERY_CHECKED   check each access; needs the plan's shader checks
//   BINDERY_NO_STORES check, but report nothing. DXC's vertex, hull, domain and geometry shaders have
//                     this unless BINDERY_VERTEX_STORES is defined. Other compilers don't tell the stage.
//   BINDERY_TAG       a uint expression, evaluated at each access, that fault reports carry
//
// Each accessor has two forms. `bindery_x(.., handle)` takes any handle, even one that differs
// between invocations, and needs descriptor indexing. `bindery_x_at(.., handle, n)` runs on every
// device: the literal n is the handle's position, among those of its kind, that the draw has named.

#ifndef BINDERY_HLSL
#define BINDERY_HLSL

#ifndef BINDERY_SET
#define BINDERY_SET 0
#endif
#ifndef BINDERY_TAG
#define BINDERY_TAG 0u
#endif

#include "bindery_constants.h"

// Four bytes in push constants and structured buffers. A constant buffer pads every struct to sixteen:
// store a uint there and cast it, as in (SampledImageHandle)bits.
//
// Before HLSL 2021 alike structs convert to each other, so it is the method that makes a handle of the
// wrong kind a compile error.
#define BINDERY_HANDLE(Name, kind) struct Name { uint bits; uint as_##kind() { return bits; } }
BINDERY_HANDLE(SampledImageHandle, SAMPLED_IMAGE);
BINDERY_HANDLE(StorageImageHandle, STORAGE_IMAGE);
BINDERY_HANDLE(SamplerHandle, SAMPLER);
BINDERY_HANDLE(StorageBufferHandle, STORAGE_BUFFER);
BINDERY_HANDLE(UniformTexelBufferHandle, UNIFORM_TEXEL_BUFFER);
BINDERY_HANDLE(StorageTexelBufferHandle, STORAGE_TEXEL_BUFFER);
BINDERY_HANDLE(AccelerationStructureHandle, ACCELERATION_STRUCTURE);

// ---- Shapes, so that a bad handle gets a placeholder that suits its declaration ------------------

#if defined(BINDERY_CHECKED) && !defined(BINDERY_PER_DRAW)

static const uint bindery_view_Texture1D = 0, bindery_view_RWTexture1D = 0;
static const uint bindery_view_Texture2D = 1, bindery_view_RWTexture2D = 1;
static const uint bindery_view_Texture3D = 2, bindery_view_RWTexture3D = 2;
static const uint bindery_view_TextureCube = 3;
static const uint bindery_view_Texture1DArray = 4, bindery_view_RWTexture1DArray = 4;
static const uint bindery_view_Texture2DArray = 5, bindery_view_RWTexture2DArray = 5;
static const uint bindery_view_TextureCubeArray = 6;
static const uint bindery_view_Buffer = 1, bindery_view_RWBuffer = 1;
static const uint bindery_view_Texture2DMS = BINDERY_SHAPE_OTHER, bindery_view_Texture2DMSArray = BINDERY_SHAPE_OTHER;

#define BINDERY_TEXELS(name, shape) static const uint name = shape, name##2 = shape, name##3 = shape, name##4 = shape
BINDERY_TEXELS(bindery_texel_float, BINDERY_SHAPE_FLOAT);
BINDERY_TEXELS(bindery_texel_half, BINDERY_SHAPE_FLOAT);
BINDERY_TEXELS(bindery_texel_uint, BINDERY_SHAPE_UINT);
BINDERY_TEXELS(bindery_texel_int, BINDERY_SHAPE_SINT);
static const uint bindery_texel_uint64_t = BINDERY_SHAPE_OTHER, bindery_texel_int64_t = BINDERY_SHAPE_OTHER;

#define BINDERY_SHAPED(name, shape) static const uint name##_shape = shape;
#else
#define BINDERY_SHAPED(name, shape)
#endif

// ---- Declarations -------------------------------------------------------------------------------
//
// Declare an array once for each type that you read it as. `format` is your compiler's attribute, or empty.
//
//   BINDERY_SAMPLED_IMAGES(TextureCube, float4, skies);
//   BINDERY_DEPTH_IMAGES(Texture2D, shadows);
//   BINDERY_SAMPLERS(SamplerComparisonState, comparers);
//   BINDERY_STORAGE_IMAGES([[vk::image_format("rgba8")]], RWTexture2D, float4, targets);
//   BINDERY_STORAGE_BUFFERS(StructuredBuffer<Material>, materials);
//   BINDERY_UNIFORM_TEXEL_BUFFERS(uint4, palettes);
//   BINDERY_STORAGE_TEXEL_BUFFERS(, uint, counters);
//   BINDERY_ACCELERATION_STRUCTURES(scenes);

#define BINDERY_AT(number) [[vk::binding(number, BINDERY_SET)]]

#ifdef BINDERY_PER_DRAW

// Not every compiler takes an expression. Each is the kind times BINDERY_PER_DRAW_STRIDE, plus the position.
#define BINDERY_OF_SAMPLED_IMAGE(type, name)                                                      \
    BINDERY_AT(0) type name##_0; BINDERY_AT(1) type name##_1; BINDERY_AT(2) type name##_2;        \
    BINDERY_AT(3) type name##_3; BINDERY_AT(4) type name##_4; BINDERY_AT(5) type name##_5;        \
    BINDERY_AT(6) type name##_6; BINDERY_AT(7) type name##_7
#define BINDERY_OF_STORAGE_IMAGE(type, name) BINDERY_AT(8) type name##_0; BINDERY_AT(9) type name##_1
#define BINDERY_SAMPLERS(type, name)                                                              \
    BINDERY_AT(16) type name##_0; BINDERY_AT(17) type name##_1; BINDERY_AT(18) type name##_2;     \
    BINDERY_AT(19) type name##_3; BINDERY_AT(20) type name##_4; BINDERY_AT(21) type name##_5;     \
    BINDERY_AT(22) type name##_6; BINDERY_AT(23) type name##_7
#define BINDERY_STORAGE_BUFFERS(type, name)                                                       \
    BINDERY_AT(24) type name##_0; BINDERY_AT(25) type name##_1; BINDERY_AT(26) type name##_2
#define BINDERY_OF_UNIFORM_TEXEL_BUFFER(type, name) BINDERY_AT(32) type name##_0; BINDERY_AT(33) type name##_1
#define BINDERY_OF_STORAGE_TEXEL_BUFFER(type, name) BINDERY_AT(40) type name##_0

#else

#define BINDERY_OF_SAMPLED_IMAGE(type, name) BINDERY_AT(BINDERY_BINDING_SAMPLED_IMAGE) type name[]
#define BINDERY_OF_STORAGE_IMAGE(type, name) BINDERY_AT(BINDERY_BINDING_STORAGE_IMAGE) type name[]
#define BINDERY_SAMPLERS(type, name) BINDERY_AT(BINDERY_BINDING_SAMPLER) type name[]
#define BINDERY_STORAGE_BUFFERS(type, name) BINDERY_AT(BINDERY_BINDING_STORAGE_BUFFER) type name[]
#define BINDERY_OF_UNIFORM_TEXEL_BUFFER(type, name) BINDERY_AT(BINDERY_BINDING_UNIFORM_TEXEL_BUFFER) type name[]
#define BINDERY_OF_STORAGE_TEXEL_BUFFER(type, name) BINDERY_AT(BINDERY_BINDING_STORAGE_TEXEL_BUFFER) type name[]
#define BINDERY_ACCELERATION_STRUCTURES(name) BINDERY_AT(BINDERY_BINDING_ACCELERATION_STRUCTURE) RaytracingAccelerationStructure name[]

#endif

#define BINDERY_SAMPLED_IMAGES(view, texel, name)                                                 \
    BINDERY_SHAPED(name, bindery_view_##view + bindery_texel_##texel) BINDERY_OF_SAMPLED_IMAGE(view<texel>, name)
#define BINDERY_DEPTH_IMAGES(view, name)                                                          \
    BINDERY_SHAPED(name, bindery_view_##view + BINDERY_SHAPE_DEPTH) BINDERY_OF_SAMPLED_IMAGE(view<float>, name)
#define BINDERY_STORAGE_IMAGES(format, view, texel, name)                                         \
    BINDERY_SHAPED(name, bindery_view_##view + bindery_texel_##texel) BINDERY_OF_STORAGE_IMAGE(format view<texel>, name)
#define BINDERY_UNIFORM_TEXEL_BUFFERS(texel, name)                                                \
    BINDERY_SHAPED(name, bindery_view_Buffer + bindery_texel_##texel) BINDERY_OF_UNIFORM_TEXEL_BUFFER(Buffer<texel>, name)
#define BINDERY_STORAGE_TEXEL_BUFFERS(format, texel, name)                                        \
    BINDERY_SHAPED(name, bindery_view_RWBuffer + bindery_texel_##texel)                           \
    BINDERY_OF_STORAGE_TEXEL_BUFFER(format RWBuffer<texel>, name)

BINDERY_SAMPLED_IMAGES(Texture2D, float4, bindery_textures);
BINDERY_SAMPLERS(SamplerState, bindery_samplers);

// ---- From handle to array index -----------------------------------------------------------------

#if defined(BINDERY_CHECKED) && !defined(BINDERY_PER_DRAW)

#if defined(__SHADER_TARGET_STAGE) && !defined(BINDERY_VERTEX_STORES) && !defined(BINDERY_NO_STORES)
#if __SHADER_TARGET_STAGE == __SHADER_STAGE_VERTEX || __SHADER_TARGET_STAGE == __SHADER_STAGE_HULL       \
    || __SHADER_TARGET_STAGE == __SHADER_STAGE_DOMAIN || __SHADER_TARGET_STAGE == __SHADER_STAGE_GEOMETRY
#define BINDERY_NO_STORES
#endif
#endif

// For each of eight kinds, where its handles start and how many there are. Then for each, where the
// placeholder of each shape starts. Then the handles.
BINDERY_AT(BINDERY_BINDING_LIVE) StructuredBuffer<uint> bindery_live;
static const uint bindery_live_header = 16;

#ifdef BINDERY_NO_STORES
void bindery_report(uint handle, uint kind, uint tag) {}
#else
// Four words for each: a key, the handle, the kind and the tag.
BINDERY_AT(BINDERY_BINDING_FAULTS) RWStructuredBuffer<uint> bindery_faults;

void bindery_report(uint handle, uint kind, uint tag) {
    // The same hash set as bindery.glsl keeps, so that all languages can share a frame.
    uint key = (handle * 0x9E3779B1u + kind) * 0x85EBCA6Bu + tag * 2u;
    key = max((key ^ (key >> 15)) * 0xC2B2AE35u, 1u);
    for (uint probe = 0; probe < BINDERY_FAULT_PROBES; probe++) {
        uint at = 4u * (((key >> 16) + probe) % BINDERY_FAULT_CAPACITY), found;
        InterlockedCompareExchange(bindery_faults[at], 0u, key, found);
        if (found == 0u) {
            bindery_faults[at + 1] = handle;
            bindery_faults[at + 2] = kind;
            bindery_faults[at + 3] = tag;
        }
        if (found == 0u || found == key) {
            break;
        }
    }
}
#endif

// Returns the handle's index, or reports the handle and returns `otherwise`.
uint bindery_check(uint handle, uint kind, uint mask, uint tag, uint otherwise) {
    // Before HLSL 2021, && evaluates both sides. So a wild index looks at slot 0, where it can't match.
    uint index = handle & mask;
    uint inside = uint(index < bindery_live[2 * kind + 1]);
    uint live = uint(bindery_live[bindery_live_header + bindery_live[2 * kind] + inside * index] == handle) * inside;
    if (live == 0u) {
        bindery_report(handle, kind, tag);
    }
    // Not a branch, for the reason that bindery.glsl gives.
    return live * index + (1u - live) * otherwise;
}

#define BINDERY_INDEX(kind, handle, otherwise)                                                    \
    bindery_check((handle).as_##kind(), BINDERY_KIND_##kind, BINDERY_MASK_##kind, uint(BINDERY_TAG), otherwise)
#else
#define BINDERY_INDEX(kind, handle, otherwise) ((handle).as_##kind() & BINDERY_MASK_##kind)
#endif

// ---- Accessors ----------------------------------------------------------------------------------

#ifdef BINDERY_PER_DRAW

#define BINDERY_NTH(array, n, indexed) array##_##n

#else

#define BINDERY_NTH(array, n, indexed) indexed
#define BINDERY_GET(kind, array, handle) array[NonUniformResourceIndex(BINDERY_INDEX(kind, handle, 0u))]
#define BINDERY_VIEW_INDEX(kind, array, handle)                                                   \
    BINDERY_INDEX(kind, handle, bindery_live[bindery_live_header + BINDERY_KIND_##kind] + min(array##_shape, BINDERY_SHAPE_OTHER))
#define BINDERY_GET_VIEW(kind, array, handle) array[NonUniformResourceIndex(BINDERY_VIEW_INDEX(kind, array, handle))]

#define bindery_sampled_image(array, handle) BINDERY_GET_VIEW(SAMPLED_IMAGE, array, handle)
#define bindery_sampler(array, handle) BINDERY_GET(SAMPLER, array, handle)
#define bindery_storage_image(array, handle) BINDERY_GET_VIEW(STORAGE_IMAGE, array, handle)
#define bindery_storage_buffer(array, handle) BINDERY_GET(STORAGE_BUFFER, array, handle)
#define bindery_uniform_texel_buffer(array, handle) BINDERY_GET_VIEW(UNIFORM_TEXEL_BUFFER, array, handle)
#define bindery_storage_texel_buffer(array, handle) BINDERY_GET_VIEW(STORAGE_TEXEL_BUFFER, array, handle)
#define bindery_acceleration_structure(array, handle) BINDERY_GET(ACCELERATION_STRUCTURE, array, handle)

#endif

#define bindery_sampled_image_at(array, handle, n) BINDERY_NTH(array, n, bindery_sampled_image(array, handle))
#define bindery_sampler_at(array, handle, n) BINDERY_NTH(array, n, bindery_sampler(array, handle))
#define bindery_storage_image_at(array, handle, n) BINDERY_NTH(array, n, bindery_storage_image(array, handle))
#define bindery_storage_buffer_at(array, handle, n) BINDERY_NTH(array, n, bindery_storage_buffer(array, handle))
#define bindery_uniform_texel_buffer_at(array, handle, n) BINDERY_NTH(array, n, bindery_uniform_texel_buffer(array, handle))
#define bindery_storage_texel_buffer_at(array, handle, n) BINDERY_NTH(array, n, bindery_storage_texel_buffer(array, handle))

#endif
