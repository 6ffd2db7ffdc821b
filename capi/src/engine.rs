//! The owner of the rules.

use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;

use flowcut::book::{Origin, RuleBook, Standing};
use flowcut::{Engine, EngineBuilder};

use crate::dissector::flowcut_tunnel_ports;
use crate::error::{Fallible, dispose, flowcut_status, guard};
use crate::pointers::{Growing, check_flags, hand_over, read_growing, required};
use crate::rule::{flowcut_rule, flowcut_text};
use crate::text::{flowcut_text_options, parse_as, parse_native};
use crate::transaction::flowcut_transaction;

/// The rules in force. Any number of threads may use it at once.
pub struct flowcut_engine {
    pub(crate) engine: Engine,
    pub(crate) book: RuleBook,
    /// The host's own rules, from files and from transactions.
    own: Origin,
}

/// Workers count nothing, which makes them faster.
pub const FLOWCUT_ENGINE_NO_COUNTERS: u32 = 1;
/// flowcut_apply drops every frame that has a fault.
pub const FLOWCUT_ENGINE_DROP_FAULTS: u32 = 2;

/// The settings of an engine. Nothing needs to outlive flowcut_engine_new.
#[repr(C)]
pub struct flowcut_engine_options {
    /// The sizeof this struct.
    pub size: u32,
    /// FLOWCUT_ENGINE flags.
    pub flags: u32,
    /// The most rules. The default, and the most, is four million.
    pub max_rules: u64,
    /// The most memory for the tables. The default is 1 GiB.
    pub max_table_bytes: u64,
    /// The tunnels that are not on their registered UDP ports, each type at most once.
    pub tunnel_ports: *const flowcut_tunnel_ports,
    /// The elements of `tunnel_ports`.
    pub tunnel_count: usize,
    /// One of the FLOWCUT_L2TP_COOKIE values.
    pub l2tp_cookie: u32,
    /// 1 if L2TPv3's default L2-specific sublayer follows the cookie. It needs `l2tp_cookie`.
    pub l2tp_sublayer: u32,
}

// SAFETY: it is `repr(C)`, the size comes first, and it has only integers and nullable pointers.
unsafe impl Growing for flowcut_engine_options {
    const FIRST_SIZE: usize = 24;
}

/// A limit from C, where 0 leaves the default.
pub(crate) fn limit(value: u64) -> Option<usize> {
    (value != 0).then(|| value.try_into().unwrap_or(usize::MAX))
}

impl flowcut_engine_options {
    /// # Safety
    ///
    /// Each pointer is null or as the header describes it.
    unsafe fn builder(&self) -> Fallible<EngineBuilder> {
        check_flags(self.flags, FLOWCUT_ENGINE_NO_COUNTERS | FLOWCUT_ENGINE_DROP_FAULTS)?;
        // SAFETY: the caller vouches for the pointers.
        let dissector = unsafe { self.dissector() }?;
        let mut builder = Engine::builder()
            .dissector(dissector)
            .counters(self.flags & FLOWCUT_ENGINE_NO_COUNTERS == 0)
            .drop_faults(self.flags & FLOWCUT_ENGINE_DROP_FAULTS != 0);
        if let Some(rules) = limit(self.max_rules) {
            builder = builder.max_rules(rules);
        }
        if let Some(bytes) = limit(self.max_table_bytes) {
            builder = builder.max_table_bytes(bytes);
        }
        Ok(builder)
    }
}

/// For a Rust program that shares its engine with C.
impl From<Engine> for flowcut_engine {
    fn from(engine: Engine) -> Self {
        let book = RuleBook::new(engine.clone());
        Self { engine, own: book.origin("host", Standing::Operator), book }
    }
}

/// Makes an engine without rules. `options` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn flowcut_engine_new(
    options: *const flowcut_engine_options,
    engine: Option<&mut MaybeUninit<*mut flowcut_engine>>,
) -> flowcut_status {
    let make = || {
        let builder = if options.is_null() {
            Engine::builder()
        } else {
            // SAFETY: the header asks for a struct and arrays as long as they say, and for strings.
            unsafe { read_growing(options, "options")?.builder() }?
        };
        Ok(builder.build([])?.into())
    };
    guard(|| hand_over(engine, "engine", make))
}

/// Frees an engine. Its background threads have ended once this has returned and its bridges are
/// stopped. Workers that remain keep the last rules.
#[unsafe(no_mangle)]
pub extern "C" fn flowcut_engine_free(engine: Option<Box<flowcut_engine>>) {
    dispose(engine);
}

/// Puts the rules and paths of a rule file's text in force, and removes those that only the text
/// of the previous call had, all in one transaction. Unchanged rules keep their counts, an unnamed
/// one even if its line moves. A PCE's rule that conflicts with one of yours is displaced. The text
/// is in the native syntax, and its first warnings go to the log.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn flowcut_engine_load(
    engine: Option<&flowcut_engine>,
    text: *const c_char,
    length: usize,
) -> flowcut_status {
    guard(|| {
        let handle = required(engine, "engine")?;
        // SAFETY: the header asks for `length` bytes.
        let file = unsafe { parse_native(text, length) }?;
        handle.own.load(file)?;
        Ok(())
    })
}

/// As flowcut_engine_load, for the bytes of a file in any dialect: UTF-8, UTF-16 or Latin-1. `options`
/// may be null, and then the dialect is detected.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn flowcut_engine_load_as(
    engine: Option<&flowcut_engine>,
    text: *const c_char,
    length: usize,
    options: *const flowcut_text_options,
) -> flowcut_status {
    guard(|| {
        let handle = required(engine, "engine")?;
        // SAFETY: the header asks for `length` bytes, and for a struct as long as it says.
        let file = unsafe { parse_as(text, length, options) }?;
        handle.own.load(file)?;
        Ok(())
    })
}

/// Applies all of a transaction or none of it, and leaves the transaction empty either way. Every
/// burst that begins after this returns sees the result.
#[unsafe(no_mangle)]
pub extern "C" fn flowcut_engine_commit(
    engine: Option<&flowcut_engine>,
    transaction: Option<&mut flowcut_transaction>,
) -> flowcut_status {
    guard(|| {
        let handle = required(engine, "engine")?;
        let changes = std::mem::take(&mut required(transaction, "transaction")?.0);
        Ok(handle.own.commit(changes)?)
    })
}

/// Hears of an action that is left to you. The arguments are lent for the call, and `rule->size`
/// says how much of the rule is filled.
pub type flowcut_unenforced_callback = Option<
    unsafe extern "C" fn(context: *mut c_void, rule: *const flowcut_rule, reason: flowcut_text),
>;

/// Calls `report`, before it returns, for each action in force that flowcut_apply cannot carry out.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn flowcut_engine_unenforced(
    engine: Option<&flowcut_engine>,
    report: flowcut_unenforced_callback,
    context: *mut c_void,
) -> flowcut_status {
    guard(|| {
        let report = required(report, "report")?;
        for (rule, reason) in required(engine, "engine")?.engine.unenforced() {
            let (lent, reason) = (flowcut_rule::from(&*rule), reason.to_string());
            // SAFETY: C gave the function and its context together, and the rest outlives the call.
            unsafe { report(context, &lent, flowcut_text::new(Some(&reason))) };
        }
        Ok(())
    })
}
