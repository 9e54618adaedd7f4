#version 460
#extension GL_GOOGLE_include_directive : require
#include "point.glsl"

layout(location = 0) in uvec4 listed;
layout(location = 0) flat out uvec4 slots;

void main() {
    place_point();
    slots = listed;
}
