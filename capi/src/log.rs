//! The log: the `tracing` events of flowcut's crates, as lines for a callback.

use std::cell::Cell;
use std::ffi::{CString, c_char, c_void};
use std::fmt::{self, Write};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex, PoisonError};

use tracing::field::{Field, Visit};
use tracing::subscriber::{Interest, set_global_default};
use tracing::{Event, Level, Metadata, Subscriber, span};

use crate::error::{Failure, flowcut_status, guard};

/// Something failed that should not have.
pub const FLOWCUT_LOG_ERROR: u32 = 1;
/// A session is lost, a peer's message is refused, or a rule is probably not meant.
pub const FLOWCUT_LOG_WARNING: u32 = 2;
/// A session has come up, or a path has come or gone.
pub const FLOWCUT_LOG_INFO: u32 = 3;
/// Single updates, and merges of tables.
pub const FLOWCUT_LOG_DEBUG: u32 = 4;

/// Hears one line, which is lent for the call and has no control characters. It runs on any thread
/// that has something to say, but on one at a time, and never in a burst. Sessions wait for it, so it
/// should be quick. It must not call flowcut.
pub type flowcut_log_callback =
    Option<unsafe extern "C" fn(context: *mut c_void, level: u32, message: *const c_char)>;

struct Listener {
    log: flowcut_log_callback,
    context: *mut c_void,
}

// SAFETY: the header says that the callback gets its context on any thread.
unsafe impl Send for Listener {}

/// Locked during each call, so that a callback that has been replaced is no longer running.
static LISTENER: Mutex<Listener> =
    Mutex::new(Listener { log: None, context: std::ptr::null_mut() });
/// The most detailed level that the listener wants, or 0 without a listener.
static WANTED_LEVEL: AtomicU32 = AtomicU32::new(0);

thread_local! {
    /// Whether this thread is in the callback, where locking `LISTENER` again would never return.
    static IS_LOGGING: Cell<bool> = const { Cell::new(false) };
}

/// Sends the log of all engines, bridges and BGP speakers to `log`, from FLOWCUT_LOG_ERROR up to
/// `level`. Null ends the log, and then `level` is ignored. Once this returns, the previous callback is
/// not running and is not called again. The wording of the lines may change in any release.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn flowcut_set_log(
    level: u32,
    log: flowcut_log_callback,
    context: *mut c_void,
) -> flowcut_status {
    static IS_SUBSCRIBED: LazyLock<bool> = LazyLock::new(subscribe);
    guard(|| {
        if IS_LOGGING.get() {
            return Err(Failure::argument("the log's callback cannot replace itself"));
        }
        if log.is_some() && !(FLOWCUT_LOG_ERROR..=FLOWCUT_LOG_DEBUG).contains(&level) {
            return Err(Failure::argument(format_args!("{level} is no FLOWCUT_LOG level")));
        }
        if log.is_some() && !*IS_SUBSCRIBED {
            return Err(Failure::argument("the program's own `tracing` subscriber has the log"));
        }
        let mut listener = LISTENER.lock().unwrap_or_else(PoisonError::into_inner);
        *listener = Listener { log, context };
        WANTED_LEVEL.store(if log.is_some() { level } else { 0 }, Relaxed);
        Ok(())
    })
}

/// The subscriber stays for the life of the process, and valgrind.supp knows it by this function.
#[inline(never)]
fn subscribe() -> bool {
    set_global_default(Relay).is_ok()
}

/// Text as one C string, in which a name that a peer chose cannot forge a line or steer a terminal.
pub(crate) fn printable(text: &str) -> CString {
    let mut line = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() {
            _ = write!(line, "\\u{:04x}", u32::from(character));
        } else {
            line.push(character);
        }
    }
    CString::new(line).unwrap_or_default()
}

fn level_of(metadata: &Metadata<'_>) -> u32 {
    match *metadata.level() {
        Level::ERROR => FLOWCUT_LOG_ERROR,
        Level::WARN => FLOWCUT_LOG_WARNING,
        Level::INFO => FLOWCUT_LOG_INFO,
        _ => FLOWCUT_LOG_DEBUG,
    }
}

/// An event's message, and its other fields as ` name=value`.
#[derive(Default)]
struct Line {
    message: String,
    fields: String,
}

impl Visit for Line {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        _ = match field.name() {
            "message" => write!(self.message, "{value:?}"),
            name => write!(self.fields, " {name}={value:?}"),
        };
    }
}

/// Passes events to the listener. flowcut has no spans.
struct Relay;

impl Subscriber for Relay {
    /// The level may change, so no answer of `enabled` may be cached.
    fn register_callsite(&self, _: &'static Metadata<'static>) -> Interest {
        Interest::sometimes()
    }

    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        level_of(metadata) <= WANTED_LEVEL.load(Relaxed) && !IS_LOGGING.get()
    }

    fn event(&self, event: &Event<'_>) {
        let mut line = Line::default();
        event.record(&mut line);
        let text = printable(&(line.message + &line.fields));
        let listener = LISTENER.lock().unwrap_or_else(PoisonError::into_inner);
        // The listener may have changed since the event was found to be wanted.
        if let Some(log) = listener.log.filter(|_| self.enabled(event.metadata())) {
            IS_LOGGING.set(true);
            // SAFETY: C gave the function and its context together, and `text` outlives the call.
            unsafe { log(listener.context, level_of(event.metadata()), text.as_ptr()) };
            IS_LOGGING.set(false);
        }
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}

    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}

    fn enter(&self, _: &span::Id) {}

    fn exit(&self, _: &span::Id) {}
}
