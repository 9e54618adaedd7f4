//! The library's log.

use std::{
    ffi::{c_char, c_void},
    mem::MaybeUninit,
    sync::{LazyLock, PoisonError, RwLock},
};

use bindery::ErrorKind;
use log::{Level, LevelFilter};

use self::BinderyLogLevel::*;
use crate::{
    arguments::{chosen, text},
    error::{BinderyResult, guard},
};

/// How much a message matters.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum BinderyLogLevel {
    /// Something failed, and there was no call to return that from.
    BINDERY_LOG_LEVEL_ERROR,
    /// Such as a leak, or a limit that falls short of its default.
    BINDERY_LOG_LEVEL_WARNING,
    /// Worth knowing.
    BINDERY_LOG_LEVEL_INFO,
    /// Such as each plan.
    BINDERY_LOG_LEVEL_DEBUG,
    /// Makes the enum 32 bits wide.
    BINDERY_LOG_LEVEL_MAX_ENUM = 0x7fff_ffff,
}

/// Takes one message, on whichever thread caused it. It must not call Bindery.
pub type PFN_binderyLog = Option<
    unsafe extern "C" fn(pUserData: *mut c_void, level: BinderyLogLevel, pMessage: *const c_char),
>;

/// The callback, and the address of its user data.
struct Logger(RwLock<(PFN_binderyLog, usize)>);

static LOGGER: Logger = Logger(RwLock::new((None, 0)));

impl log::Log for Logger {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        let level = match record.level() {
            Level::Error => BINDERY_LOG_LEVEL_ERROR,
            Level::Warn => BINDERY_LOG_LEVEL_WARNING,
            Level::Info => BINDERY_LOG_LEVEL_INFO,
            Level::Debug | Level::Trace => BINDERY_LOG_LEVEL_DEBUG,
        };
        if let (Some(callback), user) = &*self.0.read().unwrap_or_else(PoisonError::into_inner) {
            // SAFETY: it is valid until it is replaced, which waits for the lock.
            unsafe {
                callback(
                    std::ptr::with_exposed_provenance_mut(*user),
                    level,
                    text(record.args()).as_ptr(),
                )
            }
        }
    }

    fn flush(&self) {}
}

/// Sends the process's messages, from errors down to `level`, to a callback. Null stops them, as at the start. The old
/// callback is not running when this returns.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_set_log_callback(
    level: MaybeUninit<BinderyLogLevel>,
    pfn_log: PFN_binderyLog,
    p_user_data: *mut c_void,
) -> BinderyResult {
    static INSTALLED: LazyLock<bool> = LazyLock::new(|| log::set_logger(&LOGGER).is_ok());
    guard(|| {
        let level = chosen(
            &level,
            &[
                LevelFilter::Error,
                LevelFilter::Warn,
                LevelFilter::Info,
                LevelFilter::Debug,
            ],
            "level",
        )?;
        if !*INSTALLED {
            return Err(ErrorKind::InvalidCall(
                "the program's Rust code has a logger, which gets Bindery's messages",
            )
            .into());
        }
        *LOGGER.0.write().unwrap_or_else(PoisonError::into_inner) =
            (pfn_log, p_user_data.expose_provenance());
        log::set_max_level(level);
        Ok(())
    })
}
