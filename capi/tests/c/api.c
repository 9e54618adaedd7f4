// What each part of the C API does on a real driver, with values read back by a shader.

#include "rig.h"

#include "read.comp.h"
#include "read.rgen.h"

// For a command that is newer than volk.
#define LOADED(name) ((PFN_##name)vkGetDeviceProcAddr(gpu.device, #name))

static void on_log(void *to, BinderyLogLevel level, const char *message) {
    snprintf(to, sizeof heard, "%d %s", (int)level, message);
}

static void on_slot(void *wanted, uint32_t index, BinderySlotState state, BinderyHandle handle, const char *name) {
    if (handle == *(BinderyHandle *)wanted) snprintf(heard, sizeof heard, "%s, live %d", name, index > 0 && state == BINDERY_SLOT_STATE_LIVE);
}

static void sets_take_vulkans_structures_and_handles(void) {
    VkDescriptorSetLayout layouts[] = {bound.set, bound.set, bound.set, bound.set};
    VkDescriptorSetAllocateInfo allocate = {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, NULL, VK_NULL_HANDLE, 4, layouts};
    VkDescriptorSet sets[4];
    OK(bindery_create_descriptor_pool(device, &allocate.descriptorPool));
    OK(bindery_allocate_descriptor_sets(device, &allocate, sets));

    VkDescriptorBufferInfo three = {buffer.buffer, 3 * STRIDE, 4}, four = {buffer.buffer, 4 * STRIDE, 4};
    VkWriteDescriptorSet write = {VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, NULL, sets[0], 0, 1, 1, STORAGE, NULL, &three, NULL};
    VkCopyDescriptorSet copy = {VK_STRUCTURE_TYPE_COPY_DESCRIPTOR_SET, NULL, sets[0], 0, 0, sets[1], 0, 0, 1};
    FAILS(bindery_update_descriptor_sets(device, 1, &write, 0, NULL), INVALID_USAGE, "binding 0, element 1");
    EXPECT(strcmp(bindery_error_vuid(), "VUID-VkWriteDescriptorSet-dstArrayElement-00321") == 0);
    write.dstArrayElement = 0;
    OK(bindery_update_descriptor_sets(device, 1, &write, 1, &copy));

    VkDescriptorUpdateTemplateEntry entry = {0, 0, 1, STORAGE, 0, 0};
    VkDescriptorUpdateTemplateCreateInfo info = {.sType = VK_STRUCTURE_TYPE_DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO,
                                                 .descriptorUpdateEntryCount = 1, .pDescriptorUpdateEntries = &entry};
    VkDescriptorUpdateTemplate for_sets, for_pushes;
    OK(bindery_create_descriptor_update_template(device, &info, &for_sets));
    info.templateType = VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_PUSH_DESCRIPTORS_KHR;
    info.pipelineBindPoint = COMPUTE;
    OK(bindery_create_descriptor_update_template(device, &info, &for_pushes));
    OK(bindery_update_descriptor_set_with_template(device, sets[2], for_sets, &four));

    uint64_t frame;
    BinderyBuilder builder;
    BinderyStorageBufferHandle nine = insert(9);
    BinderyDescriptor by_handle = {.handle = nine.bits};
    BinderyStats stats = {.structSize = sizeof stats};
    OK(bindery_begin_frame(device, &frame));
    OK(bindery_begin_builder(device, 0, &builder));
    OK(bindery_write_descriptors(device, builder, sets[3], 0, 0, 1, &by_handle));
    attach(builder, bound);
    for (uint32_t at = 0; at < 4; at++) {
        OK(bindery_cmd_bind_descriptor_sets(builder, COMPUTE, bound.layout, 1, 1, &sets[at], 0, NULL));
        dispatch(builder, bound, nine, at);
    }
    OK(bindery_cmd_push_descriptor_set(builder, COMPUTE, pushed.layout, 1, 1, &write));
    dispatch(builder, pushed, nine, 4);
    OK(bindery_cmd_push_descriptor_set_with_template(builder, for_pushes, pushed.layout, 1, &four));
    dispatch(builder, pushed, nine, 5);
    OK(bindery_cmd_push_all(builder, 1, 1, &by_handle));
    dispatch(builder, pushed, nine, 6);
    OK(bindery_end_builder(builder));
    OK(bindery_finish_frame(device, &stats));
    gpu_end(commands);
    EXPECT(gives("9 3 9 3 9 4 9 9 9 3 9 4 9 9") && stats.pushes == 3);

    OK(bindery_remove_handles(device, 1, &nine.bits));
    OK(bindery_retire(device, frame));
    EXPECT(released == 0);
    OK(bindery_destroy_descriptor_pool(device, allocate.descriptorPool));
    OK(bindery_retire(device, frame));
    EXPECT(released == 1);
}

