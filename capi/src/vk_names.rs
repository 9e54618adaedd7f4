//! Vulkan's types under their C names, which cbindgen passes through.

pub use ash::vk::{
    AccelerationStructureKHR as VkAccelerationStructureKHR,
    AllocationCallbacks as VkAllocationCallbacks, Bool32 as VkBool32, Buffer as VkBuffer,
    BufferCreateInfo as VkBufferCreateInfo, BufferUsageFlags as VkBufferUsageFlags,
    BufferView as VkBufferView, BufferViewCreateInfo as VkBufferViewCreateInfo,
    CommandBuffer as VkCommandBuffer, ComputePipelineCreateInfo as VkComputePipelineCreateInfo,
    CopyDescriptorSet as VkCopyDescriptorSet, DescriptorPool as VkDescriptorPool,
    DescriptorSet as VkDescriptorSet, DescriptorSetAllocateInfo as VkDescriptorSetAllocateInfo,
    DescriptorSetLayout as VkDescriptorSetLayout,
    DescriptorSetLayoutCreateInfo as VkDescriptorSetLayoutCreateInfo,
    DescriptorSetLayoutSupport as VkDescriptorSetLayoutSupport, DescriptorType as VkDescriptorType,
    DescriptorUpdateTemplate as VkDescriptorUpdateTemplate,
    DescriptorUpdateTemplateCreateInfo as VkDescriptorUpdateTemplateCreateInfo, Device as VkDevice,
    DeviceAddress as VkDeviceAddress, DeviceCreateInfo as VkDeviceCreateInfo,
    DeviceMemory as VkDeviceMemory, DeviceSize as VkDeviceSize, Format as VkFormat,
    GraphicsPipelineCreateInfo as VkGraphicsPipelineCreateInfo, ImageLayout as VkImageLayout,
    ImageUsageFlags as VkImageUsageFlags, ImageView as VkImageView,
    ImageViewCreateInfo as VkImageViewCreateInfo, ImageViewType as VkImageViewType,
    Instance as VkInstance, MemoryPropertyFlags as VkMemoryPropertyFlags,
    MemoryRequirements as VkMemoryRequirements, PhysicalDevice as VkPhysicalDevice,
    Pipeline as VkPipeline, PipelineBindPoint as VkPipelineBindPoint,
    PipelineCache as VkPipelineCache, PipelineLayout as VkPipelineLayout,
    PipelineLayoutCreateInfo as VkPipelineLayoutCreateInfo, QueueFlags as VkQueueFlags,
    RayTracingPipelineCreateInfoKHR as VkRayTracingPipelineCreateInfoKHR, Result as VkResult,
    Sampler as VkSampler, SamplerCreateInfo as VkSamplerCreateInfo,
    SamplerYcbcrConversion as VkSamplerYcbcrConversion,
    SamplerYcbcrConversionCreateInfo as VkSamplerYcbcrConversionCreateInfo,
    ShaderCreateInfoEXT as VkShaderCreateInfoEXT, ShaderEXT as VkShaderEXT,
    WriteDescriptorSet as VkWriteDescriptorSet,
};

/// C's may be null.
pub type PFN_vkGetInstanceProcAddr = Option<ash::vk::PFN_vkGetInstanceProcAddr>;
