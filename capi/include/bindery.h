// Bindery: descriptor management for Vulkan. C99 and C++17. MIT or Apache-2.0.
//
// cbindgen writes this file from capi/src. docs/c.md is the guide.
//
// Errors     A function that returns anything but BINDERY_SUCCESS has changed nothing, unless it says otherwise.
//            bindery_error_message() names the cause. No panic leaves the library, and no C++ exception or longjmp may
//            leave a callback.
// Arguments  Null pointers, unknown enums, a wrong sType and a wrong structSize are errors. Any other pointer or handle
//            must be valid, as for the Vulkan command that the function stands for, and so must what only the driver reads,
//            such as a pipeline's fixed-function state. Nothing that an argument points to is kept after the call, apart
//            from callbacks and their user data.
// Structs    Zero a struct, and set its structSize to its sizeof. Zero is the default of every optional member.
// Handles    The VkDescriptorSetLayout, VkPipelineLayout, VkDescriptorPool, VkDescriptorSet and
//            VkDescriptorUpdateTemplate here are Bindery's own. Never pass one to Vulkan, or Vulkan's to Bindery.
// Threads    Each function has a rule. "Any" allows any number of threads at once. "One for X" means that no other thread
//            uses X meanwhile. No object belongs to the thread that created it.
// ABI        A program that is built against one release compiles, links and runs with every later one. Functions,
//            values and members never change or go away. Enums and flags gain values. A struct that has a structSize gains
//            members at its end, and its earlier sizes stay valid. Other structs never change.

#ifndef BINDERY_H
#define BINDERY_H

#include <stddef.h>
#include <stdint.h>

// With volk, include that first, or define VK_NO_PROTOTYPES.
#ifndef VULKAN_CORE_H_
#include <vulkan/vulkan_core.h>
#endif

#ifndef VK_EXT_shader_object
typedef struct VkShaderCreateInfoEXT VkShaderCreateInfoEXT;
VK_DEFINE_NON_DISPATCHABLE_HANDLE(VkShaderEXT)
#endif

// The version of this header: major << 22 | minor << 12 | patch, as in Vulkan.
#define BINDERY_VERSION 4096

// How a call went. Later releases may add errors, which are all negative.
typedef enum {
    // It worked.
    BINDERY_SUCCESS = 0,
    // A null pointer, an unknown enum or flag, or a wrong `sType` or `structSize`.
    BINDERY_ERROR_ARGUMENT = -1,
    // The call breaks one of Vulkan's rules or Bindery's. So may a null or an unknown enum in one of Vulkan's structures.
    BINDERY_ERROR_INVALID_USAGE = -2,
    // The driver or the allocator did not succeed. See `bindery_error_vulkan_result`.
    BINDERY_ERROR_VULKAN = -3,
    // The device can't run the backend that was asked for.
    BINDERY_ERROR_BACKEND_UNAVAILABLE = -4,
    // It needs something that the device lacks, or that the plan left off.
    BINDERY_ERROR_UNSUPPORTED = -5,
    // It exceeds a limit.
    BINDERY_ERROR_LIMIT = -6,
    // A handle was removed, is null, or is of another kind.
    BINDERY_ERROR_STALE_HANDLE = -7,
    // Too few slots of one kind are free. The message says whether the heap grows once the open frame is over.
    BINDERY_ERROR_HEAP_FULL = -8,
    // The free slots have run out of generations. See `bindery_forget_removed_handles`.
    BINDERY_ERROR_HANDLES_EXHAUSTED = -9,
    // The open frame both binds a set and changes a binding of it that is not update-after-bind.
    BINDERY_ERROR_SET_IN_USE = -10,
    // As many frames are in flight as the plan allows. Wait for the oldest, and retire it.
    BINDERY_ERROR_FRAMES_IN_FLIGHT = -11,
    // Rings and pools would exceed the plan's budget.
    BINDERY_ERROR_OVER_BUDGET = -12,
    // A recording can't be brought up to date.
    BINDERY_ERROR_RECORD_AGAIN = -13,
    // A fault in Bindery. Please report it, and destroy the device.
    BINDERY_ERROR_INTERNAL = -14,
    // Makes the enum 32 bits wide.
    BINDERY_RESULT_MAX_ENUM = 2147483647,
} BinderyResult;

// How much a message matters.
typedef enum {
    // Something failed, and there was no call to return that from.
    BINDERY_LOG_LEVEL_ERROR,
    // Such as a leak, or a limit that falls short of its default.
    BINDERY_LOG_LEVEL_WARNING,
    // Worth knowing.
    BINDERY_LOG_LEVEL_INFO,
    // Such as each plan.
    BINDERY_LOG_LEVEL_DEBUG,
    // Makes the enum 32 bits wide.
    BINDERY_LOG_LEVEL_MAX_ENUM = 2147483647,
} BinderyLogLevel;

// How descriptors reach the device.
typedef enum {
    // The first that the device runs well.
    BINDERY_BACKEND_AUTO,
    // `VK_EXT_descriptor_buffer`.
    BINDERY_BACKEND_BUFFER,
    // `VK_EXT_descriptor_heap`.
    BINDERY_BACKEND_HEAP,
    // `VK_KHR_push_descriptor`.
    BINDERY_BACKEND_PUSH,
    // Pooled sets, which every device has.
    BINDERY_BACKEND_POOL,
    // Makes the enum 32 bits wide.
    BINDERY_BACKEND_MAX_ENUM = 2147483647,
} BinderyBackend;

// Who reads and writes an allocation. There will be no more values.
typedef enum {
    // Only the device.
    BINDERY_MEMORY_USAGE_DEVICE,
    // The host writes and the device reads: mapped, and best device-local. If that fails, Bindery asks for the next.
    BINDERY_MEMORY_USAGE_UPLOAD,
    // Mapped system memory, best cached.
    BINDERY_MEMORY_USAGE_HOST,
    // Makes the enum 32 bits wide.
    BINDERY_MEMORY_USAGE_MAX_ENUM = 2147483647,
} BinderyMemoryUsage;

// What a key is the key of.
typedef enum {
    // A `BinderyImageInfo`.
    BINDERY_RESOURCE_KIND_IMAGE,
    // A `BinderyBuffer`.
    BINDERY_RESOURCE_KIND_BUFFER,
    // A `BinderyTexelBufferInfo`.
    BINDERY_RESOURCE_KIND_TEXEL_BUFFER,
    // A `BinderyAccelerationStructureInfo`.
    BINDERY_RESOURCE_KIND_ACCELERATION_STRUCTURE,
    // Makes the enum 32 bits wide.
    BINDERY_RESOURCE_KIND_MAX_ENUM = 2147483647,
} BinderyResourceKind;

