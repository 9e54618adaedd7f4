// The C API on a real driver, with values read back by a shader. BINDERY_BACKEND chooses the backend.

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gpu.h"
#include <bindery.h>

#include "read.comp.h"

#define EXPECT(condition) expect((condition), #condition, __LINE__)
#define OK(call) EXPECT((call) == BINDERY_SUCCESS)
#define FAILS(call, result, words) EXPECT((call) == BINDERY_ERROR_##result && strstr(bindery_error_message(), words))
#define COMPUTE VK_PIPELINE_BIND_POINT_COMPUTE
#define STORAGE VK_DESCRIPTOR_TYPE_STORAGE_BUFFER

// The buffer has the number n at n strides, from 1 on. Results go before those.
enum { STRIDE = 256, SIZE = 32 * STRIDE, KEY = 1234 };

// In nulls.c, which tools/check-c writes from the header. Returns the name of a function that took a null.
const char *pass_nulls(BinderyPlan plan, BinderyDevice device, BinderyBuilder builder);

typedef struct Program {
    VkDescriptorSetLayout set;
    VkPipelineLayout layout;
    VkPipeline pipeline;
} Program;

static Gpu gpu;
static GpuBuffer buffer;
static GpuCommands commands;
static BinderyPlanCreateInfo wish;
static BinderyPlan plan;
static BinderyDevice device;
static BinderyBuffer described;
static BinderyStorageBufferHandle results;
static Program bound, pushed;
static int released;
static char heard[1024];

static void expect(int holds, const char *condition, int line) {
    if (!holds) {
        fprintf(stderr, "api.c:%d: %s\nthe last error: %s\nheard: %s\n", line, condition, bindery_error_message(), heard);
        exit(1);
    }
}

static void on_released(void *count, BinderyResourceKind kind, uint64_t key) {
    BinderyReport report = {.structSize = sizeof report};
    EXPECT(kind == BINDERY_RESOURCE_KIND_BUFFER && key == KEY);
    OK(bindery_get_report(device, &report));
    ++*(int *)count;
}

static void on_fault(void *user, const BinderyFault *fault) {
    EXPECT(user == &released && fault->expected == BINDERY_HANDLE_KIND_STORAGE_BUFFER && strstr(fault->pMessage, fault->pName));
    snprintf(heard, sizeof heard, "%s, stale %d, tag %u", fault->pName, fault->cause == BINDERY_FAULT_CAUSE_STALE, (unsigned)fault->tag);
}

static void on_log(void *to, BinderyLogLevel level, const char *message) {
    snprintf(to, sizeof heard, "%d %s", (int)level, message);
}

static void on_slot(void *wanted, uint32_t index, BinderySlotState state, BinderyHandle handle, const char *name) {
    if (handle == *(BinderyHandle *)wanted) snprintf(heard, sizeof heard, "%s, live %d", name, index > 0 && state == BINDERY_SLOT_STATE_LIVE);
}

static VkResult refuse_memory(void *user, const BinderyMemoryRequest *request, BinderyMemory *memory) {
    (void)user, (void)memory;
    EXPECT(request->structSize == sizeof *request && request->requirements.size > 0 && *request->pName);
    return VK_ERROR_OUT_OF_DEVICE_MEMORY;
}

static void free_nothing(void *user, const BinderyMemory *memory) { EXPECT(!"there was an allocation" && user && memory); }

static BinderyBufferRange range(uint32_t n) { return (BinderyBufferRange){&described, n * STRIDE, STRIDE}; }

static BinderyStorageBufferHandle insert(uint32_t n) {
    BinderyBufferRange info = range(n);
    BinderyStorageBufferHandle handle;
    OK(bindery_insert_storage_buffers(device, 1, &info, &handle));
    return handle;
}

static Program create_program(VkDescriptorSetLayoutCreateFlags flags) {
    Program made;
    VkDescriptorSetLayoutBinding binding = {0, STORAGE, 1, VK_SHADER_STAGE_COMPUTE_BIT, NULL};
    VkDescriptorSetLayoutCreateInfo set = {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, NULL, flags, 1, &binding};
    VkDescriptorSetLayout sets[2];
    VkPushConstantRange constants = {VK_SHADER_STAGE_COMPUTE_BIT, 0, 12};
    VkPipelineLayoutCreateInfo layout = {VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, NULL, 0, 2, sets, 1, &constants};
    VkComputePipelineCreateInfo info = {.sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO};
    OK(bindery_get_heap_layout(device, &sets[0]));
    OK(bindery_create_descriptor_set_layout(device, &set, &sets[1]));
    OK(bindery_create_pipeline_layout(device, &layout, &info.layout));
    info.stage = gpu_stage(&gpu, VK_SHADER_STAGE_COMPUTE_BIT, read_comp, sizeof read_comp);
    OK(bindery_create_compute_pipelines(device, VK_NULL_HANDLE, 1, &info, &made.pipeline));
    vkDestroyShaderModule(gpu.device, info.stage.module, NULL);
    made.set = sets[1];
    made.layout = info.layout;
    return made;
}

