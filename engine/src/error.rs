//! What can go wrong.

use ash::vk;

/// The result of most of the engine's calls.
pub type Result<T, E = Error> = std::result::Result<T, E>;

const INSTALL: &str = "Install your GPU vendor's driver. With no GPU, Mesa's lavapipe will do:
  Debian, Ubuntu   apt install libvulkan1 mesa-vulkan-drivers
  Fedora           dnf install vulkan-loader mesa-vulkan-drivers
  Arch             pacman -S vulkan-icd-loader vulkan-swrast
  macOS            the Vulkan SDK, which includes MoltenVK
In a checkout, tools/run sets up lavapipe without changing the system.";

/// Why a call failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The Vulkan loader library could not be opened.
    #[error("found no Vulkan loader ({0}).\n{INSTALL}")]
    NoLoader(ash::LoadingError),
    /// The loader knows no device that can draw.
    #[error("found no driver for Vulkan 1.1 or later.\n{INSTALL}")]
    NoDriver,
    /// Validation was asked for, and its layer is not installed.
    #[error("{}", bindery_host::Layer::missing())]
    NoValidationLayer,
    /// The device lacks something that a scene needs.
    #[error("{device} lacks {feature}")]
    MissingFeature {
        /// The device's name.
        device: String,
        /// What it lacks.
        feature: &'static str,
    },
    /// A model, image or size that can't be used.
    #[error("{0}")]
    Invalid(String),
    /// Bindery refused a call.
    #[error(transparent)]
    Bindery(#[from] bindery::Error),
    /// A Vulkan call failed.
    #[error("a Vulkan call failed with {0:?}")]
    Vulkan(#[from] vk::Result),
    /// Device memory could not be allocated.
    #[error("can't allocate device memory: {0}")]
    Allocation(#[from] gpu_allocator::AllocationError),
    /// An error of the caller's or of the system's.
    #[error(transparent)]
    Other(Box<dyn std::error::Error + Send + Sync>),
}

#[derive(Debug, thiserror::Error)]
#[error("{0}: {1}")]
struct During(String, Error);

impl Error {
    /// Wraps any other error or message.
    pub fn other(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Other(error.into())
    }

    /// Says what was being done.
    pub fn during(self, doing: String) -> Self {
        Self::other(During(doing, self))
    }

    /// The error itself, without what was being done.
    pub fn root(&self) -> &Self {
        match self {
            Self::Other(error) => error
                .downcast_ref::<During>()
                .map_or(self, |during| during.1.root()),
            _ => self,
        }
    }

    /// Whether its cause is [`MissingFeature`](Self::MissingFeature).
    pub fn is_missing_feature(&self) -> bool {
        matches!(self.root(), Self::MissingFeature { .. })
    }
}

/// Returns [`Error::Invalid`] with a formatted message unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        if !$condition {
            return Err($crate::Error::Invalid(format!($($message)+)));
        }
    };
}
pub(crate) use ensure;