static void a_recording_sees_changes_when_it_is_refreshed(void) {
    BinderyBufferRange first[] = {range(1), range(2)}, second[] = {range(11), range(12)};
    BinderyStorageBufferHandle handles[2];
    BinderyRecording recording;
    OK(bindery_insert_storage_buffers(device, 2, first, handles));
    OK(bindery_begin_recording(device, &recording));
    OK(bindery_own_table(recording));
    attach(recording, pushed);
    push(recording, 7);
    dispatch(recording, pushed, handles[0], 0);
    dispatch(recording, pushed, handles[1], 1);
    OK(bindery_finish_recording(recording, NULL));
    gpu_end(commands);

    OK(bindery_replace_storage_buffers(device, NULL, 2, handles, second));
    EXPECT(gives("1 7 2 7"));
    OK(bindery_refresh_recordings(1, &recording, NULL));
    EXPECT(gives("11 7 12 7"));
    OK(bindery_copy_handles(device, NULL, 1, &handles[1].bits, &handles[0].bits));
    OK(bindery_refresh_recordings(2, (BinderyRecording[]){recording, recording}, NULL));
    EXPECT(gives("12 7 12 7"));

    BinderySamplerHandle sampler;
    VkBool32 live;
    OK(bindery_insert_samplers(device, 1, &(VkSamplerCreateInfo){.sType = VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO}, &sampler));
    EXPECT(bindery_copy_handles(device, NULL, 1, &sampler.bits, &handles[0].bits) == BINDERY_ERROR_STALE_HANDLE);
    BinderyHandle mixed[] = {handles[0].bits, sampler.bits, handles[1].bits, 0};
    FAILS(bindery_remove_handles(device, 4, mixed), STALE_HANDLE, "not a live handle");
    OK(bindery_remove_handles(device, 3, mixed));
    OK(bindery_contains(device, sampler.bits, &live));
    OK(bindery_end_recording(recording));
    EXPECT(!live && released == 1 + 4);
}

static void a_shaders_stale_handle_is_reported_by_name(void) {
    BinderyStorageBufferHandle brick = insert(5);
    BinderyReport report = {.structSize = sizeof report};
    OK(bindery_set_name(device, brick.bits, "brick"));
    OK(bindery_get_slots(device, BINDERY_HANDLE_KIND_STORAGE_BUFFER, on_slot, &brick.bits));
    OK(bindery_get_report(device, &report));
    EXPECT(strcmp(heard, "brick, live 1") == 0 && report.occupancy[BINDERY_HANDLE_KIND_STORAGE_BUFFER].live == 2);
    OK(bindery_remove_handles(device, 1, &brick.bits));

    BinderyRecording recording;
    OK(bindery_begin_recording(device, &recording));
    attach(recording, pushed);
    push(recording, 6);
    dispatch(recording, pushed, brick, 0);
    OK(bindery_finish_recording(recording, NULL));
    gpu_end(commands);
    EXPECT(gives("0 6"));
    OK(bindery_end_recording(recording));
    EXPECT(strcmp(heard, "brick, stale 1, tag 77") == 0);
}

static void a_shader_object_reads_the_heap_and_a_set(void) {
    VkDescriptorSetLayout sets[] = {VK_NULL_HANDLE, pushed.set};
    VkPushConstantRange constants = {VK_SHADER_STAGE_COMPUTE_BIT, 0, 12};
    VkShaderCreateInfoEXT info = {.sType = VK_STRUCTURE_TYPE_SHADER_CREATE_INFO_EXT, .stage = VK_SHADER_STAGE_COMPUTE_BIT,
                                  .codeType = VK_SHADER_CODE_TYPE_SPIRV_EXT, .codeSize = sizeof read_comp, .pCode = read_comp,
                                  .pName = "main", .setLayoutCount = 2, .pSetLayouts = sets,
                                  .pushConstantRangeCount = 1, .pPushConstantRanges = &constants};
    VkShaderEXT shader;
    BinderyRecording recording;
    uint32_t values[] = {results.bits, insert(13).bits, 0};
    OK(bindery_get_heap_layout(device, &sets[0]));
    OK(bindery_create_shaders(device, 1, &info, &shader));
    OK(bindery_begin_recording(device, &recording));
    attach(recording, pushed);
    push(recording, 14);
    OK(bindery_cmd_push_constants(recording, VK_NULL_HANDLE, 0, sizeof values, values));
    LOADED(vkCmdBindShadersEXT)(commands.buffer, 1, &info.stage, &shader);
    vkCmdDispatch(commands.buffer, 1, 1, 1);
    OK(bindery_finish_recording(recording, NULL));
    gpu_end(commands);
    EXPECT(gives("13 14"));
    OK(bindery_remove_handles(device, 1, &values[1]));
    OK(bindery_end_recording(recording));
    LOADED(vkDestroyShaderEXT)(gpu.device, shader, NULL);
}

