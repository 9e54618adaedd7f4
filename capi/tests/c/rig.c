#include "rig.h"

#include "read.comp.h"

Gpu gpu;
GpuBuffer buffer;
GpuCommands commands;
BinderyPlanCreateInfo wish;
BinderyPlan plan;
BinderyDevice device;
BinderyBuffer described;
BinderyStorageBufferHandle results;
Program bound, pushed;
int released;
char heard[1024];

void expect(int holds, const char *condition, const char *file, int line) {
    if (!holds) {
        fprintf(stderr, "%s:%d: %s\nthe last error: %s\nheard: %s\n", file, line, condition, bindery_error_message(), heard);
        exit(1);
    }
}

static void on_released(void *count, BinderyResourceKind kind, uint64_t key) {
    BinderyReport report = {.structSize = sizeof report};
    EXPECT(kind == BINDERY_RESOURCE_KIND_BUFFER ? key == KEY : kind == BINDERY_RESOURCE_KIND_TEXEL_BUFFER && key == TEXELS_KEY);
    OK(bindery_get_report(device, &report));
    ++*(int *)count;
}

static void on_fault(void *user, const BinderyFault *fault) {
    EXPECT(user == &released && fault->expected == BINDERY_HANDLE_KIND_STORAGE_BUFFER && strstr(fault->pMessage, fault->pName));
    snprintf(heard, sizeof heard, "%s, stale %d, tag %u", fault->pName, fault->cause == BINDERY_FAULT_CAUSE_STALE, (unsigned)fault->tag);
}

BinderyBufferRange range(uint32_t n) { return (BinderyBufferRange){&described, n * STRIDE, STRIDE}; }

BinderyStorageBufferHandle insert(uint32_t n) {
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

void attach(BinderyBuilder builder, Program program) {
    gpu_begin(&gpu, commands);
    OK(bindery_attach(builder, commands.buffer, VK_QUEUE_COMPUTE_BIT));
    OK(bindery_cmd_use_layout(builder, COMPUTE, program.layout));
}

void dispatch(BinderyBuilder builder, Program program, BinderyStorageBufferHandle source, uint32_t slot) {
    uint32_t constants[] = {results.bits, source.bits, slot};
    VkMemoryBarrier barrier = {VK_STRUCTURE_TYPE_MEMORY_BARRIER, NULL, VK_ACCESS_SHADER_WRITE_BIT,
                               VK_ACCESS_SHADER_READ_BIT | VK_ACCESS_SHADER_WRITE_BIT};
    VkPipelineStageFlags stage = VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT;
    OK(bindery_cmd_push_constants(builder, slot % 2 ? program.layout : VK_NULL_HANDLE, 0, sizeof constants, constants));
    vkCmdBindPipeline(commands.buffer, COMPUTE, program.pipeline);
    vkCmdDispatch(commands.buffer, 1, 1, 1);
    vkCmdPipelineBarrier(commands.buffer, stage, stage, 0, 1, &barrier, 0, NULL, 0, NULL);
}

void push(BinderyBuilder builder, uint32_t n) {
    BinderyDescriptor descriptor = {.type = STORAGE, .buffer = range(n)};
    OK(bindery_cmd_push_all(builder, 1, 1, &descriptor));
}

int gives(const char *numbers) {
    gpu_submit(&gpu, commands);
    gpu_wait(&gpu, commands);
    heard[0] = 0;
    for (int at = 0; strlen(heard) < strlen(numbers); at++) sprintf(heard + strlen(heard), at ? " %u" : "%u", (unsigned)buffer.words[at]);
    return strcmp(heard, numbers) == 0;
}

void start(void) {
    BinderyPlan first;
    BinderyProperties has = {.structSize = sizeof has}, again = has;
    const char *extensions[] = {VK_EXT_SHADER_OBJECT_EXTENSION_NAME, VK_KHR_RAY_TRACING_PIPELINE_EXTENSION_NAME};
    VkPhysicalDeviceShaderObjectFeaturesEXT objects = {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SHADER_OBJECT_FEATURES_EXT, NULL, VK_TRUE};
    VkPhysicalDeviceRayTracingPipelineFeaturesKHR rays = {.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_FEATURES_KHR,
                                                          .pNext = &objects, .rayTracingPipeline = VK_TRUE};
    gpu_open(&gpu);
    gpu.deviceInfo.pNext = &rays;
    gpu.deviceInfo.enabledExtensionCount = 2;
    gpu.deviceInfo.ppEnabledExtensionNames = extensions;
    wish = (BinderyPlanCreateInfo){.structSize = sizeof wish, .pfnGetInstanceProcAddr = vkGetInstanceProcAddr,
                                   .flags = BINDERY_PLAN_BACKEND_FROM_ENVIRONMENT_BIT | BINDERY_PLAN_SHADER_CHECKS_BIT,
                                   .instance = gpu.instance, .physicalDevice = gpu.physical, .apiVersion = GPU_API_VERSION,
                                   .wantedCapabilities = BINDERY_CAPABILITY_ACCELERATION_STRUCTURES_BIT,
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
                               .usage = VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT | has.bufferUsage};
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
