#version 460
#extension GL_GOOGLE_include_directive : require
#include "point.glsl"

layout(push_constant) uniform Draw { uvec4 pushed; };
layout(location = 0) flat out uvec4 slots;

void main() {
    place_point();
    slots = pushed;
}
