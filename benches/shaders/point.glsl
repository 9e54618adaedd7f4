// Puts vertex n on pixel n of the read-back image.

const int SIDE = 512;

void place_point() {
    vec2 pixel = vec2(gl_VertexIndex % SIDE, gl_VertexIndex / SIDE) + 0.5;
    gl_Position = vec4(pixel * (2.0 / SIDE) - 1.0, 0.0, 1.0);
    gl_PointSize = 1.0;
}
