#version 450

layout(push_constant) uniform Constants { uint own; uint both; };
layout(location = 0) flat out uvec2 passed;

void main() {
    passed = uvec2(own, both);
    gl_Position = vec4(0, 0, 0, 1);
    gl_PointSize = 1;
}
