//! Prepares the next session on other threads, while the current one goes on drawing.

use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};

use bindery_engine::{Error, Result};

use super::session::Session;
use super::surface::Surface;
use crate::cli::Cli;
use crate::scenes::{Loaded, Source};

/// How much of the progress bar stands for reading the file. The rest is for the device.
const READING_SHARE: f32 = 0.7;

/// What to show, and how.
#[derive(Clone)]
pub(super) struct Request {
    pub cli: Cli,
    pub source: Source,
    /// Kept from an earlier load, so that a change of backend does not read the file again.
    pub loaded: Option<Loaded>,
}

#[derive(Clone, Default)]
pub(super) struct Progress {
    pub fraction: f32,
    pub activity: String,
}

/// Works on the latest request, and forgets any earlier one.
pub(super) struct Loader {
    request: Option<Request>,
    /// Shared with the reading thread. Each request has its own.
    progress: Arc<Mutex<Progress>>,
    /// Touches no Vulkan object, so it can be abandoned.
    reading: Option<JoinHandle<Result<Loaded>>>,
    /// Always joined.
    creating: Option<JoinHandle<Result<Session>>>,
    /// Whether `creating` is for an earlier request.
    superseded: bool,
    surface: Arc<Surface>,
}

impl Loader {
    pub fn new(surface: &Arc<Surface>) -> Self {
        Self {
            request: None,
            progress: Arc::default(),
            reading: None,
            creating: None,
            superseded: false,
            surface: surface.clone(),
        }
    }

    pub fn start(&mut self, request: Request) {
        self.superseded = self.creating.is_some();
        self.progress = Arc::default();
        self.reading = request.loaded.is_none().then(|| {
            let (source, progress) = (request.source.clone(), self.progress.clone());
            thread::spawn(move || {
                source.load(&|done, activity| report(&progress, done * READING_SHARE, activity))
            })
        });
        self.request = Some(request);
    }

    /// The request that is being worked on.
    pub fn pending(&self) -> Option<&Request> {
        self.request.as_ref()
    }

    pub fn progress(&self) -> Progress {
        self.progress
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    /// Moves the work along without waiting. Returns the outcome once there is one.
    pub fn poll(&mut self) -> Option<Result<(Request, Session)>> {
        let outcome = self.advance().transpose()?;
        let request = self.request.take()?;
        Some(outcome.map(|session| (request, session)))
    }

    fn advance(&mut self) -> Result<Option<Session>> {
        if let Some(created) = finished(&mut self.creating)
            && !std::mem::take(&mut self.superseded)
        {
            return created.map(Some);
        }
        let Some(request) = &mut self.request else {
            return Ok(None);
        };
        if let Some(loaded) = finished(&mut self.reading) {
            request.loaded = Some(loaded?);
        }
        if request.loaded.is_some() && self.creating.is_none() {
            report(
                &self.progress,
                READING_SHARE,
                "creating the device and filling the heap",
            );
            let (
                Request {
                    cli,
                    source,
                    loaded,
                },
                surface,
            ) = (request.clone(), self.surface.clone());
            self.creating = Some(thread::spawn(move || {
                Session::new(&surface, &cli, &source, loaded.as_ref())
            }));
        }
        Ok(None)
    }
}

impl Drop for Loader {
    fn drop(&mut self) {
        _ = self.creating.take().map(JoinHandle::join);
    }
}

fn report(progress: &Mutex<Progress>, fraction: f32, activity: &str) {
    let mut progress = progress.lock().unwrap_or_else(PoisonError::into_inner);
    *progress = Progress {
        fraction: fraction.max(progress.fraction),
        activity: activity.to_owned(),
    };
}

fn finished<T>(thread: &mut Option<JoinHandle<Result<T>>>) -> Option<Result<T>> {
    let outcome = thread.take_if(|thread| thread.is_finished())?.join();
    Some(outcome.unwrap_or_else(|_| Err(Error::other("loading stopped with a panic"))))
}
