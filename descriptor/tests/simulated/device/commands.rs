//! Command buffers: binding state, what disturbs it, and the few transfer commands.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ash::vk::{self, Handle};

use super::descriptor::Range;
use super::layouts::PipelineLayout;
use super::pools::Set;
use super::state::{Outcome, State, require, violation};
use super::updates::Run;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    #[default]
    Recording,
    Pending,
}

pub type Reserved = Vec<(u64, std::ops::Range<u64>)>;

/// A command buffer that has not yet completed.
#[derive(Default)]
pub struct Recording {
    pub phase: Phase,
    /// The objects that its commands name.
    pub uses: BTreeSet<u64>,
    /// The heaps that it has bound with a reserved range, and where that lies in each.
    pub reserved: Reserved,
    pub bindings: Bindings,
    transfers: Vec<Transfer>,
}

enum Transfer {
    Transition(vk::Image, vk::ImageLayout, vk::ImageLayout),
    Clear(vk::Image, vk::ImageLayout, [f32; 4]),
    Fill(Range, u32),
}

#[derive(Clone, Copy)]
pub struct BoundBuffer {
    pub buffer: vk::Buffer,
    pub offset: u64,
    pub usage: vk::BufferUsageFlags,
}

#[derive(Clone)]
pub struct BoundHeap {
    pub range: Range,
    pub reserved: std::ops::Range<u64>,
}

#[derive(Clone)]
pub enum Source {
    /// With its dynamic offsets.
    Set(vk::DescriptorSet, Vec<u32>),
    Pushed(Set),
    Offset(BoundBuffer, u64),
}

#[derive(Clone, Default)]
pub struct Bindings {
    /// By bind point and set number, with the layout that each was bound through.
    pub sets: BTreeMap<(vk::PipelineBindPoint, u32), (Arc<PipelineLayout>, Source)>,
    pub buffers: Vec<BoundBuffer>,
    pub heaps: [Option<BoundHeap>; 2],
    /// Push constants, or push data.
    data: Vec<Option<u8>>,
    /// The layout that push constants came through. Push data has none.
    pub data_layout: Option<Arc<PipelineLayout>>,
}

impl Bindings {
    pub fn forget(&mut self, which: impl Fn(&Source) -> bool) {
        self.sets.retain(|_, (_, source)| !which(source));
    }

    pub fn enter_heaps(&mut self) {
        self.sets.clear();
        self.buffers.clear();
        if self.data_layout.take().is_some() {
            self.data.clear();
        }
    }

    pub fn leave_heaps(&mut self) {
        self.heaps = [None, None];
        if self.data_layout.is_none() {
            self.data.clear();
        }
    }

    /// Binds a set, and disturbs the others as the rules of layout compatibility say.
    pub fn bind(
        &mut self,
        point: vk::PipelineBindPoint,
        layout: &Arc<PipelineLayout>,
        number: u32,
        source: Source,
    ) {
        self.leave_heaps();
        let replaced = self.sets.get(&(point, number));
        let keeps_higher =
            replaced.is_none_or(|(old, _)| old.is_compatible(layout, number as usize));
        self.sets.retain(|&(other_point, other), (old, _)| {
            let compatible = old.is_compatible(layout, other.min(number) as usize);
            other_point != point || (compatible && (other < number || keeps_higher))
        });
        self.sets.insert((point, number), (layout.clone(), source));
    }

    pub fn push(&mut self, offset: usize, bytes: &[u8]) {
        self.data
            .resize(self.data.len().max(offset + bytes.len()), None);
        self.data.splice(
            offset..offset + bytes.len(),
            bytes.iter().copied().map(Some),
        );
    }

    pub fn pushed(&self, offset: usize, size: usize) -> Outcome<Vec<u8>> {
        let bytes = self
            .data
            .get(offset..offset + size)
            .and_then(|bytes| bytes.iter().copied().collect());
        bytes.ok_or_else(|| violation(format!("{size} bytes at {offset} were not pushed")))
    }
}

impl State {
    pub fn recording(&mut self, commands: vk::CommandBuffer) -> Outcome<&mut Recording> {
        let found = self
            .recordings
            .get_mut(&commands.as_raw())
            .filter(|r| r.phase == Phase::Recording);
        found.ok_or_else(|| violation("the command buffer is not recording"))
    }

    pub fn bind_sets(
        &mut self,
        commands: vk::CommandBuffer,
        point: vk::PipelineBindPoint,
        layout: vk::PipelineLayout,
        first: u32,
        sets: &[vk::DescriptorSet],
        mut offsets: &[u32],
    ) -> Outcome {
        require!(!sets.is_empty(), "no set");
        let layout = self.get(layout)?.clone();
        for (number, &set) in (first..).zip(sets) {
            require!(
                self.get(set)?.layout == *layout.set(number)?,
                "set {number} has another layout"
            );
            let dynamic = layout
                .set(number)?
                .bindings
                .iter()
                .filter(|it| it.is_dynamic());
            let own = offsets.split_off(..dynamic.map(|it| it.count as usize).sum());
            let own = own.ok_or_else(|| violation("an offset is missing"))?;
            let recording = self.recording(commands)?;
            recording.uses.insert(set.as_raw());
            recording
                .bindings
                .forget(|source| matches!(source, Source::Offset(..)));
            recording
                .bindings
                .bind(point, &layout, number, Source::Set(set, own.to_vec()));
        }
        require!(offsets.is_empty(), "an offset too many");
        Ok(())
    }