// The heap's arrays.
typedef enum {
    // `BinderySampledImageHandle`.
    BINDERY_HANDLE_KIND_SAMPLED_IMAGE,
    // `BinderyStorageImageHandle`.
    BINDERY_HANDLE_KIND_STORAGE_IMAGE,
    // `BinderySamplerHandle`.
    BINDERY_HANDLE_KIND_SAMPLER,
    // `BinderyStorageBufferHandle`.
    BINDERY_HANDLE_KIND_STORAGE_BUFFER,
    // `BinderyUniformTexelBufferHandle`.
    BINDERY_HANDLE_KIND_UNIFORM_TEXEL_BUFFER,
    // `BinderyStorageTexelBufferHandle`.
    BINDERY_HANDLE_KIND_STORAGE_TEXEL_BUFFER,
    // `BinderyAccelerationStructureHandle`.
    BINDERY_HANDLE_KIND_ACCELERATION_STRUCTURE,
    // Makes the enum 32 bits wide.
    BINDERY_HANDLE_KIND_MAX_ENUM = 2147483647,
} BinderyHandleKind;

// What was wrong with a handle that a shader used.
typedef enum {
    // It was the null handle.
    BINDERY_FAULT_CAUSE_NULL,
    // It was not of the array's kind.
    BINDERY_FAULT_CAUSE_WRONG_KIND,
    // Its index was past the end of the array.
    BINDERY_FAULT_CAUSE_OUT_OF_RANGE,
    // It had been removed, or had not been inserted yet.
    BINDERY_FAULT_CAUSE_STALE,
    // Makes the enum 32 bits wide.
    BINDERY_FAULT_CAUSE_MAX_ENUM = 2147483647,
} BinderyFaultCause;

// Whether a slot is in use.
typedef enum {
    // It can be handed out.
    BINDERY_SLOT_STATE_FREE,
    // It has a live handle.
    BINDERY_SLOT_STATE_LIVE,
    // Its handle was removed, and a frame or a recording may still use it.
    BINDERY_SLOT_STATE_RETIRING,
    // It has run out of generations.
    BINDERY_SLOT_STATE_WORN,
    // Makes the enum 32 bits wide.
    BINDERY_SLOT_STATE_MAX_ENUM = 2147483647,
} BinderySlotState;

// What a `BinderyBuilder` points to.
typedef struct BinderyBuilder_T BinderyBuilder_T;

// What a `BinderyDevice` points to.
typedef struct BinderyDevice_T BinderyDevice_T;

// What a `BinderyPlan` points to.
typedef struct BinderyPlan_T BinderyPlan_T;

// Takes one message, on whichever thread caused it. It must not call Bindery.
typedef void (*PFN_binderyLog)(void *pUserData, BinderyLogLevel level, const char *pMessage);

// A mask of `BINDERY_PLAN_..._BIT`.
typedef uint32_t BinderyPlanFlags;

// A mask of `BINDERY_CAPABILITY_..._BIT`.
typedef uint32_t BinderyCapabilityFlags;

// What to plan for.
typedef struct {
    // Its `sizeof`.
    uint32_t structSize;
    // Optional.
    BinderyPlanFlags flags;
    // Bindery gets every Vulkan function through this, and links to none.
    PFN_vkGetInstanceProcAddr pfnGetInstanceProcAddr;
    // It outlives the plan and its devices.
    VkInstance instance;
    // One of the instance's.
    VkPhysicalDevice physicalDevice;
    // The `apiVersion` that the instance was created with: 1.1 or later.
    uint32_t apiVersion;
    // Optional.
    BinderyBackend backend;
    // For a device that exists: what it was created with. Otherwise null, and call `bindery_enable_plan`.
    const VkDeviceCreateInfo *pExistingDeviceInfo;
    // Optional: for all of Bindery's Vulkan objects. Any thread may call them.
    const VkAllocationCallbacks *pAllocationCallbacks;
    // What to enable where the device has it, beside the defaults.
    BinderyCapabilityFlags wantedCapabilities;
    // Defaults to leave off.
    BinderyCapabilityFlags unwantedCapabilities;
    // How many frames may be begun and not yet retired, up to 8. The default is 2.
    uint32_t framesInFlight;
    // Sampled images after all growth. The default is the most that fits, up to 1,048,575.
    uint32_t maxSampledImages;
    // By `BinderyHandleKind`: how many handles can be live. Only sampled images grow. A default shrinks to fit the
    // device.
    uint32_t capacities[8];
    // The most bytes that rings and pools may take. The default is no limit.
    uint64_t budget;
} BinderyPlanCreateInfo;

// The backend that was chosen for a physical device, and what its device must enable.
typedef BinderyPlan_T *BinderyPlan;

// What a plan or a device has.
typedef struct {
    // Its `sizeof`, which the caller sets.
    uint32_t structSize;
    // Never `BINDERY_BACKEND_AUTO`.
    BinderyBackend backend;
    // Those of the wanted ones that the device has.
    BinderyCapabilityFlags capabilities;
    // Add this to every buffer that a descriptor names. Unless it is zero, their memory and Bindery's own need
    // `VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT`.
    VkBufferUsageFlags bufferUsage;
    // By `BinderyHandleKind`: how many handles fit at the start.
    uint32_t capacities[8];
    // The capacity to which sampled images can grow.
    uint32_t maxSampledImages;
    // In a pipeline layout, the heap included.
    uint32_t maxBoundSets;
    // In bytes.
    uint32_t maxPushConstantsSize;
    // The most distinct samplers alive at once.
    uint32_t maxDistinctSamplers;
} BinderyProperties;

// What Bindery asks of an allocator.
typedef struct {
    // Its `sizeof` in the library.
    uint32_t structSize;
    // Who reads and writes it.
    BinderyMemoryUsage usage;
    // For mapped memory, size and alignment are multiples of `nonCoherentAtomSize`.
    VkMemoryRequirements requirements;
    // Whether it is for a buffer, and not an optimally tiled image.
    VkBool32 linear;
    // For debugging.
    const char *pName;
} BinderyMemoryRequest;

