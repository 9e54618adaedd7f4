//! One device's swapchain, rebuilt whenever it stops matching the window.

use std::sync::Arc;

use ash::khr;
use ash::vk::{self, AccessFlags as Access, ImageLayout as Layout, PipelineStageFlags as Stage};
use bindery_engine::{Error, Gpu, Result};

use super::surface::Surface;

/// Those that a screenshot can be read from, best first. egui blends encoded colour, hence UNORM.
const FORMATS: [vk::Format; 4] = [
    vk::Format::B8G8R8A8_UNORM,
    vk::Format::R8G8B8A8_UNORM,
    vk::Format::B8G8R8A8_SRGB,
    vk::Format::R8G8B8A8_SRGB,
];

/// An acquired image.
#[derive(Clone, Copy)]
pub(super) struct Canvas {
    pub image: vk::Image,
    pub framebuffer: vk::Framebuffer,
    pub pass: vk::RenderPass,
    pub format: vk::Format,
    pub extent: vk::Extent2D,
    /// Whether the image can be copied from.
    pub readable: bool,
    /// The frame waits for this.
    pub acquired: vk::Semaphore,
    /// The frame signals this.
    pub drawn: vk::Semaphore,
    index: u32,
}

#[derive(Default)]
struct Image {
    raw: vk::Image,
    view: vk::ImageView,
    framebuffer: vk::Framebuffer,
    /// Only acquiring the image again shows that its last presentation is done with this.
    drawn: vk::Semaphore,
}

/// Takes hold of the surface at its first [`acquire`](Self::acquire), not before, so that the next
/// device's can be made while this one's is in use.
pub(super) struct Swapchain {
    raw: vk::SwapchainKHR,
    images: Vec<Image>,
    extent: vk::Extent2D,
    readable: bool,
    /// The window size and vsync that the images were made for; `None` once they are out of date.
    built_for: Option<([u32; 2], bool)>,
    /// One more than the frames in flight, since an image is acquired before the oldest is awaited.
    acquired: Vec<vk::Semaphore>,
    format: vk::Format,
    pass: vk::RenderPass,
    api: khr::swapchain::Device,
    gpu: Arc<Gpu>,
    surface: Arc<Surface>,
}

impl Swapchain {
    pub fn new(gpu: &Arc<Gpu>, surface: &Arc<Surface>) -> Result<Self> {
        let color_space = vk::ColorSpaceKHR::SRGB_NONLINEAR;
        let format = FORMATS
            .into_iter()
            .find(|&format| {
                surface.formats.contains(&vk::SurfaceFormatKHR {
                    format,
                    color_space,
                })
            })
            .ok_or_else(|| {
                Error::other("the display offers no 8-bit RGBA format: use --headless")
            })?;
        let mut swapchain = Self {
            raw: vk::SwapchainKHR::null(),
            images: Vec::new(),
            extent: vk::Extent2D::default(),
            readable: false,
            built_for: None,
            acquired: Vec::new(),
            format,
            pass: create_pass(gpu.device(), format)?,
            api: khr::swapchain::Device::new(gpu.instance().raw(), gpu.device()),
            gpu: gpu.clone(),
            surface: surface.clone(),
        };
        for _ in 0..=gpu.frames_in_flight() {
            swapchain.acquired.push(create_semaphore(gpu.device())?);
        }
        Ok(swapchain)
    }

    /// The pass that clears an image and leaves it ready to present.
    pub fn pass(&self) -> vk::RenderPass {
        self.pass
    }

    /// The next image, or `None` if this frame should be skipped.
    pub fn acquire(&mut self, vsync: bool) -> Result<Option<Canvas>> {
        let wanted = (self.surface.size(), vsync);
        if self.built_for != Some(wanted) {
            self.rebuild(wanted.0, vsync)?;
        }
        if self.built_for.is_none() {
            return Ok(None);
        }
        let acquired = self.acquired[0];
        // A hidden window may never get an image, and must still answer events.
        let patience = 100_000_000;
        // SAFETY: the last frame that waited for this semaphore is complete.
        let result = unsafe {
            self.api
                .acquire_next_image(self.raw, patience, acquired, vk::Fence::null())
        };
        let index = match result {
            Ok((index, _suboptimal)) => index,
            Err(vk::Result::TIMEOUT | vk::Result::NOT_READY) => return Ok(None),
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => {
                self.built_for = None;
                return Ok(None);
            }
            Err(error) => return Err(error.into()),
        };
        self.acquired.rotate_left(1);
        let Image {
            raw: image,
            framebuffer,
            drawn,
            ..
        } = self.images[index as usize];
        let Self {
            pass,
            format,
            extent,
            readable,
            ..
        } = *self;
        Ok(Some(Canvas {
            image,
            framebuffer,
            pass,
            format,
            extent,
            readable,
            acquired,
            drawn,
            index,
        }))
    }

