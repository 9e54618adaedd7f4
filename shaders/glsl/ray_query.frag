#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_ray_query : require

// mesh.frag with rays in place of the shadow map.

#define BINDERY_SET 1
#define BINDERY_TAG draw.material
#include "bindery.glsl"

layout(push_constant) uniform Draw {
    StorageBufferHandle table;
    uint material;
    AccelerationStructureHandle casters;
} draw;

#include "material.glsl"

BINDERY_ACCELERATION_STRUCTURES(structures);

// Rays spread over the sun's disc, so a shadow softens with its distance from the caster.
float sunlight(vec3 position, vec3 normal) {
    const int RAYS = 6;
    const float SUN_RADIUS = 0.02;
    if (dot(normal, view.sun_direction) <= 0.0) {
        return 0.0;
    }
    vec3 u = normalize(cross(view.sun_direction, vec3(0.0, 1.0, 0.001)));
    vec3 v = cross(view.sun_direction, u);
    float lit = 0.0;
    for (int ray = 0; ray < RAYS; ray++) {
        float angle = 2.4 * ray;
        vec3 offset = (u * cos(angle) + v * sin(angle)) * sqrt((ray + 0.5) / RAYS) * SUN_RADIUS;
        rayQueryEXT query;
        rayQueryInitializeEXT(query, bindery_acceleration_structure(structures, draw.casters),
                              gl_RayFlagsOpaqueEXT | gl_RayFlagsTerminateOnFirstHitEXT, 0xffu,
                              position + normal * 0.02, 0.0, view.sun_direction + offset, 1e4);
        rayQueryProceedEXT(query);
        lit += float(rayQueryGetIntersectionTypeEXT(query, true) == gl_RayQueryCommittedIntersectionNoneEXT);
    }
    return lit / RAYS;
}

void main() {
    draw_material(draw.table, draw.material);
}
