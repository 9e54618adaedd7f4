// Each bad call is an error that names its cause.

#include "rig.h"

// In nulls.c, which tools/check-c writes from the header. Returns the name of a function that took a null.
const char *pass_nulls(BinderyPlan plan, BinderyDevice device, BinderyBuilder builder);

static VkResult refuse_memory(void *user, const BinderyMemoryRequest *request, BinderyMemory *memory) {
    (void)user, (void)memory;
    EXPECT(request->structSize == sizeof *request && request->requirements.size > 0 && *request->pName);
    return VK_ERROR_OUT_OF_DEVICE_MEMORY;
}

static void free_nothing(void *user, const BinderyMemory *memory) { EXPECT(!"there was an allocation" && user && memory); }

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
    FAILS(bindery_get_slots(device, (BinderyHandleKind)7, NULL, NULL), ARGUMENT, "kind is 7");
    FAILS(bindery_get_sampled_placeholder(device, (VkImageViewType)40, VK_FORMAT_D16_UNORM, images), ARGUMENT, "viewType is 40");
    FAILS(bindery_set_log_callback((BinderyLogLevel)4, NULL, NULL), ARGUMENT, "level is 4");

    BinderyRecording recording;
    OK(bindery_begin_recording(device, &recording));
    attach(recording, pushed);
    const char *taker = pass_nulls(plan, device, recording);
    expect(taker == NULL, taker, __FILE__, __LINE__);
    FAILS(bindery_cmd_push_all(recording, 1, 1, &(BinderyDescriptor){.type = 77, .handle = results.bits}), ARGUMENT, "type is 77");
    OK(bindery_end_recording(recording));
}

// Breaks one member of a copy of `good`, which `call` takes as `bad`.
#define REFUSES(good, change, call, words) (bad = (good), bad.change, FAILS(call, ARGUMENT, words))

static void a_bad_member_of_a_plan_is_named(void) {
    BinderyPlan none;
    BinderyPlanCreateInfo bad;
    VkDeviceCreateInfo unnamed = {.sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, .enabledExtensionCount = 1};
    REFUSES(wish, capacities[7] = 1, bindery_create_plan(&bad, &none), "past the last BinderyHandleKind");
    REFUSES(wish, pAllocationCallbacks = &(VkAllocationCallbacks){0}, bindery_create_plan(&bad, &none), "pAllocationCallbacks->pfnAllocation is null");
    REFUSES(wish, pExistingDeviceInfo = &unnamed, bindery_create_plan(&bad, &none), "pExistingDeviceInfo->ppEnabledExtensionNames is null");
    unnamed.ppEnabledExtensionNames = &(const char *){NULL};
    FAILS(bindery_enable_plan(plan, &unnamed), ARGUMENT, "pInfo->ppEnabledExtensionNames[0] is null");
}

static void a_bad_member_of_a_resource_is_named(void) {
    {
        VkSamplerCreateInfo bad, good = {.sType = VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO, .compareEnable = VK_TRUE,
                                         .addressModeV = VK_SAMPLER_ADDRESS_MODE_CLAMP_TO_BORDER};
        BinderySamplerHandle none;
        REFUSES(good, minFilter = 2, bindery_insert_samplers(device, 1, &bad, &none), "pInfos->minFilter is 2, which is no VkFilter");
        REFUSES(good, mipmapMode = 2, bindery_insert_samplers(device, 1, &bad, &none), "mipmapMode is 2");
        REFUSES(good, addressModeW = 5, bindery_insert_samplers(device, 1, &bad, &none), "addressModeW is 5");
        REFUSES(good, borderColor = 6, bindery_insert_samplers(device, 1, &bad, &none), "borderColor is 6");
        REFUSES(good, compareOp = VK_COMPARE_OP_MAX_ENUM, bindery_insert_samplers(device, 1, &bad, &none), "compareOp is 2147483647");
    }
    // These are refused before they are used.
    VkImageViewCreateInfo bad, good = {.sType = VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO, .image = (VkImage)8};
    BinderyImageInfo info = {.structSize = sizeof info, .view = (VkImageView)8, .pViewInfo = &bad};
    BinderySampledImageHandle none;
    REFUSES(good, image = VK_NULL_HANDLE, bindery_insert_sampled_images(device, 1, &info, &none), "pInfos->pViewInfo->image is null");
    REFUSES(good, viewType = 7, bindery_insert_sampled_images(device, 1, &info, &none), "viewType is 7");
    REFUSES(good, format = 185, bindery_add_image_view(device, info.view, &bad, 0), "pInfo->format is 185");
    REFUSES(good, components.b = 7, bindery_add_image_view(device, info.view, &bad, 0), "components is 7");
    FAILS(bindery_get_sampled_placeholder(device, VK_IMAGE_VIEW_TYPE_2D, 7777, &none), ARGUMENT, "format is 7777");
    VkBufferViewCreateInfo texels = {.sType = VK_STRUCTURE_TYPE_BUFFER_VIEW_CREATE_INFO};
    FAILS(bindery_add_buffer_view(device, (VkBufferView)8, &texels), ARGUMENT, "pInfo->buffer is null");
}