    /// # Safety
    /// `canvas` is the last one acquired, and a submitted frame draws it and signals its semaphore.
    pub unsafe fn present(&mut self, canvas: Canvas) -> Result<()> {
        let (wait, swapchains, indices) = ([canvas.drawn], [self.raw], [canvas.index]);
        let info = vk::PresentInfoKHR::default()
            .wait_semaphores(&wait)
            .swapchains(&swapchains)
            .image_indices(&indices);
        self.surface.window.pre_present_notify();
        // SAFETY: the caller's promise, and the queue is locked.
        match unsafe { self.api.queue_present(*self.gpu.queue(), &info) } {
            Ok(false) => {}
            Ok(true) | Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => self.built_for = None,
            Err(error) => return Err(error.into()),
        }
        Ok(())
    }

    /// Leaves `built_for` empty if the window has no area.
    fn rebuild(&mut self, size @ [width, height]: [u32; 2], vsync: bool) -> Result<()> {
        self.built_for = None;
        self.gpu.wait_idle()?;
        let (
            Surface {
                api, raw: surface, ..
            },
            physical,
        ) = (&*self.surface, self.gpu.physical());
        // SAFETY: the device was chosen for this surface.
        let (offer, modes) = unsafe {
            (
                api.get_physical_device_surface_capabilities(physical, *surface)?,
                api.get_physical_device_surface_present_modes(physical, *surface)?,
            )
        };
        let (least, most) = (offer.min_image_extent, offer.max_image_extent);
        self.extent = match offer.current_extent.width {
            u32::MAX => vk::Extent2D {
                width: width.max(least.width).min(most.width),
                height: height.max(least.height).min(most.height),
            },
            _ => offer.current_extent,
        };
        if self.extent.width == 0 || self.extent.height == 0 {
            return Ok(());
        }
        let unsynced = [vk::PresentModeKHR::IMMEDIATE, vk::PresentModeKHR::MAILBOX];
        let mode = unsynced
            .into_iter()
            .find(|mode| !vsync && modes.contains(mode));
        let most_images = if offer.max_image_count == 0 {
            u32::MAX
        } else {
            offer.max_image_count
        };
        let copying = offer.supported_usage_flags & vk::ImageUsageFlags::TRANSFER_SRC;
        self.readable = !copying.is_empty();
        // The lowest bit is OPAQUE wherever that is offered.
        let alpha = 1 << offer.supported_composite_alpha.as_raw().trailing_zeros();
        let info = vk::SwapchainCreateInfoKHR::default()
            .surface(*surface)
            .min_image_count((offer.min_image_count + 1).min(most_images))
            .image_format(self.format)
            .image_color_space(vk::ColorSpaceKHR::SRGB_NONLINEAR)
            .image_extent(self.extent)
            .image_array_layers(1)
            .image_usage(vk::ImageUsageFlags::COLOR_ATTACHMENT | copying)
            .pre_transform(offer.current_transform)
            .composite_alpha(vk::CompositeAlphaFlagsKHR::from_raw(alpha))
            .present_mode(mode.unwrap_or(vk::PresentModeKHR::FIFO))
            .old_swapchain(self.raw);
        // SAFETY: the create-info keeps to what the surface offers, and the queue is idle.
        let images = unsafe {
            let raw = self.api.create_swapchain(&info, None)?;
            self.destroy_images();
            self.raw = raw;
            self.api.get_swapchain_images(raw)?
        };
        for raw in images {
            let mut image = Image {
                raw,
                ..Image::default()
            };
            let result = self.equip(&mut image);
            self.images.push(image);
            result?;
        }
        self.built_for = Some((size, vsync));
        Ok(())
    }

