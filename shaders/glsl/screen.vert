#version 460
#extension GL_GOOGLE_include_directive : require

// One triangle that covers the picture at infinite depth.

layout(location = 0) out vec2 point;

void main() {
    point = vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4.0 - 1.0;
    gl_Position = vec4(point, 0.0, 1.0);
}