// One allocation.
typedef struct {
    // The memory object.
    VkDeviceMemory memory;
    // Where the allocation starts in it.
    VkDeviceSize offset;
    // Those of its memory type.
    VkMemoryPropertyFlags properties;
    // The allocation's first byte, unless only the device uses it.
    void *pMapped;
    // Whatever the allocator needs to free it.
    void *pToken;
} BinderyMemory;

// Allocates memory that meets the request.
typedef VkResult (*PFN_binderyAllocate)(void *pUserData, const BinderyMemoryRequest *pRequest, BinderyMemory *pMemory);

// Takes an allocation back. The device has finished with it.
typedef void (*PFN_binderyFree)(void *pUserData, const BinderyMemory *pMemory);

// The engine's allocator; `bindery_vma.h` makes one of VMA. Any thread that calls Bindery may call it, several at
// once. It must not call Bindery. All zero is a default allocator, which takes blocks of 8 MiB from Vulkan.
typedef struct {
    // Passed to both.
    void *pUserData;
    // See `BinderyProperties::bufferUsage` for the flags that it needs.
    PFN_binderyAllocate pfnAllocate;
    // Called once for each allocation.
    PFN_binderyFree pfnFree;
} BinderyAllocator;

// Says that no slot, set, frame or recording refers to a resource now: once for each time that it was inserted, put
// behind a handle, or written by `bindery_write_descriptors`. After the last, the engine may destroy it.
typedef void (*PFN_binderyReleased)(void *pUserData, BinderyResourceKind kind, uint64_t key);

// The bits of a handle of any kind, which they include. Zero is the null handle of every kind.
typedef uint32_t BinderyHandle;

// A bad access by a shader that was compiled with `BINDERY_CHECKED`.
typedef struct {
    // Its `sizeof` in the library.
    uint32_t structSize;
    // The handle that it used.
    BinderyHandle handle;
    // The array that it accessed.
    BinderyHandleKind expected;
    // What was wrong.
    BinderyFaultCause cause;
    // The shader's `BINDERY_TAG`.
    uint32_t tag;
    // The frame that made the access, or zero for a recording.
    uint64_t frame;
    // The first frame without the handle, or zero if that is not known.
    uint64_t removedIn;
    // The handle's name, or an empty string.
    const char *pName;
    // All of this, for people.
    const char *pMessage;
} BinderyFault;

// Takes one fault, whose strings last for the call.
typedef void (*PFN_binderyFault)(void *pUserData, const BinderyFault *pFault);

// Called only from `bindery_retire` and `bindery_end_recording`, on their thread, with no lock held. It may call
// Bindery.
typedef struct {
    // Passed to both.
    void *pUserData;
    // Optional.
    PFN_binderyReleased pfnReleased;
    // Optional. Without it, faults are logged as errors.
    PFN_binderyFault pfnFault;
} BinderyListener;

// What Bindery borrows from the engine.
typedef struct {
    // Its `sizeof`.
    uint32_t structSize;
    // It has been enabled, or is for an existing device.
    BinderyPlan plan;
    // Created from the plan's create-info. It outlives the result.
    VkDevice device;
    // As for `bindery_record_setup`. Or null, and call that later.
    VkCommandBuffer setupCommands;
    // Optional.
    BinderyAllocator allocator;
    // Optional.
    BinderyListener listener;
} BinderyDeviceCreateInfo;

// A `VkDevice`'s descriptors: the heap, layouts, sets, frames and recordings.
typedef BinderyDevice_T *BinderyDevice;

// A buffer, as `bindery_describe_buffer` has filled it in. It may be copied, and needs no destroying.
typedef struct {
    // Bindery's own.
    uint64_t opaque[12];
} BinderyBuffer;

// An image view.
typedef struct {
    // Its `sizeof`.
    uint32_t structSize;
    // That of its image.
    VkImageUsageFlags usage;
    // The view.
    VkImageView view;
    // What it was created with.
    const VkImageViewCreateInfo *pViewInfo;
    // The layout that its image is in when shaders read it.
    VkImageLayout layout;
    // Whether its image has more than one sample.
    VkBool32 multisampled;
    // What the listener gets when it is released, such as a pointer. The default is the view.
    uint64_t key;
} BinderyImageInfo;

// A slot for a sampled image. It goes into push constants and buffers as the shaders' `SampledImageHandle`.
typedef struct {
    // For functions that take any kind.
    BinderyHandle bits;
} BinderySampledImageHandle;

// Batches one job's changes to descriptors, and binds and pushes into its command buffers.
typedef BinderyBuilder_T *BinderyBuilder;

// A slot for a storage image. It goes into push constants and buffers as the shaders' `StorageImageHandle`.
typedef struct {
    // For functions that take any kind.
    BinderyHandle bits;
} BinderyStorageImageHandle;

// A slot for a sampler. It goes into push constants and buffers as the shaders' `SamplerHandle`.
typedef struct {
    // For functions that take any kind.
    BinderyHandle bits;
} BinderySamplerHandle;

// Part of a buffer.
typedef struct {
    // The buffer.
    const BinderyBuffer *pBuffer;
    // In bytes.
    VkDeviceSize offset;
    // In bytes, or `VK_WHOLE_SIZE`.
    VkDeviceSize range;
} BinderyBufferRange;

// A slot for a storage buffer. It goes into push constants and buffers as the shaders' `StorageBufferHandle`.
typedef struct {
    // For functions that take any kind.
    BinderyHandle bits;
} BinderyStorageBufferHandle;

// A buffer view.
typedef struct {
    // Its `sizeof`.
    uint32_t structSize;
    // The view.
    VkBufferView view;
    // What it was created with.
    const VkBufferViewCreateInfo *pViewInfo;
    // Its buffer.
    const BinderyBuffer *pBuffer;
    // What the listener gets when it is released. The default is the view.
    uint64_t key;
} BinderyTexelBufferInfo;

// A slot for a uniform texel buffer. It goes into push constants and buffers as the shaders'
// `UniformTexelBufferHandle`.
typedef struct {
    // For functions that take any kind.
    BinderyHandle bits;
} BinderyUniformTexelBufferHandle;

// A slot for a storage texel buffer. It goes into push constants and buffers as the shaders'
// `StorageTexelBufferHandle`.
typedef struct {
    // For functions that take any kind.
    BinderyHandle bits;
} BinderyStorageTexelBufferHandle;

// A top-level acceleration structure.
typedef struct {
    // Its `sizeof`.
    uint32_t structSize;
    // The structure.
    VkAccelerationStructureKHR structure;
    // Its device address.
    VkDeviceAddress address;
    // What the listener gets when it is released. The default is the structure.
    uint64_t key;
} BinderyAccelerationStructureInfo;

