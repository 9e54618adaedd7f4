//! Frames, their builders, and recordings.

use std::{mem, ptr, sync::Mutex};

use bindery::{Builder, ErrorKind, Frame, Recording, vulkan};

use crate::{
    arguments::{array, bad, given, output},
    device::{BinderyDevice, BinderyDevice_T, with},
    error::{BinderyResult, Outcome, guard},
    lock,
    reports::{BinderyStats, counted},
};

#[derive(Default)]
enum State {
    /// It waits to be used again, so that a steady frame allocates nothing.
    #[default]
    Ended,
    Frame(Builder<'static>),
    Recording(Recording),
}

/// What a `BinderyBuilder` points to.
#[repr(align(128))] // Builders on different threads share no cache line.
pub struct BinderyBuilder_T {
    state: State,
    device: &'static BinderyDevice_T,
}

/// Batches one job's changes to descriptors, and binds and pushes into its command buffers.
pub type BinderyBuilder = *mut BinderyBuilder_T;

/// A builder that belongs to no frame. Its command buffers can be submitted at any time and any number of times.
pub type BinderyRecording = BinderyBuilder;

#[derive(Default)]
struct Open {
    frame: Option<Frame<'static>>,
    /// The frame's builders that have not ended. They borrow it, so it stays where it is.
    building: usize,
    all: Vec<BinderyBuilder>,
    ended: Vec<BinderyBuilder>,
}

#[derive(Default)]
pub(crate) struct Frames(Mutex<Open>);

const NO_FRAME: ErrorKind = ErrorKind::InvalidCall("no frame is open");

impl Frames {
    fn lend(&self, device: &'static BinderyDevice_T, state: State) -> BinderyBuilder {
        let (open, made) = (&mut *lock(&self.0), BinderyBuilder_T { state, device });
        match open.ended.pop() {
            Some(builder) => {
                // SAFETY: it is alive, and nobody else has it.
                unsafe { *builder = made };
                builder
            }
            None => *open.all.push_mut(Box::into_raw(Box::new(made))),
        }
    }

    fn take_frame(&self) -> Outcome<Frame<'static>> {
        match &mut *lock(&self.0) {
            Open {
                building: 0, frame, ..
            } => Ok(frame.take().ok_or(NO_FRAME)?),
            _ => Err(ErrorKind::InvalidCall("a builder of the frame has not been ended").into()),
        }
    }

    /// Drops all that borrows the device.
    ///
    /// # Safety
    /// No builder is used again.
    pub(crate) unsafe fn close(&self) {
        let open = &mut *lock(&self.0);
        // SAFETY: each came from a box.
        open.all
            .drain(..)
            .for_each(|builder| drop(unsafe { Box::from_raw(builder) }));
        open.frame = None;
    }
}

impl BinderyBuilder_T {
    #[inline(always)]
    fn get(&mut self) -> Outcome<&mut Builder<'static>> {
        match &mut self.state {
            State::Frame(builder) => Ok(builder),
            State::Recording(recording) => Ok(recording),
            State::Ended => Err(bad("builder", "has been ended")),
        }
    }
}

/// Runs the body of a function that takes a builder.
///
/// # Safety
/// `builder` is null or alive, and no other thread uses it.
#[inline(always)]
pub(crate) unsafe fn record(
    builder: BinderyBuilder,
    body: impl FnOnce(&vulkan::Device, &mut Builder<'static>) -> Outcome,
) -> BinderyResult {
    guard(
        #[inline(always)]
        || {
            // SAFETY: by the caller's promise.
            let it = unsafe { builder.as_mut() }.ok_or_else(|| bad("builder", "is null"))?;
            body(&it.device.vulkan, it.get()?)
        },
    )
}

/// # Safety
/// As for [`record`], for all of `'a`.
pub(crate) unsafe fn optional<'a>(
    device: &BinderyDevice_T,
    builder: BinderyBuilder,
) -> Outcome<Option<&'a mut Builder<'static>>> {
    // SAFETY: by the caller's promise.
    match unsafe { builder.as_mut() } {
        Some(it) if !ptr::eq(it.device, device) => Err(bad("builder", "belongs to another device")),
        it => it.map(BinderyBuilder_T::get).transpose(),
    }
}

/// # Safety
/// As for [`optional`].
unsafe fn as_recording<'a>(recording: BinderyRecording) -> Outcome<&'a mut Recording> {
    // SAFETY: by the caller's promise.
    match unsafe { recording.as_mut() }.map(|it| &mut it.state) {
        Some(State::Recording(recording)) => Ok(recording),
        Some(State::Frame(_)) => Err(bad("recording", "is a frame's builder")),
        Some(State::Ended) => Err(bad("recording", "has been ended")),
        None => Err(bad("recording", "is null")),
    }
}