static void attach(BinderyBuilder builder, Program program) {
    gpu_begin(&gpu, commands);
    OK(bindery_attach(builder, commands.buffer, VK_QUEUE_COMPUTE_BIT));
    OK(bindery_cmd_use_layout(builder, COMPUTE, program.layout));
}

static void dispatch(BinderyBuilder builder, Program program, BinderyStorageBufferHandle source, uint32_t slot) {
    uint32_t constants[] = {results.bits, source.bits, slot};
    VkMemoryBarrier barrier = {VK_STRUCTURE_TYPE_MEMORY_BARRIER, NULL, VK_ACCESS_SHADER_WRITE_BIT,
                               VK_ACCESS_SHADER_READ_BIT | VK_ACCESS_SHADER_WRITE_BIT};
    VkPipelineStageFlags stage = VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT;
    OK(bindery_cmd_push_constants(builder, slot % 2 ? program.layout : VK_NULL_HANDLE, 0, sizeof constants, constants));
    vkCmdBindPipeline(commands.buffer, COMPUTE, program.pipeline);
    vkCmdDispatch(commands.buffer, 1, 1, 1);
    vkCmdPipelineBarrier(commands.buffer, stage, stage, 0, 1, &barrier, 0, NULL, 0, NULL);
}

static void push(BinderyBuilder builder, uint32_t n) {
    BinderyDescriptor descriptor = {.type = STORAGE, .buffer = range(n)};
    OK(bindery_cmd_push_all(builder, 1, 1, &descriptor));
}

// Whether the results start with these numbers once the ended command buffer has run.
static int gives(const char *numbers) {
    gpu_submit(&gpu, commands);
    gpu_wait(&gpu, commands);
    heard[0] = 0;
    for (int at = 0; strlen(heard) < strlen(numbers); at++) sprintf(heard + strlen(heard), at ? " %u" : "%u", (unsigned)buffer.words[at]);
    return strcmp(heard, numbers) == 0;
}

static void start(void) {
    BinderyPlan first;
    BinderyProperties has = {.structSize = sizeof has}, again = has;
    gpu_open(&gpu);
    wish = (BinderyPlanCreateInfo){.structSize = sizeof wish, .pfnGetInstanceProcAddr = vkGetInstanceProcAddr,
                                   .flags = BINDERY_PLAN_BACKEND_FROM_ENVIRONMENT_BIT | BINDERY_PLAN_SHADER_CHECKS_BIT,
                                   .instance = gpu.instance, .physicalDevice = gpu.physical, .apiVersion = GPU_API_VERSION,
                                   .unwantedCapabilities = BINDERY_CAPABILITY_MUTABLE_BIT,
                                   .capacities = {[BINDERY_HANDLE_KIND_STORAGE_BUFFER] = 15}};
    OK(bindery_create_plan(&wish, &first));
    OK(bindery_get_plan_properties(first, &has));
    OK(bindery_enable_plan(first, &gpu.deviceInfo));
    FAILS(bindery_enable_plan(first, &gpu.deviceInfo), INVALID_USAGE, "already");
    gpu_create_device(&gpu);

    // The tests run on a plan that has found the device made.
    BinderyPlanCreateInfo existing = wish;
    existing.pExistingDeviceInfo = &gpu.deviceInfo;
    OK(bindery_create_plan(&existing, &plan));
    bindery_destroy_plan(first);
    BinderyDeviceCreateInfo info = {.structSize = sizeof info, .plan = plan, .device = gpu.device,
                                    .listener = {&released, on_released, on_fault}};
    OK(bindery_create_device(&info, &device));
    OK(bindery_get_device_properties(device, &again));
    const char *names[] = {"auto", "buffer", "heap", "push", "pool"};
    EXPECT(again.backend == has.backend && strcmp(names[has.backend], getenv("BINDERY_BACKEND")) == 0);
    EXPECT(again.capacities[BINDERY_HANDLE_KIND_STORAGE_BUFFER] == 15 && !(again.capabilities & BINDERY_CAPABILITY_MUTABLE_BIT));

    VkBufferCreateInfo made = {.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = SIZE,
                               .usage = VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | has.bufferUsage};
    buffer = gpu_create_buffer(&gpu, SIZE, made.usage);
    for (uint32_t n = 0; n < SIZE / STRIDE; n++) buffer.words[n * STRIDE / 4] = n;
    OK(bindery_describe_buffer(device, buffer.buffer, SIZE, made.usage, KEY, &described));
    OK(bindery_add_buffer(device, buffer.buffer, &made));
    results = insert(0);
    bound = create_program(0);
    pushed = create_program(VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT_KHR);
    commands = gpu_create_commands(&gpu);
    gpu_begin(&gpu, commands);
    OK(bindery_record_setup(device, commands.buffer));
    gpu_end(commands);
    EXPECT(gives("0"));
}