static void a_bad_member_of_a_layout_or_a_template_is_named(void) {
    VkDescriptorSetLayoutCreateInfo bad, good = {.sType = VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, .bindingCount = 1};
    VkDescriptorSetLayoutSupport support = {.sType = VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_SUPPORT};
    VkDescriptorSetLayoutBinding binding = {.descriptorType = 11};
    REFUSES(good, pBindings = NULL, bindery_get_descriptor_set_layout_support(device, &bad, &support), "pBindings is null");
    REFUSES(good, pBindings = &binding, bindery_get_descriptor_set_layout_support(device, &bad, &support), "descriptorType is 11");

    VkDescriptorUpdateTemplateCreateInfo info = {.sType = VK_STRUCTURE_TYPE_DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO, .pipelineBindPoint = 2,
                                                 .templateType = VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_PUSH_DESCRIPTORS_KHR};
    VkDescriptorUpdateTemplate none;
    FAILS(bindery_create_descriptor_update_template(device, &info, &none), ARGUMENT, "pipelineBindPoint is 2");
}

static void a_bad_member_of_a_pipeline_is_named(void) {
    VkPipelineShaderStageCreateInfo stage = {.sType = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                                             .module = (VkShaderModule)8, .pName = "main"};
    VkPipeline none;
    {
        VkComputePipelineCreateInfo bad, good = {.sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, .stage = stage, .layout = bound.layout};
        REFUSES(good, layout = VK_NULL_HANDLE, bindery_create_compute_pipelines(device, 0, 1, &bad, &none), "pInfos->layout is null");
        REFUSES(good, stage.sType = 0, bindery_create_compute_pipelines(device, 0, 1, &bad, &none), "pInfos->stage has the sType");
        REFUSES(good, stage.module = VK_NULL_HANDLE, bindery_create_compute_pipelines(device, 0, 1, &bad, &none), "stage->module is null");
        REFUSES(good, stage.pName = NULL, bindery_create_compute_pipelines(device, 0, 1, &bad, &none), "stage->pName is null");
    }
    {
        VkGraphicsPipelineCreateInfo bad, good = {.sType = VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO,
                                                  .stageCount = 1, .pStages = &stage, .layout = bound.layout};
        REFUSES(good, layout = VK_NULL_HANDLE, bindery_create_graphics_pipelines(device, 0, 1, &bad, &none), "layout is null");
        REFUSES(good, pStages = NULL, bindery_create_graphics_pipelines(device, 0, 1, &bad, &none), "pStages is null");
    }
    {
        VkRayTracingPipelineCreateInfoKHR bad, good = {.sType = VK_STRUCTURE_TYPE_RAY_TRACING_PIPELINE_CREATE_INFO_KHR, .layout = bound.layout};
        REFUSES(good, groupCount = 1, bindery_create_ray_tracing_pipelines(device, 0, 1, &bad, &none), "pGroups is null");
    }
    VkShaderCreateInfoEXT bad, good = {.sType = VK_STRUCTURE_TYPE_SHADER_CREATE_INFO_EXT, .codeType = VK_SHADER_CODE_TYPE_SPIRV_EXT,
                                       .pCode = "", .pName = "main"};
    VkShaderEXT shader;
    REFUSES(good, codeType = 2, bindery_create_shaders(device, 1, &bad, &shader), "codeType is 2");
    REFUSES(good, pCode = NULL, bindery_create_shaders(device, 1, &bad, &shader), "pCode is null");
    REFUSES(good, pName = NULL, bindery_create_shaders(device, 1, &bad, &shader), "pName is null");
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

void misuse(void) {
    a_bad_argument_is_named();
    a_bad_member_of_a_plan_is_named();
    a_bad_member_of_a_resource_is_named();
    a_bad_member_of_a_layout_or_a_template_is_named();
    a_bad_member_of_a_pipeline_is_named();
    an_allocator_that_fails_gives_its_result();
    calls_out_of_order_are_refused();
}