static void a_ray_tracing_pipeline_reads_a_texel_buffer(void) {
    VkDescriptorSetLayout heap;
    VkPushConstantRange constants = {VK_SHADER_STAGE_RAYGEN_BIT_KHR, 0, 8};
    VkPipelineLayoutCreateInfo layout = {VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, NULL, 0, 1, &heap, 1, &constants};
    VkPipelineShaderStageCreateInfo stage = gpu_stage(&gpu, VK_SHADER_STAGE_RAYGEN_BIT_KHR, read_rgen, sizeof read_rgen);
    VkRayTracingShaderGroupCreateInfoKHR group = {.sType = VK_STRUCTURE_TYPE_RAY_TRACING_SHADER_GROUP_CREATE_INFO_KHR,
                                                  .closestHitShader = VK_SHADER_UNUSED_KHR, .anyHitShader = VK_SHADER_UNUSED_KHR,
                                                  .intersectionShader = VK_SHADER_UNUSED_KHR};
    VkRayTracingPipelineCreateInfoKHR info = {.sType = VK_STRUCTURE_TYPE_RAY_TRACING_PIPELINE_CREATE_INFO_KHR,
                                              .stageCount = 1, .pStages = &stage, .groupCount = 1, .pGroups = &group};
    VkPipeline pipeline;
    OK(bindery_get_heap_layout(device, &heap));
    OK(bindery_create_pipeline_layout(device, &layout, &info.layout));
    OK(bindery_create_ray_tracing_pipelines(device, VK_NULL_HANDLE, 1, &info, &pipeline));
    vkDestroyShaderModule(gpu.device, stage.module, NULL);

    enum { GROUP = 32 };
    GpuBuffer table = gpu_create_buffer(&gpu, GROUP, VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT);
    VkBufferDeviceAddressInfo of_table = {VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, NULL, table.buffer};
    VkStridedDeviceAddressRegionKHR generation = {vkGetBufferDeviceAddress(gpu.device, &of_table), GROUP, GROUP}, none = {0, 0, 0};
    GPU_CHECK(vkGetRayTracingShaderGroupHandlesKHR(gpu.device, pipeline, 0, 1, GROUP, table.words));

    VkBufferViewCreateInfo view = {VK_STRUCTURE_TYPE_BUFFER_VIEW_CREATE_INFO, NULL, 0, buffer.buffer, VK_FORMAT_R32_UINT, 21 * STRIDE, 4};
    BinderyTexelBufferInfo texels = {sizeof texels, VK_NULL_HANDLE, &view, &described, TEXELS_KEY};
    BinderyUniformTexelBufferHandle source;
    GPU_CHECK(vkCreateBufferView(gpu.device, &view, NULL, &texels.view));
    OK(bindery_insert_uniform_texel_buffers(device, 1, &texels, &source));

    BinderyRecording recording;
    uint32_t values[] = {results.bits, source.bits};
    OK(bindery_begin_recording(device, &recording));
    gpu_begin(&gpu, commands);
    OK(bindery_attach(recording, commands.buffer, VK_QUEUE_COMPUTE_BIT));
    OK(bindery_cmd_use_layout(recording, VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, info.layout));
    OK(bindery_cmd_push_constants(recording, info.layout, 0, sizeof values, values));
    vkCmdBindPipeline(commands.buffer, VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, pipeline);
    vkCmdTraceRaysKHR(commands.buffer, &generation, &none, &none, &none, 1, 1, 1);
    OK(bindery_finish_recording(recording, NULL));
    gpu_end(commands);
    EXPECT(gives("21"));

    int before = released;
    OK(bindery_remove_handles(device, 1, &source.bits));
    OK(bindery_end_recording(recording));
    EXPECT(released == before + 1);
    vkDestroyBufferView(gpu.device, texels.view, NULL);
    vkDestroyPipeline(gpu.device, pipeline, NULL);
    gpu_destroy_buffer(&gpu, table);
}

static void destroying_the_device_takes_all_that_is_left_and_logs_live_handles(void) {
    uint64_t frame;
    BinderyBuilder builder, recording;
    OK(bindery_begin_frame(device, &frame));
    OK(bindery_begin_builder(device, 0, &builder));
    OK(bindery_begin_recording(device, &recording));
    OK(bindery_set_name(device, results.bits, "the results"));
    OK(bindery_set_log_callback(BINDERY_LOG_LEVEL_WARNING, on_log, heard));
    gpu_destroy_commands(&gpu, commands);
    vkDestroyPipeline(gpu.device, bound.pipeline, NULL);
    vkDestroyPipeline(gpu.device, pushed.pipeline, NULL);
    bindery_destroy_device(device);
    EXPECT(heard[0] == '0' + BINDERY_LOG_LEVEL_WARNING && strstr(heard, "the results"));
    bindery_destroy_plan(plan);
    gpu_destroy_buffer(&gpu, buffer);
    gpu_close(&gpu);
    // So that a leak can't hide behind them.
    device = NULL, plan = NULL;
}

int main(void) {
    EXPECT(bindery_version() == BINDERY_VERSION);
    start();
    misuse();
    sets_take_vulkans_structures_and_handles();
    a_recording_sees_changes_when_it_is_refreshed();
    a_shaders_stale_handle_is_reported_by_name();
    a_shader_object_reads_the_heap_and_a_set();
    a_ray_tracing_pipeline_reads_a_texel_buffer();
    destroying_the_device_takes_all_that_is_left_and_logs_live_handles();
    return 0;
}