// A slot for an acceleration structure. It goes into push constants and buffers as the shaders'
// `AccelerationStructureHandle`.
typedef struct {
    // For functions that take any kind.
    BinderyHandle bits;
} BinderyAccelerationStructureHandle;

// One element of a set: a range of a buffer, or else a handle. With neither it is the null descriptor of `type`.
typedef struct {
    // For a range, uniform or storage buffer, which dynamic bindings take too. A handle that is not combined needs
    // none.
    VkDescriptorType type;
    // The set gets what it holds now.
    BinderyHandle handle;
    // For a combined image sampler whose sampler is not immutable.
    BinderySamplerHandle sampler;
    // If its `pBuffer` is not null.
    BinderyBufferRange buffer;
} BinderyDescriptor;

// What was asked for, and what reached the driver.
typedef struct {
    // Its `sizeof`, which the caller sets.
    uint32_t structSize;
    // Asked: descriptors written into the heap and into sets.
    uint64_t writes;
    // Asked: descriptors copied there.
    uint64_t copies;
    // Asked: sets assembled for one draw.
    uint64_t pushes;
    // Asked: binds of the heap and of sets.
    uint64_t binds;
    // Done: descriptors placed in tables and sets.
    uint64_t placed;
    // Done: the ranges that those merged into.
    uint64_t ranges;
    // Done: calls that update or push a descriptor set.
    uint64_t updateCalls;
    // Done: sets bound in command buffers.
    uint64_t bindCalls;
    // Batched copies of a mutable descriptor that were left out, since another builder had changed its type.
    uint64_t conflicts;
} BinderyStats;

// A builder that belongs to no frame. Its command buffers can be submitted at any time and any number of times.
typedef BinderyBuilder BinderyRecording;

// The slots of one of the heap's arrays.
typedef struct {
    // All of them, as the array is now.
    uint32_t capacity;
    // Those with a live handle.
    uint32_t live;
    // Those that were removed, and wait for a frame or a recording.
    uint32_t retiring;
    // Those that have run out of generations.
    uint32_t worn;
    // The most that have been live or retiring at once.
    uint32_t peak;
} BinderyOccupancy;

// Occupancy and memory. The sizes of descriptor pools are estimates.
typedef struct {
    // Its `sizeof`, which the caller sets.
    uint32_t structSize;
    // The distinct samplers that are alive.
    uint32_t samplers;
    // By `BinderyHandleKind`.
    BinderyOccupancy occupancy[8];
    // Device memory for the heap's tables, and for the pools of sets.
    uint64_t tableBytes;
    // Device memory for rings and per-draw pools: what the budget limits.
    uint64_t transientBytes;
    // The most that those have been at the end of a frame.
    uint64_t peakTransientBytes;
    // Host memory.
    uint64_t hostBytes;
} BinderyReport;

// Takes one slot. The handle is zero and the name empty where it has none. It may call Bindery.
typedef void (*PFN_binderySlot)(void *pUserData,
                                uint32_t index,
                                BinderySlotState state,
                                BinderyHandle handle,
                                const char *pName);

// Lets a player override the backend with the variable `BINDERY_BACKEND`: auto, buffer, heap, push or pool.
#define BINDERY_PLAN_BACKEND_FROM_ENVIRONMENT_BIT 1

// The engine enables `robustBufferAccess`, which some devices can't have beside update-after-bind buffers.
#define BINDERY_PLAN_ROBUST_BUFFER_ACCESS_BIT 2

// Shaders don't use the heap, so no feature is enabled and no table is allocated for it.
#define BINDERY_PLAN_NO_HEAP_BIT 4

// Provides what shaders that are compiled with `BINDERY_CHECKED` need.
#define BINDERY_PLAN_SHADER_CHECKS_BIT 8

// Names Bindery's Vulkan objects. The instance must have `VK_EXT_debug_utils`.
#define BINDERY_PLAN_DEBUG_NAMES_BIT 16

// The placeholder of a shadow map has the depth 0, not 1.
#define BINDERY_PLAN_REVERSED_DEPTH_BIT 32

// Shaders index the heap. Without it, compile them with `BINDERY_PER_DRAW` and call `bindery_cmd_draw_handles`. A
// default.
#define BINDERY_CAPABILITY_INDEXING_BIT 1

// Variable-count, partially bound and update-after-bind bindings. They come with indexing.
#define BINDERY_CAPABILITY_BINDING_FLAGS_BIT 2

// Real null descriptors, and not placeholders. A default.
#define BINDERY_CAPABILITY_NULL_DESCRIPTORS_BIT 4

// Inline uniform blocks. A default.
#define BINDERY_CAPABILITY_INLINE_UNIFORM_BLOCKS_BIT 8

// Mutable descriptors. A default.
#define BINDERY_CAPABILITY_MUTABLE_BIT 16

// `VK_KHR_acceleration_structure`.
#define BINDERY_CAPABILITY_ACCELERATION_STRUCTURES_BIT 32

// YCbCr samplers.
#define BINDERY_CAPABILITY_YCBCR_BIT 64

// The image types of `VK_QCOM_image_processing`.
#define BINDERY_CAPABILITY_IMAGE_PROCESSING_BIT 128

// The subsampled samplers of `VK_EXT_fragment_density_map`.
#define BINDERY_CAPABILITY_SUBSAMPLED_SAMPLERS_BIT 256

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The `BINDERY_VERSION` of the library, which must be at least the header's.
//
// Threads: any.
uint32_t bindery_version(void);

// Why this thread's last failed call failed, in full. Empty if none has. It lasts until the thread's next failure.
//
// Threads: any.
const char *bindery_error_message(void);

// The valid-usage ID of the rule that it broke, or an empty string. It lasts as long as the message.
//
// Threads: any.
const char *bindery_error_vuid(void);

// What the driver or the allocator returned, if that failure was `BINDERY_ERROR_VULKAN`.
//
// Threads: any.
VkResult bindery_error_vulkan_result(void);

// Sends the process's messages, from errors down to `level`, to a callback. Null stops them, as at the start. The old
// callback is not running when this returns.
//
// Threads: any.
BinderyResult bindery_set_log_callback(BinderyLogLevel level, PFN_binderyLog pfnLog, void *pUserData);

// Chooses a backend.
//
// Threads: any.
BinderyResult bindery_create_plan(const BinderyPlanCreateInfo *pInfo, BinderyPlan *pPlan);

