// Bindery's heap for Slang. One source serves every backend.
//
// `import bindery;` with this folder on the include path. A module does not see the importer's
// macros, so give these on the compiler's command line:
//
//   BINDERY_SET       the set number of the heap layout; 0 by default
//   BINDERY_PER_DRAW  for devices without descriptor indexing
//   BINDERY_CHECKED   check each access; needs Config::shader_checks
//   BINDERY_VERTEX_STORES  vertex, tessellation and geometry shaders report their faults too; needs
//                     the vertexPipelineStoresAndAtomics feature
//
// Each handle has two accessors, which take the type to read the resource as. `handle.get<T>()`
// takes any handle, even one that differs between invocations, and needs descriptor indexing.
// `handle.at<T, n>()` runs on every device: n is the handle's position, among those of its kind, in
// the draw's call of Builder::draw_handles. A T of the wrong kind is a compile error.

module bindery;

#include "bindery_constants.h"

#ifndef BINDERY_SET
#define BINDERY_SET 0
#endif

#define AT(number) [[vk::binding(number, BINDERY_SET)]]

// The compiler declares one of these once for each type that it is read as.
typealias AnyResource = __DynamicResource<__DynamicResourceKind.General>;
typealias AnySampler = __DynamicResource<__DynamicResourceKind.Sampler>;

// ---- From handle to array index -----------------------------------------------------------------

#if defined(BINDERY_CHECKED) && !defined(BINDERY_PER_DRAW)

// For each of eight kinds, where its handles start and how many there are. Then for each, where the
// placeholder of each shape starts. Then the handles.
AT(BINDERY_BINDING_LIVE) StructuredBuffer<uint> binderyLive;
static const uint liveHeader = 16;

struct Fault {
    Atomic<uint> key;
    uint handle;
    uint kind;
    uint tag;
}
AT(BINDERY_BINDING_FAULTS) RWStructuredBuffer<Fault> binderyFaults;

static uint currentTag = 0;

void binderyReport(uint handle, uint kind) {
    // The same hash set as bindery.glsl keeps, so that both languages can share a frame.
    uint key = (handle * 0x9E3779B1u + kind) * 0x85EBCA6Bu + currentTag * 2;
    key = max((key ^ (key >> 15)) * 0xC2B2AE35u, 1);
    for (uint probe = 0; probe < BINDERY_FAULT_PROBES; probe++) {
        uint at = ((key >> 16) + probe) % BINDERY_FAULT_CAPACITY;
        uint found = binderyFaults[at].key.compareExchange(0, key);
        if (found == 0) {
            binderyFaults[at].handle = handle;
            binderyFaults[at].kind = kind;
            binderyFaults[at].tag = currentTag;
        }
        if (found == 0 || found == key) {
            break;
        }
    }
}

// Not every device lets the stages before rasterisation write.
[ForceInline]
bool binderyMayWrite() {
#ifdef BINDERY_VERTEX_STORES
    return true;
#else
    __stage_switch {
    case vertex: return false;
    case hull: return false;
    case domain: return false;
    case geometry: return false;
    default: return true;
    }
#endif
}

// Returns the handle's index, or reports the handle and returns `otherwise`.
uint binderyCheck(uint handle, uint kind, uint mask, uint otherwise) {
    uint index = handle & mask;
    bool live = index < binderyLive[2 * kind + 1] && binderyLive[liveHeader + binderyLive[2 * kind] + index] == handle;
    if (binderyMayWrite()) {
        if (!live) {
            binderyReport(handle, kind);
        }
    }
    // Not a branch, for the reason that bindery.glsl gives.
    return select(live, index, otherwise);
}

#define IF_IS(Type, shape) if (T is Type) return shape;
#define BY_TEXEL(Type, viewType, single)                                                          \
    IF_IS(Type<float4>, BINDERY_SHAPE_FLOAT + viewType) IF_IS(Type<float>, single + viewType)     \
    IF_IS(Type<uint4>, BINDERY_SHAPE_UINT + viewType) IF_IS(Type<uint>, BINDERY_SHAPE_UINT + viewType) \
    IF_IS(Type<int4>, BINDERY_SHAPE_SINT + viewType) IF_IS(Type<int>, BINDERY_SHAPE_SINT + viewType)