/// Opens the next frame, and gives its number for `bindery_retire`. One is open at a time. It sees the heap and the
/// sets as they stand when it is finished, and nothing done later changes that.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_begin_frame(
    device: BinderyDevice,
    p_number: *mut u64,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let (number, frame) = (output(p_number, "pNumber")?, it.bindery().begin_frame()?);
            *number = lock(&it.frames.0).frame.insert(frame).number();
            Ok(())
        })
    }
}

/// Begins a builder for one job of the open frame. Changes are applied in ascending order of `key`, which is each
/// builder's own.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_begin_builder(
    device: BinderyDevice,
    key: u64,
    p_builder: *mut BinderyBuilder,
) -> BinderyResult {
    // SAFETY: the header's contract. The frame is not taken while `building` counts its builder.
    unsafe {
        with(device, |it| {
            let (made, mut open) = (output(p_builder, "pBuilder")?, lock(&it.frames.0));
            let builder = (*ptr::from_ref(open.frame.as_ref().ok_or(NO_FRAME)?)).builder(key)?;
            open.building += 1;
            drop(open);
            *made = it.frames.lend(it, State::Frame(builder));
            Ok(())
        })
    }
}

/// Hands a builder's batch to its frame. The builder is not used again.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_end_builder(builder: BinderyBuilder) -> BinderyResult {
    // SAFETY: the header's contract.
    guard(|| unsafe {
        let device = match given(builder, "builder")? {
            BinderyBuilder_T {
                state: State::Frame(_),
                device,
            } => *device,
            _ => return Err(bad("builder", "is a recording, or has been ended")),
        };
        (*builder).state = State::Ended;
        let open = &mut *lock(&device.frames.0);
        open.building -= 1;
        open.ended.push(builder);
        Ok(())
    })
}

/// Applies the changes of the frame's builders, which have all ended. Its command buffers can then be submitted. If the
/// driver or a limit makes this fail, the frame is abandoned. `pStats` is optional.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_finish_frame(
    device: BinderyDevice,
    p_stats: *mut BinderyStats,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            counted(p_stats, || Ok(it.frames.take_frame()?.finish()?))
        })
    }
}

/// Closes the frame, whose builders have all ended, without its command buffers ever being submitted. Their changes are
/// applied all the same, and the next frame takes its number.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_abandon_frame(device: BinderyDevice) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe { with(device, |it| it.frames.take_frame().map(drop)) }
}

/// Begins a recording, whether or not a frame is open. It sees the heap as it stood when it first bound that.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_begin_recording(
    device: BinderyDevice,
    p_recording: *mut BinderyRecording,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let made = output(p_recording, "pRecording")?;
            *made = it
                .frames
                .lend(it, State::Recording(it.bindery().begin_recording()));
            Ok(())
        })
    }
}

/// Asks for a copy of the heap that no other recording shares, so that none can stand in the way of a refresh. Call it
/// before the first layout is used.
///
/// Threads: one for `recording`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_own_table(recording: BinderyRecording) -> BinderyResult {
    // SAFETY: the header's contract.
    guard(|| unsafe { as_recording(recording) }.map(Recording::own_table))
}

/// Applies its batch, and readies it for the first submission. It can't bind or push afterwards. `pStats` is optional.
///
/// Threads: one for `recording`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_finish_recording(
    recording: BinderyRecording,
    p_stats: *mut BinderyStats,
) -> BinderyResult {
    // SAFETY: the header's contract.
    guard(|| unsafe { counted(p_stats, || Ok(as_recording(recording)?.finish()?)) })
}

/// Brings recordings up to date with the heap and with update-after-bind bindings: all, or with
/// `BINDERY_ERROR_RECORD_AGAIN` none. Those that share a table must be refreshed together. None of their command
/// buffers is pending. `pStats` is optional.
///
/// Threads: one for each recording.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_refresh_recordings(
    count: u32,
    p_recordings: *const BinderyRecording,
    p_stats: *mut BinderyStats,
) -> BinderyResult {
    // SAFETY: the header's contract, and none is borrowed twice.
    guard(|| unsafe {
        counted(p_stats, || {
            match array(p_recordings, count, "pRecordings")? {
                &[one] => Ok(as_recording(one)?.refresh()?),
                several => {
                    let mut distinct = several.to_vec();
                    distinct.sort_unstable();
                    distinct.dedup();
                    let mut all: Vec<_> = distinct
                        .into_iter()
                        .map(|it| as_recording(it))
                        .collect::<Outcome<_>>()?;
                    Ok(Recording::refresh_all(&mut all)?)
                }
            }
        })
    })
}

/// Gives back all that it holds, and tells the listener what that frees. Its command buffers have completed, and are
/// not submitted again. The recording is not used again.
///
/// Threads: one for `recording`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_end_recording(recording: BinderyRecording) -> BinderyResult {
    // SAFETY: the header's contract.
    guard(|| unsafe {
        as_recording(recording)?;
        let (device, state) = ((*recording).device, mem::take(&mut (*recording).state));
        lock(&device.frames.0).ended.push(recording);
        device.retiring.report(|retired| {
            if let State::Recording(recording) = state {
                recording.end(retired);
            }
            Ok(())
        })
    })
}