// Destroys a plan, or does nothing for null. Its devices do not need it.
//
// Threads: one for `plan`.
void bindery_destroy_plan(BinderyPlan plan);

// Adds the plan's extensions and features to `*pInfo`. Call it once, just before `vkCreateDevice`. `*pInfo` then
// points into the plan. Where its chain has a struct for a feature, the flag is set there, so the chain must not be
// `const`.
//
// Threads: one for `plan`.
BinderyResult bindery_enable_plan(BinderyPlan plan, VkDeviceCreateInfo *pInfo);

// The backend, capabilities and limits. The device's may be lower, if it refuses a heap this large.
//
// Threads: any.
BinderyResult bindery_get_plan_properties(BinderyPlan plan, BinderyProperties *pProperties);

// The choice, why each other backend lost, and the limits, for people. It lasts as long as the plan. Empty for null.
//
// Threads: any.
const char *bindery_plan_description(BinderyPlan plan);

// Sets Bindery up on the engine's device.
//
// Threads: any.
BinderyResult bindery_create_device(const BinderyDeviceCreateInfo *pInfo, BinderyDevice *pDevice);

// Destroys it with its layouts, pools, sets, templates, builders and recordings, or does nothing for null. The GPU has
// finished all that was recorded with it. Live handles are logged, and nothing more is released: retire first.
//
// Threads: one for `device` and all its objects.
void bindery_destroy_device(BinderyDevice device);

// Records the commands that fill Bindery's placeholders, if `setupCommands` was null. The command buffer is recording,
// outside a render pass, for a graphics or compute queue. It runs before those of any frame or recording.
//
// Threads: one for `commands`.
BinderyResult bindery_record_setup(BinderyDevice device, VkCommandBuffer commands);

// The backend, capabilities and limits in force.
//
// Threads: any.
BinderyResult bindery_get_device_properties(BinderyDevice device, BinderyProperties *pProperties);

// Describes a buffer whose memory is bound, by the size and usage that it was created with. `key` is what the listener
// gets when a range of it is released. The default is the buffer.
//
// Threads: any.
BinderyResult bindery_describe_buffer(BinderyDevice device,
                                      VkBuffer buffer,
                                      VkDeviceSize size,
                                      VkBufferUsageFlags usage,
                                      uint64_t key,
                                      BinderyBuffer *pBuffer);

// Gives each image a slot in the heap, or none of them. The open frame, or else the next, sees them. Keep a resource
// until the listener is told that it is released.
//
// The array grows between frames. Within one, a burst gets at least a quarter of its capacity, and then
// `BINDERY_ERROR_HEAP_FULL`.
//
// Threads: any.
BinderyResult bindery_insert_sampled_images(BinderyDevice device,
                                            uint32_t count,
                                            const BinderyImageInfo *pInfos,
                                            BinderySampledImageHandle *pHandles);

// Puts another resource behind each handle, or behind none. Finished frames keep the old one, and so do recordings
// until they are refreshed. With a builder, the change is batched until its frame or recording is finished. Null makes
// it now.
//
// Threads: one for `builder`.
BinderyResult bindery_replace_sampled_images(BinderyDevice device,
                                             BinderyBuilder builder,
                                             uint32_t count,
                                             const BinderySampledImageHandle *pHandles,
                                             const BinderyImageInfo *pInfos);

// As `bindery_insert_sampled_images`.
//
// Threads: any.
BinderyResult bindery_insert_storage_images(BinderyDevice device,
                                            uint32_t count,
                                            const BinderyImageInfo *pInfos,
                                            BinderyStorageImageHandle *pHandles);

// As `bindery_replace_sampled_images`.
//
// Threads: one for `builder`.
BinderyResult bindery_replace_storage_images(BinderyDevice device,
                                             BinderyBuilder builder,
                                             uint32_t count,
                                             const BinderyStorageImageHandle *pHandles,
                                             const BinderyImageInfo *pInfos);

// As `bindery_insert_sampled_images`. Bindery creates and owns the samplers. Equal ones share a handle, which needs
// one removal for each insert.
//
// Threads: any.
BinderyResult bindery_insert_samplers(BinderyDevice device,
                                      uint32_t count,
                                      const VkSamplerCreateInfo *pInfos,
                                      BinderySamplerHandle *pHandles);

// As `bindery_replace_sampled_images`. No other insert may share the handle.
//
// Threads: one for `builder`.
BinderyResult bindery_replace_samplers(BinderyDevice device,
                                       BinderyBuilder builder,
                                       uint32_t count,
                                       const BinderySamplerHandle *pHandles,
                                       const VkSamplerCreateInfo *pInfos);

// As `bindery_insert_sampled_images`.
//
// Threads: any.
BinderyResult bindery_insert_storage_buffers(BinderyDevice device,
                                             uint32_t count,
                                             const BinderyBufferRange *pInfos,
                                             BinderyStorageBufferHandle *pHandles);

// As `bindery_replace_sampled_images`.
//
// Threads: one for `builder`.
BinderyResult bindery_replace_storage_buffers(BinderyDevice device,
                                              BinderyBuilder builder,
                                              uint32_t count,
                                              const BinderyStorageBufferHandle *pHandles,
                                              const BinderyBufferRange *pInfos);

// As `bindery_insert_sampled_images`.
//
// Threads: any.
BinderyResult bindery_insert_uniform_texel_buffers(BinderyDevice device,
                                                   uint32_t count,
                                                   const BinderyTexelBufferInfo *pInfos,
                                                   BinderyUniformTexelBufferHandle *pHandles);

// As `bindery_replace_sampled_images`.
//
// Threads: one for `builder`.
BinderyResult bindery_replace_uniform_texel_buffers(BinderyDevice device,
                                                    BinderyBuilder builder,
                                                    uint32_t count,
                                                    const BinderyUniformTexelBufferHandle *pHandles,
                                                    const BinderyTexelBufferInfo *pInfos);

// As `bindery_insert_sampled_images`.
//
// Threads: any.
BinderyResult bindery_insert_storage_texel_buffers(BinderyDevice device,
                                                   uint32_t count,
                                                   const BinderyTexelBufferInfo *pInfos,
                                                   BinderyStorageTexelBufferHandle *pHandles);

// As `bindery_replace_sampled_images`.
//
// Threads: one for `builder`.
BinderyResult bindery_replace_storage_texel_buffers(BinderyDevice device,
                                                    BinderyBuilder builder,
                                                    uint32_t count,
                                                    const BinderyStorageTexelBufferHandle *pHandles,
                                                    const BinderyTexelBufferInfo *pInfos);

