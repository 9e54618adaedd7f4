// Bindery's whole life cycle in C, around one bindless dispatch that fills a buffer with squares.
//
// gpu.h stands for the code that you already have. BINDERY_BACKEND=pool, say, chooses a backend.

#include <stdio.h>
#include <stdlib.h>

#include "gpu.h"
#include <bindery.h>

#include "square.comp.per_draw.h"
#include "square.comp.plain.h"

#define CHECK(call) ((call) == BINDERY_SUCCESS ? (void)0 : fail(#call))

static void fail(const char *call) {
    fprintf(stderr, "%s: %s\n", call, bindery_error_message());
    exit(1);
}

// A real engine destroys the resource here.
static void count_release(void *count, BinderyResourceKind kind, uint64_t key) {
    (void)kind, (void)key;
    ++*(int *)count;
}

// A pipeline whose layout has the heap and one handle of push constants.
static VkPipeline create_pipeline(const Gpu *gpu, BinderyDevice bindery, int indexing, VkPipelineLayout *layout) {
    VkDescriptorSetLayout heap;
    VkPushConstantRange range = {VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(BinderyStorageBufferHandle)};
    VkPipelineLayoutCreateInfo sets = {VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, NULL, 0, 1, &heap, 1, &range};
    VkComputePipelineCreateInfo info = {.sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO};
    VkPipeline pipeline;
    CHECK(bindery_get_heap_layout(bindery, &heap));
    CHECK(bindery_create_pipeline_layout(bindery, &sets, layout));
    info.layout = *layout;
    info.stage = indexing ? gpu_stage(gpu, VK_SHADER_STAGE_COMPUTE_BIT, square_comp_plain, sizeof square_comp_plain)
                          : gpu_stage(gpu, VK_SHADER_STAGE_COMPUTE_BIT, square_comp_per_draw, sizeof square_comp_per_draw);
    CHECK(bindery_create_compute_pipelines(bindery, VK_NULL_HANDLE, 1, &info, &pipeline));
    vkDestroyShaderModule(gpu->device, info.stage.module, NULL);
    return pipeline;
}

int main(void) {
    BinderyPlan plan;
    BinderyProperties has = {.structSize = sizeof has};
    BinderyDevice bindery;
    BinderyBuffer described;
    BinderyStorageBufferHandle numbers;
    BinderyBuilder builder;
    VkPipelineLayout layout;
    uint64_t frame;
    int released = 0, right = 1;
    Gpu gpu;
    gpu_open(&gpu);

    // Plan: pick this GPU's best backend, and add what it needs to your device. If the device exists already, give its
    // create-info as pExistingDeviceInfo instead.
    BinderyPlanCreateInfo wish = {.structSize = sizeof wish, .flags = BINDERY_PLAN_BACKEND_FROM_ENVIRONMENT_BIT,
                                  .pfnGetInstanceProcAddr = vkGetInstanceProcAddr, .instance = gpu.instance,
                                  .physicalDevice = gpu.physical, .apiVersion = GPU_API_VERSION};
    CHECK(bindery_create_plan(&wish, &plan));
    CHECK(bindery_get_plan_properties(plan, &has));
    CHECK(bindery_enable_plan(plan, &gpu.deviceInfo));
    gpu_create_device(&gpu);

    VkBufferUsageFlags usage = VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | has.bufferUsage;
    GpuBuffer buffer = gpu_create_buffer(&gpu, 32, usage);
    GpuCommands commands = gpu_create_commands(&gpu);
    gpu_begin(&gpu, commands);

    // Create: Bindery borrows your device. With no allocator, it brings its own.
    BinderyDeviceCreateInfo info = {.structSize = sizeof info, .plan = plan, .device = gpu.device,
                                    .setupCommands = commands.buffer, .listener = {&released, count_release, NULL}};
    CHECK(bindery_create_device(&info, &bindery));
    VkPipeline pipeline = create_pipeline(&gpu, bindery, has.capabilities & BINDERY_CAPABILITY_INDEXING_BIT, &layout);

    // Register: any thread can turn a resource into a typed 32-bit handle.
    CHECK(bindery_describe_buffer(bindery, buffer.buffer, 32, usage, 0, &described));
    CHECK(bindery_insert_storage_buffers(bindery, 1, &(BinderyBufferRange){&described, 0, 32}, &numbers));

    // Build a frame: one builder for each job. The handle goes straight into GPU data.
    CHECK(bindery_begin_frame(bindery, &frame));
    CHECK(bindery_begin_builder(bindery, 0, &builder));
    CHECK(bindery_attach(builder, commands.buffer, VK_QUEUE_COMPUTE_BIT));
    CHECK(bindery_cmd_use_layout(builder, VK_PIPELINE_BIND_POINT_COMPUTE, layout));
    CHECK(bindery_cmd_push_constants(builder, layout, 0, sizeof numbers, &numbers));
    CHECK(bindery_cmd_draw_handles(builder, 1, &numbers.bits)); // Only for GPUs without descriptor indexing.
    vkCmdBindPipeline(commands.buffer, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
    vkCmdDispatch(commands.buffer, 1, 1, 1);
    CHECK(bindery_end_builder(builder));

    // Finish and submit. Nothing that you do afterwards can change this frame.
    CHECK(bindery_finish_frame(bindery, NULL));
    CHECK(bindery_remove_handles(bindery, 1, &numbers.bits));
    gpu_end(commands);
    gpu_submit(&gpu, commands);
    gpu_wait(&gpu, commands);

    // Retire: say what the GPU has completed, and learn what you may now destroy.
    CHECK(bindery_retire(bindery, frame));

    printf("%s\n", bindery_plan_description(plan));
    for (uint32_t i = 0; i < 8; i++) {
        printf("%u%c", (unsigned)buffer.words[i], i < 7 ? ' ' : '\n');
        right &= buffer.words[i] == i * i;
    }
    gpu_destroy_commands(&gpu, commands);
    vkDestroyPipeline(gpu.device, pipeline, NULL);
    bindery_destroy_device(bindery);
    bindery_destroy_plan(plan);
    gpu_destroy_buffer(&gpu, buffer);
    gpu_close(&gpu);
    return right && released == 1 ? 0 : 1;
}
