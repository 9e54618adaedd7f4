//! Y′CbCr samplers, whose descriptors can take several slots each.

use ash::vk::{self, DescriptorType as Type};
use bindery::{
    Backend, Binding, Descriptor, ErrorKind, Handle, Image, Sampler, SetUsage, Update, Ycbcr,
};

use crate::{
    assert_breaks, binding, cause,
    support::{
        Need, Read, Rig, Setup,
        resources::{image_info, view_info},
        stock::value,
    },
    types::check_both,
};

const FORMAT: vk::Format = vk::Format::G8_B8_R8_3PLANE_420_UNORM;
const COMBINED: Type = Type::COMBINED_IMAGE_SAMPLER;

struct Conversion {
    raw: vk::SamplerYcbcrConversion,
    described: Ycbcr,
}

impl Conversion {
    fn new(rig: &Rig, model: vk::SamplerYcbcrModelConversion) -> Self {
        let host = &rig.gpu.host;
        // SAFETY: the physical device is this instance's.
        let format = unsafe {
            host.instance
                .get_physical_device_format_properties(host.physical, FORMAT)
        };
        let midpoint = format
            .optimal_tiling_features
            .contains(vk::FormatFeatureFlags::MIDPOINT_CHROMA_SAMPLES);
        let site = if midpoint {
            vk::ChromaLocation::MIDPOINT
        } else {
            vk::ChromaLocation::COSITED_EVEN
        };
        let info = vk::SamplerYcbcrConversionCreateInfo::default()
            .format(FORMAT)
            .ycbcr_model(model)
            .x_chroma_offset(site)
            .y_chroma_offset(site);
        // SAFETY: the layer checks the info, which is then described as it is.
        unsafe {
            let raw = rig.gpu.device.create_sampler_ycbcr_conversion(&info, None);
            let raw = rig
                .gpu
                .own(raw, ash::Device::destroy_sampler_ycbcr_conversion);
            Self {
                raw,
                described: Ycbcr::new(raw, &info),
            }
        }
    }

    /// Leaves the planes as they are: Y in green, Cb in blue, Cr in red.
    fn identity(rig: &Rig) -> Self {
        Self::new(rig, vk::SamplerYcbcrModelConversion::RGB_IDENTITY)
    }

    fn binding(&self, number: u32, count: u32) -> Binding {
        let clamp = vk::SamplerAddressMode::CLAMP_TO_EDGE;
        let mut link = vk::SamplerYcbcrConversionInfo::default().conversion(self.raw);
        let info = vk::SamplerCreateInfo::default()
            .address_mode_u(clamp)
            .address_mode_v(clamp)
            .address_mode_w(clamp)
            .push_next(&mut link);
        // SAFETY: the info is valid, and the conversion lives as long as the device.
        let sampler = unsafe { Sampler::new(&info) }
            .unwrap()
            .with_ycbcr(&self.described);
        binding(number, COMBINED, count).immutable_samplers(&vec![sampler; count as usize])
    }

    /// An image that reads as `rgb` through the identity conversion.
    fn image(&self, rig: &Rig, rgb: u32) -> Image {
        use vk::ImageAspectFlags as Aspect;
        let (gpu, commands) = (&rig.gpu, rig.gpu.commands());
        let usage = vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_DST;
        let image = gpu.image(commands, &image_info(FORMAT, 2, usage));
        let [cr, y, cb, _] = rgb.to_le_bytes();
        let staging = gpu.buffer(12, vk::BufferUsageFlags::TRANSFER_SRC);
        staging.write(0, &[y, cb, cr].map(|byte| u32::from_le_bytes([byte; 4])));
        for (offset, plane, side) in [
            (0, Aspect::PLANE_0, 2),
            (4, Aspect::PLANE_1, 1),
            (8, Aspect::PLANE_2, 1),
        ] {
            gpu.upload(commands, (&staging, offset), (image, plane), side);
        }
        gpu.run(&[commands]);
        let mut link = vk::SamplerYcbcrConversionInfo::default().conversion(self.raw);
        let info = view_info(image, FORMAT).push_next(&mut link);
        // SAFETY: the facts are the view's own, and it lives as long as the device.
        unsafe { Image::new(gpu.view(&info), &info, usage, vk::ImageLayout::GENERAL) }
            .with_ycbcr(&self.described)
    }
}

#[test]
fn a_shader_reads_all_three_planes_of_each_element_and_the_binding_after_them() {
    Setup::needing(&[Need::Ycbcr]).run(|rig| {
        let conversion = Conversion::identity(rig);
        let images = [0x30_2010, 0x60_5040].map(|rgb| conversion.image(rig, rgb));
        let mut bindings = vec![conversion.binding(0, 2), binding(2, Type::SAMPLED_IMAGE, 1)];
        let mut next = Read::new(1, 0, 1, COMBINED);
        if rig.bindery.backend() == Backend::Heap {
            // Descriptor heaps embed these samplers in the pipeline, and can't do that for arrays.
            let refused = cause(rig.bindery.set_layout(SetUsage::Persistent, &bindings));
            assert!(matches!(refused, ErrorKind::Unsupported(_)));
            bindings.splice(..1, [0, 1].map(|number| conversion.binding(number, 1)));
            next = Read::new(1, 1, 0, COMBINED);
        }
        let staged = rig.set(&rig.layout(SetUsage::HostOnly, &bindings));
        let [first, second] = images
            .each_ref()
            .map(|image| [Descriptor::Combined(image, Handle::NULL)]);
        rig.bindery
            .update(&staged, &[Update::write(0, 0, &second)])
            .unwrap();
        check_both(
            rig,
            &bindings,
            &[
                Update::write(2, 0, &[Descriptor::SampledImage(&rig.images[7])]),
                Update::copy(next.binding, next.element, staged.range(0, 0, 1)),
                Update::write(0, 0, &first),
            ],
            &[
                (Read::new(1, 0, 0, COMBINED), 0x30_2010),
                (next, 0x60_5040),
                (
                    Read::new(1, 2, 0, Type::SAMPLED_IMAGE),
                    value(Type::SAMPLED_IMAGE, 7),
                ),
            ],
        );
    });
}

#[test]
fn a_view_and_its_sampler_must_have_identically_defined_conversions() {
    Setup::needing(&[Need::Ycbcr]).run(|rig| {
        let bindings = [
            Conversion::identity(rig).binding(0, 1),
            binding(1, COMBINED, 1),
            binding(2, Type::SAMPLED_IMAGE, 1),
        ];
        let set = rig.set(&rig.layout(SetUsage::HostOnly, &bindings));
        let write = |binding, descriptor| {
            rig.bindery
                .update(&set, &[Update::write(binding, 0, &[descriptor])])
        };
        let twin = Conversion::identity(rig).image(rig, 0);
        let other = Conversion::new(rig, vk::SamplerYcbcrModelConversion::YCBCR_709).image(rig, 0);
        let sampler = rig.insert_sampler(0);

        write(0, Descriptor::Combined(&twin, sampler)).unwrap();
        assert_breaks(write(0, Descriptor::Combined(&other, sampler)), "01948");
        assert_breaks(
            write(0, Descriptor::Combined(&rig.images[0], sampler)),
            "01948",
        );
        assert_breaks(write(0, Descriptor::Null(COMBINED)), "09506");
        assert_breaks(write(1, Descriptor::Combined(&twin, sampler)), "02738");
        assert_breaks(write(2, Descriptor::SampledImage(&twin)), "01946");
        assert_breaks(
            rig.bindery.insert::<bindery::kind::SampledImage>(&twin),
            "01946",
        );
    });
}