// As `bindery_insert_sampled_images`.
//
// Threads: any.
BinderyResult bindery_insert_acceleration_structures(BinderyDevice device,
                                                     uint32_t count,
                                                     const BinderyAccelerationStructureInfo *pInfos,
                                                     BinderyAccelerationStructureHandle *pHandles);

// As `bindery_replace_sampled_images`.
//
// Threads: one for `builder`.
BinderyResult bindery_replace_acceleration_structures(BinderyDevice device,
                                                      BinderyBuilder builder,
                                                      uint32_t count,
                                                      const BinderyAccelerationStructureHandle *pHandles,
                                                      const BinderyAccelerationStructureInfo *pInfos);

// Makes each target hold what its source holds, in order, or changes none. All are of one kind. `builder` is as for
// `bindery_replace_sampled_images`.
//
// Threads: one for `builder`.
BinderyResult bindery_copy_handles(BinderyDevice device,
                                   BinderyBuilder builder,
                                   uint32_t count,
                                   const BinderyHandle *pSources,
                                   const BinderyHandle *pTargets);

// Makes handles of any kinds stale at once. If one is stale already, none is removed. A slot is used again, and its
// resource released, when no frame or recording can see it.
//
// Threads: any, but one for each handle.
BinderyResult bindery_remove_handles(BinderyDevice device, uint32_t count, const BinderyHandle *pHandles);

// Whether a handle is live.
//
// Threads: any.
BinderyResult bindery_contains(BinderyDevice device, BinderyHandle handle, VkBool32 *pLive);

// Names a handle, in UTF-8, for faults, `bindery_get_slots` and the report of leaks.
//
// Threads: any.
BinderyResult bindery_set_name(BinderyDevice device, BinderyHandle handle, const char *pName);

// Makes sure that this many more sampled images can be inserted. The heap can't grow while a frame is open.
//
// Threads: any.
BinderyResult bindery_reserve(BinderyDevice device, uint32_t sampledImages);

// The "no texture" handle for views of this type and format: magenta, or for a depth format, lit. It lasts as long as
// the device. The null handle suits only a 2D image of floats.
//
// Threads: any.
BinderyResult bindery_get_sampled_placeholder(BinderyDevice device,
                                              VkImageViewType viewType,
                                              VkFormat format,
                                              BinderySampledImageHandle *pHandle);

// The same, for a storage image.
//
// Threads: any.
BinderyResult bindery_get_storage_placeholder(BinderyDevice device,
                                              VkImageViewType viewType,
                                              VkFormat format,
                                              BinderyStorageImageHandle *pHandle);

// Brings back the slots that have run out of generations. Call it when the engine holds no removed handle, such as
// between levels: one that it did keep could then name a new resource.
//
// Threads: any.
BinderyResult bindery_forget_removed_handles(BinderyDevice device);

// `vkCreateDescriptorSetLayout`. With the flag for push descriptors it is a per-draw layout, on every backend. A
// pipeline layout may have several of those, of any size.
//
// Threads: any.
BinderyResult bindery_create_descriptor_set_layout(BinderyDevice device,
                                                   const VkDescriptorSetLayoutCreateInfo *pInfo,
                                                   VkDescriptorSetLayout *pLayout);

// `vkDestroyDescriptorSetLayout`.
//
// Threads: one for `layout`.
BinderyResult bindery_destroy_descriptor_set_layout(BinderyDevice device, VkDescriptorSetLayout layout);

// `vkGetDescriptorSetLayoutSupport`.
//
// Threads: any.
BinderyResult bindery_get_descriptor_set_layout_support(BinderyDevice device,
                                                        const VkDescriptorSetLayoutCreateInfo *pInfo,
                                                        VkDescriptorSetLayoutSupport *pSupport);

// The heap's set layout, for a pipeline layout. The shader includes expect it as set 0. It needs no destroying.
//
// Threads: any.
BinderyResult bindery_get_heap_layout(BinderyDevice device, VkDescriptorSetLayout *pLayout);

// `vkCreatePipelineLayout`.
//
// Threads: any.
BinderyResult bindery_create_pipeline_layout(BinderyDevice device,
                                             const VkPipelineLayoutCreateInfo *pInfo,
                                             VkPipelineLayout *pLayout);

// `vkDestroyPipelineLayout`.
//
// Threads: one for `layout`.
BinderyResult bindery_destroy_pipeline_layout(BinderyDevice device, VkPipelineLayout layout);

// `vkCreateGraphicsPipelines`, with Bindery's layouts. It adds the flags or mappings that the backend needs. A
// `VkPipelineCreateFlags2CreateInfo` must come first in its chain. Bind and destroy the results through Vulkan, with
// the plan's allocation callbacks. After `BINDERY_ERROR_VULKAN` they are as the driver left them.
//
// Threads: any.
BinderyResult bindery_create_graphics_pipelines(BinderyDevice device,
                                                VkPipelineCache cache,
                                                uint32_t count,
                                                const VkGraphicsPipelineCreateInfo *pInfos,
                                                VkPipeline *pPipelines);

// `vkCreateComputePipelines`, in the same way.
//
// Threads: any.
BinderyResult bindery_create_compute_pipelines(BinderyDevice device,
                                               VkPipelineCache cache,
                                               uint32_t count,
                                               const VkComputePipelineCreateInfo *pInfos,
                                               VkPipeline *pPipelines);

// `vkCreateRayTracingPipelinesKHR`, in the same way. It is never deferred.
//
// Threads: any.
BinderyResult bindery_create_ray_tracing_pipelines(BinderyDevice device,
                                                   VkPipelineCache cache,
                                                   uint32_t count,
                                                   const VkRayTracingPipelineCreateInfoKHR *pInfos,
                                                   VkPipeline *pPipelines);

// `vkCreateShadersEXT`, in the same way.
//
// Threads: any.
BinderyResult bindery_create_shaders(BinderyDevice device,
                                     uint32_t count,
                                     const VkShaderCreateInfoEXT *pInfos,
                                     VkShaderEXT *pShaders);

// Tells Bindery of a buffer that a `VkWriteDescriptorSet` or a template will name. Its memory need not be bound yet.
// The heap needs no such call. Lifetimes here are Vulkan's: what is added is never released to the listener.
//
// Threads: any.
BinderyResult bindery_add_buffer(BinderyDevice device, VkBuffer buffer, const VkBufferCreateInfo *pInfo);

