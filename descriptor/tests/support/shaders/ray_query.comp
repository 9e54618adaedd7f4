#version 460
// Writes the custom index of the instance that a ray hits, or 0, for three structures: two in a
// set and one behind a handle.

#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_ray_query : require

#define BINDERY_SET 1
#include "bindery.glsl"

layout(local_size_x = 1) in;

layout(push_constant) uniform Constants {
    uint base;
    AccelerationStructureHandle handle;
};
layout(set = 0, binding = 0, std430) buffer Output { uint words[]; };
layout(set = 2, binding = 0) uniform accelerationStructureEXT in_set[2];
BINDERY_ACCELERATION_STRUCTURES(in_heap);

#define TRACE(index, scene)                                                                        \
    {                                                                                              \
        rayQueryEXT query;                                                                         \
        rayQueryInitializeEXT(query, scene, gl_RayFlagsOpaqueEXT, 0xff, vec3(0.25, 0.25, -1.0),    \
                              0.0, vec3(0.0, 0.0, 1.0), 2.0);                                      \
        while (rayQueryProceedEXT(query)) {}                                                       \
        bool hit = rayQueryGetIntersectionTypeEXT(query, true)                                     \
                   == gl_RayQueryCommittedIntersectionTriangleEXT;                                 \
        words[base + index] = hit ? rayQueryGetIntersectionInstanceCustomIndexEXT(query, true) : 0; \
    }

void main() {
    TRACE(0, in_set[0])
    TRACE(1, in_set[1])
    TRACE(2, bindery_acceleration_structure(in_heap, handle))
}
