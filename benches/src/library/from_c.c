// The loops of `draw-set-c` and `draw-bindless-c`. They make the calls that `Slice` and `Bindless` make in Rust.

#include <bindery.h>

// from_c.rs has the same.
typedef struct Draws {
    BinderyBuilder builder;
    const void *first;
    size_t count;
    const BinderyBuffer *uniforms;
    VkDeviceSize range;
} Draws;

typedef struct SetDraw {
    VkDeviceSize offset;
    BinderyHandle textures[3];
} SetDraw;

BinderyResult draw_sets(Draws draws) {
    BinderyDescriptor set[4] = {{.type = VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, .buffer = {draws.uniforms, 0, draws.range}}};
    for (const SetDraw *draw = draws.first, *end = draw + draws.count; draw < end; draw++) {
        set[0].buffer.offset = draw->offset;
        for (int at = 0; at < 3; at++) set[1 + at].handle = draw->textures[at];
        BinderyResult result = bindery_cmd_push_all(draws.builder, 1, 4, set);
        if (result != BINDERY_SUCCESS) return result;
    }
    return BINDERY_SUCCESS;
}

BinderyResult draw_bindless(Draws draws) {
    for (const BinderyHandle *handles = draws.first, *end = handles + 4 * draws.count; handles < end; handles += 4) {
        BinderyResult result = bindery_cmd_draw_handles(draws.builder, 4, handles);
        if (result != BINDERY_SUCCESS) return result;
        result = bindery_cmd_push_constants(draws.builder, VK_NULL_HANDLE, 0, 4 * sizeof *handles, handles);
        if (result != BINDERY_SUCCESS) return result;
    }
    return BINDERY_SUCCESS;
}