// Call this before destroying a buffer, when Vulkan allows that. Sets may still name it. No other thread may be
// binding a set that has it as a dynamic buffer. Removing what was never added does nothing.
//
// Threads: one for `buffer`.
BinderyResult bindery_remove_buffer(BinderyDevice device, VkBuffer buffer);

// As `bindery_add_buffer`. Its buffer has been added.
//
// Threads: any.
BinderyResult bindery_add_buffer_view(BinderyDevice device, VkBufferView view, const VkBufferViewCreateInfo *pInfo);

// As `bindery_remove_buffer`.
//
// Threads: one for `view`.
BinderyResult bindery_remove_buffer_view(BinderyDevice device, VkBufferView view);

// As `bindery_add_buffer`. `usage` is that of its image.
//
// Threads: any.
BinderyResult bindery_add_image_view(BinderyDevice device,
                                     VkImageView view,
                                     const VkImageViewCreateInfo *pInfo,
                                     VkImageUsageFlags usage);

// As `bindery_remove_buffer`.
//
// Threads: one for `view`.
BinderyResult bindery_remove_image_view(BinderyDevice device, VkImageView view);

// As `bindery_add_buffer`. Immutable samplers need it too.
//
// Threads: any.
BinderyResult bindery_add_sampler(BinderyDevice device, VkSampler sampler, const VkSamplerCreateInfo *pInfo);

// As `bindery_remove_buffer`.
//
// Threads: one for `sampler`.
BinderyResult bindery_remove_sampler(BinderyDevice device, VkSampler sampler);

// As `bindery_add_buffer`, before the views and samplers that have it. It outlives the layouts whose samplers do.
//
// Threads: any.
BinderyResult bindery_add_sampler_ycbcr_conversion(BinderyDevice device,
                                                   VkSamplerYcbcrConversion conversion,
                                                   const VkSamplerYcbcrConversionCreateInfo *pInfo);

// As `bindery_remove_buffer`.
//
// Threads: one for `conversion`.
BinderyResult bindery_remove_sampler_ycbcr_conversion(BinderyDevice device, VkSamplerYcbcrConversion conversion);

// As `bindery_add_buffer`.
//
// Threads: any.
BinderyResult bindery_add_acceleration_structure(BinderyDevice device, VkAccelerationStructureKHR structure);

// As `bindery_remove_buffer`.
//
// Threads: one for `structure`.
BinderyResult bindery_remove_acceleration_structure(BinderyDevice device, VkAccelerationStructureKHR structure);

// `vkCreateDescriptorPool`. It takes no sizes, since a pool is never full.
//
// Threads: any.
BinderyResult bindery_create_descriptor_pool(BinderyDevice device, VkDescriptorPool *pPool);

// `vkResetDescriptorPool`.
//
// Threads: one for `pool`.
BinderyResult bindery_reset_descriptor_pool(BinderyDevice device, VkDescriptorPool pool);

// `vkDestroyDescriptorPool`.
//
// Threads: one for `pool`.
BinderyResult bindery_destroy_descriptor_pool(BinderyDevice device, VkDescriptorPool pool);

// `vkAllocateDescriptorSets`.
//
// Threads: any.
BinderyResult bindery_allocate_descriptor_sets(BinderyDevice device,
                                               const VkDescriptorSetAllocateInfo *pInfo,
                                               VkDescriptorSet *pSets);

// `vkFreeDescriptorSets`. Frames and recordings that have bound a set keep what they need of it.
//
// Threads: one for each set.
BinderyResult bindery_free_descriptor_sets(BinderyDevice device,
                                           VkDescriptorPool pool,
                                           uint32_t count,
                                           const VkDescriptorSet *pSets);

// `vkUpdateDescriptorSets`: all the writes, and then all the copies, or none. Finished frames and recordings keep what
// they saw. Once the open frame has bound a set, only its update-after-bind bindings can change.
//
// Threads: any.
BinderyResult bindery_update_descriptor_sets(BinderyDevice device,
                                             uint32_t writeCount,
                                             const VkWriteDescriptorSet *pWrites,
                                             uint32_t copyCount,
                                             const VkCopyDescriptorSet *pCopies);

// Writes handles and ranges into consecutive elements of a set. Their resources are released when nothing names them.
// With a builder, the write is batched until its frame or recording is finished. Null makes it now.
//
// Threads: one for `builder`.
BinderyResult bindery_write_descriptors(BinderyDevice device,
                                        BinderyBuilder builder,
                                        VkDescriptorSet set,
                                        uint32_t binding,
                                        uint32_t element,
                                        uint32_t count,
                                        const BinderyDescriptor *pDescriptors);

// `vkCreateDescriptorUpdateTemplate`.
//
// Threads: any.
BinderyResult bindery_create_descriptor_update_template(BinderyDevice device,
                                                        const VkDescriptorUpdateTemplateCreateInfo *pInfo,
                                                        VkDescriptorUpdateTemplate *pTemplate);

// `vkDestroyDescriptorUpdateTemplate`.
//
// Threads: one for `updateTemplate`.
BinderyResult bindery_destroy_descriptor_update_template(BinderyDevice device,
                                                         VkDescriptorUpdateTemplate updateTemplate);

// `vkUpdateDescriptorSetWithTemplate`.
//
// Threads: any.
BinderyResult bindery_update_descriptor_set_with_template(BinderyDevice device,
                                                          VkDescriptorSet set,
                                                          VkDescriptorUpdateTemplate updateTemplate,
                                                          const void *pData);

// Opens the next frame, and gives its number for `bindery_retire`. One is open at a time. It sees the heap and the
// sets as they stand when it is finished, and nothing done later changes that.
//
// Threads: any.
BinderyResult bindery_begin_frame(BinderyDevice device, uint64_t *pNumber);

// Begins a builder for one job of the open frame. Changes are applied in ascending order of `key`, which is each
// builder's own.
//
// Threads: any.
BinderyResult bindery_begin_builder(BinderyDevice device, uint64_t key, BinderyBuilder *pBuilder);

// Hands a builder's batch to its frame. The builder is not used again.
//
// Threads: one for `builder`.
BinderyResult bindery_end_builder(BinderyBuilder builder);

// Applies the changes of the frame's builders, which have all ended. Its command buffers can then be submitted. If the
// driver or a limit makes this fail, the frame is abandoned. `pStats` is optional.
//
// Threads: any.
BinderyResult bindery_finish_frame(BinderyDevice device, BinderyStats *pStats);