    fn equip(&self, image: &mut Image) -> Result<()> {
        let device = self.gpu.device();
        let view = vk::ImageViewCreateInfo::default()
            .image(image.raw)
            .view_type(vk::ImageViewType::TYPE_2D)
            .format(self.format)
            .subresource_range(WHOLE_IMAGE);
        // SAFETY: the view has the image's own format.
        image.view = unsafe { device.create_image_view(&view, None) }?;
        let framebuffer = vk::FramebufferCreateInfo::default()
            .render_pass(self.pass)
            .attachments(std::slice::from_ref(&image.view))
            .width(self.extent.width)
            .height(self.extent.height)
            .layers(1);
        // SAFETY: the view matches the pass's only attachment.
        image.framebuffer = unsafe { device.create_framebuffer(&framebuffer, None) }?;
        image.drawn = create_semaphore(device)?;
        Ok(())
    }

    /// # Safety
    /// The queue is idle.
    unsafe fn destroy_images(&mut self) {
        let device = self.gpu.device();
        // SAFETY: the caller's promise. Null handles are ignored.
        unsafe {
            for image in self.images.drain(..) {
                device.destroy_framebuffer(image.framebuffer, None);
                device.destroy_image_view(image.view, None);
                device.destroy_semaphore(image.drawn, None);
            }
            self.api
                .destroy_swapchain(std::mem::take(&mut self.raw), None);
        }
    }
}

impl Drop for Swapchain {
    fn drop(&mut self) {
        // A lost device is idle too.
        _ = self.gpu.wait_idle();
        // SAFETY: the queue is idle.
        unsafe {
            self.destroy_images();
            for &semaphore in &self.acquired {
                self.gpu.device().destroy_semaphore(semaphore, None);
            }
            self.gpu.device().destroy_render_pass(self.pass, None);
        }
    }
}

pub(super) const WHOLE_IMAGE: vk::ImageSubresourceRange = vk::ImageSubresourceRange {
    aspect_mask: vk::ImageAspectFlags::COLOR,
    base_mip_level: 0,
    level_count: 1,
    base_array_layer: 0,
    layer_count: 1,
};

fn create_semaphore(device: &ash::Device) -> Result<vk::Semaphore> {
    // SAFETY: the default create-info is valid.
    Ok(unsafe { device.create_semaphore(&vk::SemaphoreCreateInfo::default(), None) }?)
}

fn create_pass(device: &ash::Device, format: vk::Format) -> Result<vk::RenderPass> {
    let attachments = [vk::AttachmentDescription::default()
        .format(format)
        .samples(vk::SampleCountFlags::TYPE_1)
        .load_op(vk::AttachmentLoadOp::CLEAR)
        .stencil_load_op(vk::AttachmentLoadOp::DONT_CARE)
        .stencil_store_op(vk::AttachmentStoreOp::DONT_CARE)
        .final_layout(Layout::PRESENT_SRC_KHR)];
    let colors = [vk::AttachmentReference::default().layout(Layout::COLOR_ATTACHMENT_OPTIMAL)];
    let subpasses = [vk::SubpassDescription::default().color_attachments(&colors)];
    let dependencies = [
        // The layout may change only once the frame's wait for the image is over.
        vk::SubpassDependency::default()
            .src_subpass(vk::SUBPASS_EXTERNAL)
            .src_stage_mask(Stage::COLOR_ATTACHMENT_OUTPUT)
            .dst_stage_mask(Stage::COLOR_ATTACHMENT_OUTPUT)
            .dst_access_mask(Access::COLOR_ATTACHMENT_WRITE | Access::COLOR_ATTACHMENT_READ),
        // A screenshot may follow.
        vk::SubpassDependency::default()
            .dst_subpass(vk::SUBPASS_EXTERNAL)
            .src_stage_mask(Stage::COLOR_ATTACHMENT_OUTPUT)
            .src_access_mask(Access::COLOR_ATTACHMENT_WRITE)
            .dst_stage_mask(Stage::TRANSFER)
            .dst_access_mask(Access::TRANSFER_READ),
    ];
    let info = vk::RenderPassCreateInfo::default()
        .attachments(&attachments)
        .subpasses(&subpasses)
        .dependencies(&dependencies);
    // SAFETY: the subpass refers only to this attachment.
    Ok(unsafe { device.create_render_pass(&info, None) }?)
}