    pub unsafe fn push_set(
        &mut self,
        commands: vk::CommandBuffer,
        point: vk::PipelineBindPoint,
        layout: vk::PipelineLayout,
        number: u32,
        runs: &[Run],
    ) -> Outcome {
        let layout = self.get(layout)?.clone();
        let set_layout = layout.set(number)?;
        require!(
            set_layout.is_pushed() && !runs.is_empty(),
            "set {number} is not pushed, or nothing is"
        );
        require!(
            !set_layout.is_in_buffer(),
            "pushes beside descriptor buffers are not simulated"
        );
        let mut set = match self
            .recording(commands)?
            .bindings
            .sets
            .get(&(point, number))
        {
            Some((old, Source::Pushed(set))) if old.is_compatible(&layout, number as usize) => {
                set.clone()
            }
            _ => Set::new(set_layout.clone(), 0),
        };
        runs.iter()
            .try_for_each(|run| self.apply(&mut set, run, None))?;
        let bindings = &mut self.recording(commands)?.bindings;
        bindings.forget(|source| matches!(source, Source::Offset(..)));
        bindings.bind(point, &layout, number, Source::Pushed(set));
        Ok(())
    }

    pub unsafe fn push_set_with_template(
        &mut self,
        commands: vk::CommandBuffer,
        template: vk::DescriptorUpdateTemplate,
        layout: vk::PipelineLayout,
        number: u32,
        data: *const u8,
    ) -> Outcome {
        let template = self.get(template)?.clone();
        let (point, made_for, set) = template
            .push
            .as_ref()
            .ok_or_else(|| violation("the template is for sets"))?;
        let fits = *set == number && made_for.is_compatible(self.get(layout)?, number as usize);
        require!(fits, "the template is for another layout or set number");
        self.push_set(commands, *point, layout, number, &template.runs(data))
    }

    pub fn push_constants(
        &mut self,
        commands: vk::CommandBuffer,
        layout: vk::PipelineLayout,
        stages: vk::ShaderStageFlags,
        offset: u32,
        bytes: &[u8],
    ) -> Outcome {
        let layout = self.get(layout)?.clone();
        let size = bytes.len() as u32;
        require!(
            size > 0 && (offset | size).is_multiple_of(4),
            "push constants are whole words"
        );
        let declared = layout.constants.iter().any(|&(s, start, length)| {
            s == stages && start <= offset && offset + size <= start + length
        });
        require!(
            declared,
            "the layout has no {size} bytes at {offset} for {stages:?}"
        );
        let bindings = &mut self.recording(commands)?.bindings;
        bindings.leave_heaps();
        if bindings
            .data_layout
            .as_ref()
            .is_some_and(|old| old.constants != layout.constants)
        {
            bindings.data.clear();
        }
        bindings.data_layout = Some(layout);
        bindings.push(offset as usize, bytes);
        Ok(())
    }

    pub fn barrier(
        &mut self,
        commands: vk::CommandBuffer,
        images: &[vk::ImageMemoryBarrier],
    ) -> Outcome {
        let transitions = images
            .iter()
            .map(|b| Transfer::Transition(b.image, b.old_layout, b.new_layout));
        self.recording(commands)?.transfers.extend(transitions);
        Ok(())
    }

    pub fn clear_image(
        &mut self,
        commands: vk::CommandBuffer,
        image: vk::Image,
        layout: vk::ImageLayout,
        color: [f32; 4],
    ) -> Outcome {
        require!(
            self.get(image)?
                .usage
                .contains(vk::ImageUsageFlags::TRANSFER_DST),
            "the image lacks TRANSFER_DST"
        );
        self.recording(commands)?
            .transfers
            .push(Transfer::Clear(image, layout, color));
        Ok(())
    }

    pub fn fill_buffer(
        &mut self,
        commands: vk::CommandBuffer,
        buffer: vk::Buffer,
        offset: u64,
        size: u64,
        word: u32,
    ) -> Outcome {
        require!(
            self.get(buffer)?
                .usage
                .contains(vk::BufferUsageFlags::TRANSFER_DST),
            "the buffer lacks TRANSFER_DST"
        );
        let range = self.range(buffer, offset, size)?;
        self.recording(commands)?
            .transfers
            .push(Transfer::Fill(range, word));
        Ok(())
    }

    /// Submits a command buffer, and runs its transfers.
    pub fn submit(&mut self, commands: vk::CommandBuffer) -> Outcome {
        let recording = self.recording(commands)?;
        recording.phase = Phase::Pending;
        for transfer in std::mem::take(&mut recording.transfers) {
            match transfer {
                Transfer::Transition(image, from, to) => {
                    let before = self.get_mut(image)?.layout.replace(to);
                    require!(
                        from == vk::ImageLayout::UNDEFINED || before == Some(from),
                        "the image is in {before:?}"
                    );
                }
                Transfer::Clear(image, layout, color) => {
                    let image = self.get_mut(image)?;
                    require!(
                        image.layout == Some(layout),
                        "the image is in {:?}",
                        image.layout
                    );
                    image.color = Some(color);
                }
                Transfer::Fill(range, word) => {
                    self.store(
                        range.buffer,
                        range.offset,
                        &word.to_le_bytes().repeat(range.size as usize / 4),
                    )?;
                }
            }
        }
        Ok(())
    }
}