// Closes the frame, whose builders have all ended, without its command buffers ever being submitted. Their changes are
// applied all the same, and the next frame takes its number.
//
// Threads: any.
BinderyResult bindery_abandon_frame(BinderyDevice device);

// Begins a recording, whether or not a frame is open. It sees the heap as it stood when it first bound that.
//
// Threads: any.
BinderyResult bindery_begin_recording(BinderyDevice device, BinderyRecording *pRecording);

// Asks for a copy of the heap that no other recording shares, so that none can stand in the way of a refresh. Call it
// before the first layout is used.
//
// Threads: one for `recording`.
BinderyResult bindery_own_table(BinderyRecording recording);

// Applies its batch, and readies it for the first submission. It can't bind or push afterwards. `pStats` is optional.
//
// Threads: one for `recording`.
BinderyResult bindery_finish_recording(BinderyRecording recording, BinderyStats *pStats);

// Brings recordings up to date with the heap and with update-after-bind bindings: all, or with
// `BINDERY_ERROR_RECORD_AGAIN` none. Those that share a table must be refreshed together. None of their command
// buffers is pending. `pStats` is optional.
//
// Threads: one for each recording.
BinderyResult bindery_refresh_recordings(uint32_t count, const BinderyRecording *pRecordings, BinderyStats *pStats);

// Gives back all that it holds, and tells the listener what that frees. Its command buffers have completed, and are
// not submitted again. The recording is not used again.
//
// Threads: one for `recording`.
BinderyResult bindery_end_recording(BinderyRecording recording);

// Directs a builder's binds and pushes to a command buffer, in which nothing is bound yet. `queueFlags` are those of
// its queue family. A builder can serve any number, one after another. Each is recording when the builder binds or
// pushes, and is submitted only once the frame or the recording is finished.
//
// Threads: one for `builder`.
BinderyResult bindery_attach(BinderyBuilder builder, VkCommandBuffer commands, VkQueueFlags queueFlags);

// Says that other code has bound descriptors, pushed constants or executed secondary command buffers. All is then
// undefined, as after `bindery_attach`. That code must likewise bind and push again after Bindery has.
//
// Threads: one for `builder`.
BinderyResult bindery_invalidate(BinderyBuilder builder);

// Selects the layout for the calls that take none, and binds the heap if it has that. Call it along with
// `vkCmdBindPipeline`; a repeat costs nothing.
//
// Threads: one for `builder`.
BinderyResult bindery_cmd_use_layout(BinderyBuilder builder, VkPipelineBindPoint point, VkPipelineLayout layout);

// `vkCmdPushConstants`, for every stage whose range has those bytes. A null layout is the one in use, which is faster.
//
// Threads: one for `builder`.
BinderyResult bindery_cmd_push_constants(BinderyBuilder builder,
                                         VkPipelineLayout layout,
                                         uint32_t offset,
                                         uint32_t size,
                                         const void *pValues);

// Writes and binds a whole per-draw set of the layout in use: one descriptor for each element, in the order of the
// bindings. This is the fastest way to give a draw its own set.
//
// Threads: one for `builder`.
BinderyResult bindery_cmd_push_all(BinderyBuilder builder,
                                   uint32_t set,
                                   uint32_t count,
                                   const BinderyDescriptor *pDescriptors);

// Names the handles that the following draws use, for a device without descriptor indexing. With it, this records
// nothing. A shader finds each by its position among those of its kind. None may be null: name a placeholder.
//
// Threads: one for `builder`.
BinderyResult bindery_cmd_draw_handles(BinderyBuilder builder, uint32_t count, const BinderyHandle *pHandles);

// `vkCmdBindDescriptorSets`. The layout comes into use. A null set, such as at the heap's place, is passed over. If a
// set is refused, those before it stay bound.
//
// Threads: one for `builder`.
BinderyResult bindery_cmd_bind_descriptor_sets(BinderyBuilder builder,
                                               VkPipelineBindPoint point,
                                               VkPipelineLayout layout,
                                               uint32_t firstSet,
                                               uint32_t setCount,
                                               const VkDescriptorSet *pSets,
                                               uint32_t offsetCount,
                                               const uint32_t *pOffsets);

// `vkCmdPushDescriptorSet`, on every backend. The layout comes into use.
//
// Threads: one for `builder`.
BinderyResult bindery_cmd_push_descriptor_set(BinderyBuilder builder,
                                              VkPipelineBindPoint point,
                                              VkPipelineLayout layout,
                                              uint32_t set,
                                              uint32_t writeCount,
                                              const VkWriteDescriptorSet *pWrites);

// `vkCmdPushDescriptorSetWithTemplate`, in the same way.
//
// Threads: one for `builder`.
BinderyResult bindery_cmd_push_descriptor_set_with_template(BinderyBuilder builder,
                                                            VkDescriptorUpdateTemplate updateTemplate,
                                                            VkPipelineLayout layout,
                                                            uint32_t set,
                                                            const void *pData);

// Says that the GPU has completed every frame up to `completed`, and tells the listener what that frees. The same
// number again collects what has been removed since. An engine without frames passes zero. With checked shaders, a
// frame ends with a barrier from shader writes to host reads.
//
// Threads: any.
BinderyResult bindery_retire(BinderyDevice device, uint64_t completed);

// Lets the engine destroy a resource that `bindery_write_descriptors` has put into sets, although they still name it.
// No shader reads it again, its handles have been removed, and no other resource of its kind has its key. It is still
// released.
//
// Threads: any, but none binds a set that has it as a dynamic buffer until it is destroyed.
BinderyResult bindery_forget_resource(BinderyDevice device, BinderyResourceKind kind, uint64_t key);

// Says that a command buffer has been freed or reset. It is never required, but lets the heap backend free an outgrown
// heap sooner.
//
// Threads: one for `commands`.
BinderyResult bindery_forget_command_buffer(BinderyDevice device, VkCommandBuffer commands);

// Occupancy, memory and high-water marks.
//
// Threads: any.
BinderyResult bindery_get_report(BinderyDevice device, BinderyReport *pReport);

// For inspectors: calls back with the slots of one array, from index 1, as far as any has been used.
//
// Threads: any.
BinderyResult bindery_get_slots(BinderyDevice device, BinderyHandleKind kind, PFN_binderySlot pfnSlot, void *pUserData);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* BINDERY_H */