// The shape of a view's type. One that is not listed gets a null descriptor, which suits any.
[ForceInline]
uint binderyShape<T>() {
    BY_TEXEL(Texture1D, 0, BINDERY_SHAPE_FLOAT)
    BY_TEXEL(Texture2D, 1, BINDERY_SHAPE_DEPTH)
    BY_TEXEL(Texture3D, 2, BINDERY_SHAPE_FLOAT)
    BY_TEXEL(TextureCube, 3, BINDERY_SHAPE_DEPTH)
    BY_TEXEL(Texture1DArray, 4, BINDERY_SHAPE_FLOAT)
    BY_TEXEL(Texture2DArray, 5, BINDERY_SHAPE_DEPTH)
    BY_TEXEL(TextureCubeArray, 6, BINDERY_SHAPE_DEPTH)
    BY_TEXEL(RWTexture1D, 0, BINDERY_SHAPE_FLOAT)
    BY_TEXEL(RWTexture2D, 1, BINDERY_SHAPE_FLOAT)
    BY_TEXEL(RWTexture3D, 2, BINDERY_SHAPE_FLOAT)
    BY_TEXEL(RWTexture1DArray, 4, BINDERY_SHAPE_FLOAT)
    BY_TEXEL(RWTexture2DArray, 5, BINDERY_SHAPE_FLOAT)
    BY_TEXEL(Buffer, 1, BINDERY_SHAPE_FLOAT)
    BY_TEXEL(RWBuffer, 1, BINDERY_SHAPE_FLOAT)
    return BINDERY_SHAPE_OTHER;
}

#define STAND_IN(KIND) (binderyLive[liveHeader + BINDERY_KIND_##KIND] + binderyShape<T>())
#define OTHERWISE_SAMPLED_IMAGE STAND_IN(SAMPLED_IMAGE)
#define OTHERWISE_STORAGE_IMAGE STAND_IN(STORAGE_IMAGE)
#define OTHERWISE_UNIFORM_TEXEL_BUFFER STAND_IN(UNIFORM_TEXEL_BUFFER)
#define OTHERWISE_STORAGE_TEXEL_BUFFER STAND_IN(STORAGE_TEXEL_BUFFER)
#define OTHERWISE_SAMPLER 0
#define OTHERWISE_STORAGE_BUFFER 0
#define OTHERWISE_ACCELERATION_STRUCTURE 0

#define INDEX(KIND) binderyCheck(bits, BINDERY_KIND_##KIND, BINDERY_MASK_##KIND, OTHERWISE_##KIND)
#else
#define INDEX(KIND) (bits & BINDERY_MASK_##KIND)
#endif

/// Sets what the fault reports of this invocation's later accesses carry. It starts as 0.
[ForceInline]
public void binderyTag(uint tag) {
#if defined(BINDERY_CHECKED) && !defined(BINDERY_PER_DRAW)
    currentTag = tag;
#endif
}

// ---- Declarations and accessors -----------------------------------------------------------------

#ifdef BINDERY_PER_DRAW

#define FIRST_1(EACH, KIND, Any) EACH(KIND, Any, 0)
#define FIRST_2(EACH, KIND, Any) FIRST_1(EACH, KIND, Any) EACH(KIND, Any, 1)
#define FIRST_3(EACH, KIND, Any) FIRST_2(EACH, KIND, Any) EACH(KIND, Any, 2)
#define FIRST_8(EACH, KIND, Any)                                                                  \
    FIRST_3(EACH, KIND, Any) EACH(KIND, Any, 3) EACH(KIND, Any, 4) EACH(KIND, Any, 5)             \
    EACH(KIND, Any, 6) EACH(KIND, Any, 7)

