//! Rule text, in the native syntax or any other dialect, and its warnings.

use std::ffi::{c_char, c_void};

use flowcut::rules::dialects::{Blocklist, Dialect, Listed};
use flowcut::rules::text::{self, ParseError, RuleFile};

use crate::error::{FLOWCUT_ERROR_SYNTAX, Failure, Fallible};
use crate::log::printable;
use crate::pointers::{Growing, array, by_pointer_width, read_growing, string, utf8};
use crate::rule::flowcut_text;

/// More warnings of one text than this would flood the log.
const MAX_LOGGED_WARNINGS: usize = 10;

/// The entries of a blocklist are source addresses.
pub const FLOWCUT_LIST_SOURCE: u32 = 0;
/// They are destination addresses.
pub const FLOWCUT_LIST_DESTINATION: u32 = 1;
/// They are either, by two rules for each entry.
pub const FLOWCUT_LIST_EITHER: u32 = 2;

/// Hears of something in the text that is legal, but probably not meant. Lines count from 1. The
/// message is lent for the call, and has no control characters.
pub type flowcut_warning_callback =
    Option<unsafe extern "C" fn(context: *mut c_void, line: usize, message: *const c_char)>;

/// How to read rule text.
#[repr(C)]
pub struct flowcut_text_options {
    /// The sizeof this struct.
    pub size: u32,
    /// For a blocklist, one of the FLOWCUT_LIST values.
    pub list_match: u32,
    /// For a blocklist, its actions as in a `then` block, such as "rate-limit 1000". Null discards.
    pub list_actions: *const c_char,
    /// A name that flowcut_dialect gives, such as "bird". If it is null the dialect is detected, and
    /// text that has more than comments but yields no rule and no path is an error.
    pub dialect: *const c_char,
    /// Gets every warning, before the call returns. If it is null, the first ten go to the log.
    pub on_warning: flowcut_warning_callback,
    /// The first argument of `on_warning`.
    pub context: *mut c_void,
}

// SAFETY: it is `repr(C)`, the size comes first, and it has only integers and nullable pointers.
unsafe impl Growing for flowcut_text_options {
    const FIRST_SIZE: usize = by_pointer_width(40, 24);
}

/// The name of each dialect that this library reads, from `index` 0 on. Beyond the last, `data` is
/// null. The names live for good, and a later release may have them in another order.
#[unsafe(no_mangle)]
pub extern "C" fn flowcut_dialect(index: usize) -> flowcut_text {
    flowcut_text::new(Dialect::ALL.get(index).map(|dialect| dialect.name()))
}

fn dialect_named(name: &str) -> Fallible<Dialect> {
    let found = Dialect::ALL.iter().find(|dialect| dialect.name().eq_ignore_ascii_case(name));
    found.copied().ok_or_else(|| {
        let names = Vec::from_iter(Dialect::ALL.iter().map(|dialect| dialect.name())).join(", ");
        Failure::argument(format_args!("the dialect {name:?} is not one of {names}"))
    })
}

impl From<ParseError> for Failure {
    fn from(error: ParseError) -> Self {
        Self::new(FLOWCUT_ERROR_SYNTAX, error)
    }
}

impl flowcut_text_options {
    /// # Safety
    ///
    /// Each pointer is null or as the header describes it.
    unsafe fn blocklist(&self) -> Fallible<Blocklist> {
        let list = Blocklist::default().matching(match self.list_match {
            FLOWCUT_LIST_SOURCE => Listed::Source,
            FLOWCUT_LIST_DESTINATION => Listed::Destination,
            FLOWCUT_LIST_EITHER => Listed::Either,
            other => return Err(Failure::argument(format_args!("list_match {other} is unknown"))),
        });
        if self.list_actions.is_null() {
            return Ok(list);
        }
        // SAFETY: the caller vouches for the string.
        let actions = unsafe { string(self.list_actions, "list_actions") }?;
        list.then(actions).map_err(|error| Failure::argument(format_args!("list_actions, {error}")))
    }

    /// # Safety
    ///
    /// Each pointer is null or as the header describes it.
    unsafe fn parse(&self, source: &str) -> Fallible<RuleFile> {
        // SAFETY: the caller vouches for the strings.
        let (blocklist, name) = unsafe {
            let name = (!self.dialect.is_null()).then(|| string(self.dialect, "dialect"));
            (self.blocklist()?, name.transpose()?)
        };
        let file = match name.map_or_else(|| Ok(Dialect::detect(source)), dialect_named)? {
            Dialect::List => blocklist.parse(source),
            dialect if name.is_some() => dialect.parse(source),
            _ => source.parse(),
        }?;
        let Some(on_warning) = self.on_warning else { return Ok(log_warnings(file)) };
        for warning in file.warnings() {
            let message = printable(&warning.message);
            // SAFETY: C gave the function and its context together, and `message` outlives the call.
            unsafe { on_warning(self.context, warning.line, message.as_ptr()) };
        }
        Ok(file)
    }
}

fn log_warnings(file: RuleFile) -> RuleFile {
    if tracing::enabled!(tracing::Level::WARN) {
        let mut warnings = file.warnings();
        warnings.by_ref().take(MAX_LOGGED_WARNINGS).for_each(|warning| tracing::warn!("{warning}"));
        match warnings.count() {
            0 => {}
            more => tracing::warn!("the text has {more} more warnings"),
        }
    }
    file
}

/// Reads UTF-8 in the native syntax.
///
/// # Safety
///
/// `start` is null, or points to `length` bytes.
pub(crate) unsafe fn parse_native(start: *const c_char, length: usize) -> Fallible<RuleFile> {
    // SAFETY: the caller vouches for it.
    let source = utf8(unsafe { array(start.cast(), length, "text") }?, "text")?;
    Ok(log_warnings(text::parse(source)?))
}

/// Reads the bytes of a file in any dialect.
///
/// # Safety
///
/// `start` is null, or points to `length` bytes. `options` is null, or as the header describes it.
pub(crate) unsafe fn parse_as(
    start: *const c_char,
    length: usize,
    options: *const flowcut_text_options,
) -> Fallible<RuleFile> {
    // SAFETY: the caller vouches for the bytes, the struct and its pointers.
    unsafe {
        let source = text::decode(array(start.cast(), length, "text")?);
        if options.is_null() {
            return Ok(log_warnings(source.parse()?));
        }
        read_growing(options, "options")?.parse(&source)
    }
}