static void a_bad_argument_is_named(void) {
    BinderyPlan none = plan;
    BinderyPlanCreateInfo bad = wish;
    bad.structSize -= 8;
    FAILS(bindery_create_plan(&bad, &none), ARGUMENT, "structSize");
    EXPECT(none == NULL && strstr(bindery_error_message(), "BinderyPlanCreateInfo"));
    bad = wish, bad.backend = (BinderyBackend)9;
    FAILS(bindery_create_plan(&bad, &none), ARGUMENT, "pInfo->backend is 9");
    bad = wish, bad.flags = 0x100;
    FAILS(bindery_create_plan(&bad, &none), ARGUMENT, "pInfo->flags has the unknown bits 0x100");
    bad = wish, bad.pfnGetInstanceProcAddr = NULL;
    FAILS(bindery_create_plan(&bad, &none), ARGUMENT, "pfnGetInstanceProcAddr is null");

    // Only its size may be read.
    uint32_t *tiny = calloc(1, sizeof *tiny);
    BinderySampledImageHandle images[2];
    FAILS(bindery_get_report(device, (BinderyReport *)(void *)tiny), ARGUMENT, "pReport has the structSize 0");
    FAILS(bindery_insert_sampled_images(device, 2, (BinderyImageInfo *)(void *)tiny, images), ARGUMENT, "structSize");
    free(tiny);

    BinderySamplerHandle sampler;
    BinderyStorageBufferHandle handle;
    FAILS(bindery_insert_samplers(device, 1, &(VkSamplerCreateInfo){0}, &sampler), ARGUMENT, "sType");
    FAILS(bindery_insert_storage_buffers(device, 1, &(BinderyBufferRange){&(BinderyBuffer){{0}}, 0, 4}, &handle), ARGUMENT, "bindery_describe_buffer");
    FAILS(bindery_get_slots(device, (BinderyHandleKind)7, on_slot, NULL), ARGUMENT, "kind is 7");
    FAILS(bindery_get_sampled_placeholder(device, (VkImageViewType)40, VK_FORMAT_D16_UNORM, images), ARGUMENT, "viewType is 40");
    FAILS(bindery_set_log_callback((BinderyLogLevel)4, on_log, heard), ARGUMENT, "level is 4");

    BinderyRecording recording;
    OK(bindery_begin_recording(device, &recording));
    attach(recording, pushed);
    const char *taker = pass_nulls(plan, device, recording);
    expect(taker == NULL, taker, __LINE__);
    OK(bindery_end_recording(recording));
}

static void an_allocator_that_fails_gives_its_result(void) {
    BinderyDevice none;
    BinderyDeviceCreateInfo info = {.structSize = sizeof info, .plan = plan, .device = gpu.device, .allocator = {NULL, refuse_memory, NULL}};
    FAILS(bindery_create_device(&info, &none), ARGUMENT, "pfnFree");
    info.allocator.pfnFree = free_nothing;
    EXPECT(bindery_create_device(&info, &none) == BINDERY_ERROR_VULKAN && bindery_error_vulkan_result() == VK_ERROR_OUT_OF_DEVICE_MEMORY);
}

static void calls_out_of_order_are_refused(void) {
    uint64_t frame, next;
    BinderyBuilder builder, other;
    FAILS(bindery_begin_builder(device, 0, &builder), INVALID_USAGE, "no frame is open");
    OK(bindery_begin_frame(device, &frame));
    FAILS(bindery_begin_frame(device, &next), INVALID_USAGE, "still open");
    OK(bindery_begin_builder(device, 5, &builder));
    FAILS(bindery_begin_builder(device, 5, &other), INVALID_USAGE, "key 5");
    FAILS(bindery_finish_frame(device, NULL), INVALID_USAGE, "has not been ended");
    FAILS(bindery_end_recording(builder), ARGUMENT, "is a frame's builder");
    OK(bindery_end_builder(builder));
    FAILS(bindery_end_builder(builder), ARGUMENT, "has been ended");
    FAILS(bindery_invalidate(builder), ARGUMENT, "has been ended");
    FAILS(bindery_finish_frame(device, &(BinderyStats){0}), ARGUMENT, "pStats");
    OK(bindery_abandon_frame(device));
    OK(bindery_begin_frame(device, &next));
    EXPECT(next == frame);
    OK(bindery_finish_frame(device, NULL));
    OK(bindery_retire(device, frame));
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
    a_bad_argument_is_named();
    an_allocator_that_fails_gives_its_result();
    calls_out_of_order_are_refused();
    sets_take_vulkans_structures_and_handles();
    a_recording_sees_changes_when_it_is_refreshed();
    a_shaders_stale_handle_is_reported_by_name();
    destroying_the_device_takes_all_that_is_left_and_logs_live_handles();
    return 0;
}