#define DECLARE_ONE(KIND, Any, i)                                                                 \
    AT(BINDERY_KIND_##KIND * BINDERY_PER_DRAW_STRIDE + i) Any BINDERY_##KIND##_##i;
#define PICK_ONE(KIND, Any, i) if (n == i) return BINDERY_##KIND##_##i.asOpaqueDescriptor<T>();

#define DECLARE(KIND, Any, count) FIRST_##count(DECLARE_ONE, KIND, Any)
#define ACCESSORS(KIND, count, fits, wanted)                                                      \
    [ForceInline] public T get<T : IOpaqueDescriptor>() {                                         \
        static_assert(T.kind != T.kind, "get needs descriptor indexing: use at");                 \
        return at<T, 0>();                                                                        \
    }                                                                                             \
    [ForceInline] public T at<T : IOpaqueDescriptor, let n : uint>() {                            \
        static_assert(fits, wanted);                                                              \
        static_assert(n < count, "a draw can't name so many handles of this kind");               \
        FIRST_##count(PICK_ONE, KIND, _)                                                          \
        return BINDERY_##KIND##_0.asOpaqueDescriptor<T>();                                        \
    }

#else

#define DECLARE(KIND, Any, count) AT(BINDERY_BINDING_##KIND) Any BINDERY_##KIND##S[];
#define ACCESSORS(KIND, count, fits, wanted)                                                      \
    [ForceInline] public T get<T : IOpaqueDescriptor>() {                                         \
        static_assert(fits, wanted);                                                              \
        return BINDERY_##KIND##S[NonUniformResourceIndex(INDEX(KIND))].asOpaqueDescriptor<T>();   \
    }                                                                                             \
    [ForceInline] public T at<T : IOpaqueDescriptor, let n : uint>() {                            \
        static_assert(n < count, "a draw can't name so many handles of this kind");               \
        return get<T>();                                                                          \
    }

#endif

// `count` is how many of the kind a draw can name without indexing.
#define HANDLE(Name, KIND, Any, count, fits, wanted)                                              \
    DECLARE(KIND, Any, count)                                                                     \
    public struct Name {                                                                          \
        public uint bits;                                                                         \
        ACCESSORS(KIND, count, fits, wanted)                                                      \
    }

#define IS(name) (T.kind == DescriptorKind.name)
#define READ_ONLY (T.descriptorAccess == DescriptorAccess.Read)

// Four bytes in push constants and structured buffers. A constant buffer pads every struct to
// sixteen: store a uint there and wrap it, as in SampledImageHandle(bits).
HANDLE(SampledImageHandle, SAMPLED_IMAGE, AnyResource, 8, IS(Texture) && READ_ONLY,
       "a sampled image is read as a Texture type")
HANDLE(StorageImageHandle, STORAGE_IMAGE, AnyResource, 2, IS(Texture) && !READ_ONLY,
       "a storage image is read as an RWTexture or WTexture type")
HANDLE(SamplerHandle, SAMPLER, AnySampler, 8, IS(Sampler),
       "a sampler is read as a SamplerState or SamplerComparisonState")
HANDLE(StorageBufferHandle, STORAGE_BUFFER, AnyResource, 3, IS(StorageBuffer),
       "a storage buffer is read as a structured or byte-address buffer")
HANDLE(UniformTexelBufferHandle, UNIFORM_TEXEL_BUFFER, AnyResource, 2, IS(UniformTexelBuffer),
       "a uniform texel buffer is read as a Buffer")
HANDLE(StorageTexelBufferHandle, STORAGE_TEXEL_BUFFER, AnyResource, 1, IS(StorageTexelBuffer),
       "a storage texel buffer is read as an RWBuffer")

#ifndef BINDERY_PER_DRAW
AT(BINDERY_BINDING_ACCELERATION_STRUCTURE) RaytracingAccelerationStructure BINDERY_STRUCTURES[];
#endif

public struct AccelerationStructureHandle {
    public uint bits;
#ifndef BINDERY_PER_DRAW
    [ForceInline] public RaytracingAccelerationStructure get() {
        return BINDERY_STRUCTURES[NonUniformResourceIndex(INDEX(ACCELERATION_STRUCTURE))];
    }
#endif
}
