//! The one error type.

use std::fmt;

use ash::vk;

use super::{Backend, HandleKind, Prepared, RawHandle};

/// The result of a Bindery call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call was refused. A refused call changes nothing, and the frame can go on.
#[derive(Clone, PartialEq)]
pub struct Error(Box<Detail>);

/// Boxed, so that a per-draw `Result<()>` fits in a register.
#[derive(Clone, PartialEq)]
struct Detail {
    kind: ErrorKind,
    vuid: Option<&'static str>,
    set: Option<u32>,
    binding: Option<u32>,
    element: Option<u32>,
    advice: Option<String>,
}

/// The cause of an [`Error`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The driver or the allocator failed.
    #[non_exhaustive]
    Vulkan {
        /// The function that failed.
        call: &'static str,
        /// What it returned.
        result: vk::Result,
    },
    /// The device can't run the backend that was asked for.
    #[non_exhaustive]
    BackendUnavailable {
        /// That backend.
        backend: Backend,
        /// What it lacks.
        reason: String,
    },
    /// The request needs something that the device lacks or that the plan left off.
    Unsupported(&'static str),
    /// The request exceeds a limit.
    #[non_exhaustive]
    Limit {
        /// The limit's name; Vulkan's own where it has one.
        name: &'static str,
        /// What the limit leaves for this request.
        available: u64,
        /// What the request needs.
        requested: u64,
    },
    /// The handle was removed, is null, or was never issued for this kind.
    StaleHandle(RawHandle),
    /// Too few slots of one kind are free. The others are live, or wait for a frame to complete.
    #[non_exhaustive]
    HeapFull {
        /// The array that is full.
        kind: HandleKind,
        /// Its capacity.
        capacity: u32,
        /// How many slots were asked for.
        needed: u32,
        /// Whether the array grows once the open frame is over.
        will_grow: bool,
    },
    /// The slots that are not in use have run out of generations. See
    /// [`Bindery::forget_removed_handles`](crate::Bindery::forget_removed_handles).
    HandlesExhausted(HandleKind),
    /// The binding does not take this type of descriptor.
    #[non_exhaustive]
    WrongType {
        /// The binding's type.
        expected: vk::DescriptorType,
        /// The descriptor's type.
        found: vk::DescriptorType,
    },
    /// The layout has no such binding, or the binding is empty.
    NoSuchBinding,
    /// A range reaches past the end of what holds it.
    #[non_exhaustive]
    OutOfRange {
        /// What was counted.
        what: &'static str,
        /// Where the range ends.
        end: u64,
        /// Where it must end at the latest.
        limit: u64,
    },
    /// The resource can't be used for this type of descriptor. Holds the rule.
    InvalidResource(&'static str),
    /// The layout is not valid. Holds the rule.
    InvalidLayout(&'static str),
    /// The write or copy is not valid. Holds the rule.
    InvalidUpdate(&'static str),
    /// The call is out of place, or an argument is not valid. Holds the rule.
    InvalidCall(&'static str),
    /// Reflection can't read the SPIR-V. Holds the reason.
    InvalidShader(String),
    /// Reflection found that a shader does not fit a layout, or another shader. Holds how.
    ShaderMismatch(String),
    /// The open frame both binds the set and changes a binding that is not update-after-bind.
    SetInUse,
    /// The set or layout belongs to another [`Bindery`](crate::Bindery).
    ForeignObject,
    /// Another builder of this frame has this key.
    DuplicateKey(u64),
    /// A frame is already open.
    FrameOpen,
    /// As many frames are in flight as the plan allows. Holds the one to wait for and retire.
    FramesInFlight(u64),
    /// Rings and pools would exceed [`Config::budget`](crate::Config::budget). Holds the budget.
    OverBudget(u64),
    /// A recording can't be [brought up to date](crate::Recording::refresh). Holds the reason.
    RecordAgain(&'static str),
    /// The prepared descriptor was discarded, or was never made.
    Discarded(Prepared),
}

impl Error {
    /// Whether asking for less might succeed.
    pub(crate) fn is_out_of_memory(&self) -> bool {
        use vk::Result as Code;
        match self.kind() {
            ErrorKind::Vulkan { result, .. } => matches!(
                *result,
                Code::ERROR_OUT_OF_DEVICE_MEMORY
                    | Code::ERROR_OUT_OF_HOST_MEMORY
                    | Code::ERROR_FRAGMENTATION
            ),
            kind => matches!(kind, ErrorKind::Limit { .. }),
        }
    }

    /// The cause.
    pub fn kind(&self) -> &ErrorKind {
        &self.0.kind
    }

    /// The Vulkan valid-usage ID of the broken rule, where there is one.
    pub fn vuid(&self) -> Option<&'static str> {
        self.0.vuid
    }

    /// The set number, for errors in binding and pushing.
    pub fn set(&self) -> Option<u32> {
        self.0.set
    }

    /// The binding number at fault.
    pub fn binding(&self) -> Option<u32> {
        self.0.binding
    }

    /// The array element at fault, or the byte offset in an inline uniform block.
    pub fn element(&self) -> Option<u32> {
        self.0.element
    }

    pub(crate) fn vulkan(call: &'static str) -> impl FnOnce(vk::Result) -> Self {
        move |result| ErrorKind::Vulkan { call, result }.into()
    }

    pub(crate) fn limit(name: &'static str, available: u64, requested: u64) -> Self {
        ErrorKind::Limit {
            name,
            available,
            requested,
        }
        .into()
    }

    #[cold]
    pub(crate) fn stale(handle: impl Into<RawHandle>) -> Self {
        ErrorKind::StaleHandle(handle.into()).into()
    }

    pub(crate) fn out_of_range(what: &'static str, end: u64, limit: u64) -> Self {
        ErrorKind::OutOfRange { what, end, limit }.into()
    }

    pub(crate) fn breaking(mut self, vuid: impl Into<Option<&'static str>>) -> Self {
        self.0.vuid = vuid.into();
        self
    }

    /// Says how Bindery's own share caused a refusal, and what cures it.
    pub(crate) fn advising(mut self, advice: impl Into<Option<String>>) -> Self {
        self.0.advice = advice.into();
        self
    }

    pub(crate) fn in_set(mut self, set: u32) -> Self {
        self.0.set = Some(set);
        self
    }

    pub(crate) fn in_binding(mut self, binding: u32) -> Self {
        self.0.binding = Some(binding);
        self
    }

    pub(crate) fn at(mut self, binding: u32, element: u32) -> Self {
        self.0.element = Some(element);
        self.in_binding(binding)
    }
}

impl ErrorKind {
    pub(crate) fn breaking(self, vuid: impl Into<Option<&'static str>>) -> Error {
        Error::from(self).breaking(vuid)
    }
}

impl From<ErrorKind> for Error {
    #[cold]
    #[inline(never)]
    fn from(kind: ErrorKind) -> Self {
        Self(Box::new(Detail {
            kind,
            vuid: None,
            set: None,
            binding: None,
            element: None,
            advice: None,
        }))
    }
}

impl fmt::Display for ErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Vulkan { call, result } => write!(f, "{call} failed with {result:?}"),
            Self::BackendUnavailable { backend, reason } => {
                write!(f, "the `{backend}` backend can't run here: {reason}")
            }
            Self::Unsupported(what) => write!(f, "this needs {what}, which is not available"),
            Self::Limit {
                name,
                available,
                requested,
            } => {
                write!(f, "{requested} exceeds {name}, which leaves {available}")
            }
            Self::StaleHandle(handle) => write!(f, "{handle:?} is not a live handle"),
            Self::HeapFull {
                kind,
                capacity,
                needed,
                will_grow,
            } => {
                match needed {
                    1 => write!(f, "all {capacity} {kind} slots are in use"),
                    _ => write!(f, "there is no room for {needed} more {kind} handles"),
                }?;
                if *will_grow {
                    f.write_str("; the heap grows once the open frame is over")?;
                }
                Ok(())
            }
            Self::HandlesExhausted(kind) => {
                write!(f, "the unused {kind} slots have run out of generations")
            }
            Self::WrongType { expected, found } => {
                write!(
                    f,
                    "this {expected:?} binding does not take a {found:?} descriptor"
                )
            }
            Self::NoSuchBinding => f.write_str("the binding does not exist or is empty"),
            Self::OutOfRange { what, end, limit } => {
                write!(f, "the range needs {end} {what}, but there are {limit}")
            }
            Self::InvalidResource(rule)
            | Self::InvalidLayout(rule)
            | Self::InvalidUpdate(rule)
            | Self::InvalidCall(rule) => f.write_str(rule),
            Self::InvalidShader(reason) | Self::ShaderMismatch(reason) => f.write_str(reason),
            Self::SetInUse => f.write_str(
                "a binding that is not update-after-bind can change only before the set is bound \
                 in a frame, and not in a frame where another builder binds it",
            ),
            Self::ForeignObject => f.write_str("the set or layout belongs to another Bindery"),
            Self::DuplicateKey(key) => write!(f, "this frame already has a builder with key {key}"),
            Self::FrameOpen => f.write_str("the previous frame is still open"),
            Self::FramesInFlight(oldest) => {
                write!(
                    f,
                    "too many frames are in flight: wait for frame {oldest} and retire it"
                )
            }
            Self::Discarded(prepared) => {
                write!(f, "{prepared:?} is not a live prepared descriptor")
            }
            Self::RecordAgain(reason) => write!(f, "the commands must be recorded again: {reason}"),
            Self::OverBudget(budget) => {
                write!(
                    f,
                    "rings and pools would exceed the budget of {budget} bytes"
                )
            }
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Detail {
            kind,
            vuid,
            set,
            binding,
            element,
            advice,
        } = &*self.0;
        let mut separator = "";
        for (name, value) in [("set", set), ("binding", binding), ("element", element)] {
            if let Some(value) = value {
                write!(f, "{separator}{name} {value}")?;
                separator = ", ";
            }
        }
        if !separator.is_empty() {
            f.write_str(": ")?;
        }
        write!(f, "{kind}")?;
        advice
            .iter()
            .try_for_each(|advice| write!(f, "; {advice}"))?;
        vuid.map_or(Ok(()), |vuid| write!(f, " ({vuid})"))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.0.kind)
    }
}

impl std::error::Error for Error {}
