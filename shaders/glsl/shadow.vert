#version 460

// The sun's projection is affine, so each caster's transform already includes it.

layout(location = 0) in vec3 position;
layout(location = 1) in mat3x4 rows;

void main() {
    gl_Position = vec4(vec4(position, 1.0) * rows, 1.0);
}
