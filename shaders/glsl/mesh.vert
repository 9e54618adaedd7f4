#version 460
#extension GL_GOOGLE_include_directive : require

#include "view.glsl"
#define VARYING out
#include "varyings.glsl"

layout(location = 0) in vec3 position;
layout(location = 1) in mat3x4 rows;  // of the instance's transform
layout(location = 4) in vec3 normal;
layout(location = 5) in vec4 tangent;
layout(location = 6) in vec4 uvs;
layout(location = 7) in vec4 color;

vec3 unit_or_zero(vec3 vector) {
    return vector * inversesqrt(max(dot(vector, vector), 1e-36));
}

void main() {
    mat3 linear = transpose(mat3(rows));
    mat3 cofactors = mat3(cross(linear[1], linear[2]), cross(linear[2], linear[0]), cross(linear[0], linear[1]));
    float handedness = dot(linear[0], cofactors[0]) < 0.0 ? -1.0 : 1.0;

    world_position = vec4(position, 1.0) * rows;
    world_normal = unit_or_zero(cofactors * normal) * handedness;
    world_tangent = vec4(unit_or_zero(linear * tangent.xyz), tangent.w * handedness);
    uv_sets = uvs;
    vertex_color = color;
    instance = gl_InstanceIndex;
    gl_Position = view.clip_from_world * vec4(world_position, 1.0);
    gl_PointSize = 1.0;
}
