// lavapipe with VK_KHR_portability_subset, so that validation holds a program to it. tools/driver-lab builds this.

#define VK_ENABLE_BETA_EXTENSIONS
#define VK_NO_PROTOTYPES
#include <dlfcn.h>
#include <string.h>
#include <vulkan/vk_icd.h>

static PFN_vkEnumerateDeviceExtensionProperties real_extensions;
static PFN_vkGetPhysicalDeviceFeatures2 real_features;
static PFN_vkCreateDevice real_create;

static void *lavapipe(const char *name) { return dlsym(dlopen("libvulkan_lvp.so", RTLD_NOW), name); }

static VkResult extensions(VkPhysicalDevice physical, const char *layer, uint32_t *count, VkExtensionProperties *all) {
    if (all && *count == 0) return VK_INCOMPLETE;
    uint32_t others = *count - 1;
    VkResult result = real_extensions(physical, layer, &others, all ? all + 1 : NULL);
    if (all) all[0] = (VkExtensionProperties){VK_KHR_PORTABILITY_SUBSET_EXTENSION_NAME, 1};
    *count = others + 1;
    return result;
}

static void features(VkPhysicalDevice physical, VkPhysicalDeviceFeatures2 *all) {
    real_features(physical, all);
    for (VkPhysicalDevicePortabilitySubsetFeaturesKHR *it = all->pNext; it; it = it->pNext) {
        if (it->sType == VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PORTABILITY_SUBSET_FEATURES_KHR) {
            *it = (VkPhysicalDevicePortabilitySubsetFeaturesKHR){
                it->sType, it->pNext, .constantAlphaColorBlendFactors = 1, .events = 1, .imageViewFormatReinterpretation = 1,
                .imageViewFormatSwizzle = 1, .multisampleArrayImage = 1, .mutableComparisonSamplers = 1,
                .separateStencilMaskRef = 1, .vertexAttributeAccessBeyondStride = 1};
        }
    }
}

static VkResult create(VkPhysicalDevice physical, const VkDeviceCreateInfo *info, const VkAllocationCallbacks *callbacks, VkDevice *device) {
    const char *names[info->enabledExtensionCount + 1];
    VkDeviceCreateInfo rest = *info;
    rest.ppEnabledExtensionNames = names;
    rest.enabledExtensionCount = 0;
    for (uint32_t at = 0; at < info->enabledExtensionCount; at++) {
        const char *name = info->ppEnabledExtensionNames[at];
        if (strcmp(name, VK_KHR_PORTABILITY_SUBSET_EXTENSION_NAME) != 0) names[rest.enabledExtensionCount++] = name;
    }
    return real_create(physical, &rest, callbacks, device);
}

VkResult vk_icdNegotiateLoaderICDInterfaceVersion(uint32_t *version) {
    // From 7 on the loader would ask lavapipe itself for the functions here.
    *version = *version < 6 ? *version : 6;
    return ((PFN_vk_icdNegotiateLoaderICDInterfaceVersion)lavapipe(__func__))(version);
}

PFN_vkVoidFunction vk_icdGetPhysicalDeviceProcAddr(VkInstance instance, const char *name) {
    return ((PFN_vk_icdGetPhysicalDeviceProcAddr)lavapipe(__func__))(instance, name);
}

PFN_vkVoidFunction vk_icdGetInstanceProcAddr(VkInstance instance, const char *name) {
    PFN_vkVoidFunction real = ((PFN_vk_icdGetInstanceProcAddr)lavapipe(__func__))(instance, name);
#define HOOK(command, hook) \
    if (real && strncmp(name, #command, sizeof #command - 1) == 0) return real_##hook = (PFN_##command)real, (PFN_vkVoidFunction)hook
    HOOK(vkEnumerateDeviceExtensionProperties, extensions);
    HOOK(vkGetPhysicalDeviceFeatures2, features);
    HOOK(vkCreateDevice, create);
    return real;
}
