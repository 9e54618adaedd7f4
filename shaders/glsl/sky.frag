#version 460
#extension GL_GOOGLE_include_directive : require

#include "sky.glsl"

layout(location = 0) in vec2 point;
layout(location = 0) out vec4 pixel;

void main() {
    bool plain = view.backdrop.a > 0.0;
    pixel = vec4(plain ? encode_srgb(view.backdrop.rgb) : display(sky(view_ray(point))), 1.0);
}
