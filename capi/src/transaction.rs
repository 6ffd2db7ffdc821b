//! Changes to the rules, from text or from BGP's wire form.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use flowcut::Transaction;
use flowcut::rules::wire::{Communities, Nlri, Safi};
use flowcut::rules::{Family, Rule};

use crate::error::{FLOWCUT_ERROR_SYNTAX, Failure, Fallible, dispose, flowcut_status, guard};
use crate::pointers::{
    Growing, array, by_pointer_width, hand_over, read_growing, required, string,
};
use crate::text::{flowcut_text_options, parse_as, parse_native};

/// Changes that land together. A call that fails adds nothing to it.
pub struct flowcut_transaction(pub(crate) Transaction);

/// One FSv1 route as BGP carries it (RFC 8955, RFC 8956).
#[repr(C)]
pub struct flowcut_route {
    /// The sizeof this struct.
    pub size: u32,
    /// 1 for IPv4, or 2 for IPv6.
    pub afi: u16,
    /// 133, or 134 if the NLRI has a route distinguisher.
    pub safi: u16,
    /// Exactly one NLRI, from its length octets on.
    pub nlri: *const u8,
    /// Its octets.
    pub nlri_length: usize,
    /// The value of path attribute 16. Communities that are no action are skipped.
    pub communities: *const u8,
    /// Its octets, 8 for each community.
    pub communities_length: usize,
    /// The value of path attribute 25.
    pub ipv6_communities: *const u8,
    /// Its octets, 20 for each community.
    pub ipv6_communities_length: usize,
}

// SAFETY: it is `repr(C)`, the size comes first, and it has only integers and raw pointers.
unsafe impl Growing for flowcut_route {
    const FIRST_SIZE: usize = by_pointer_width(56, 32);
}

impl flowcut_route {
    fn rule(&self, name: &str, nlri: &[u8], mut communities: Communities) -> Fallible<Rule> {
        let family = match self.afi {
            1 => Family::Ipv4,
            2 => Family::Ipv6,
            other => return Err(Failure::argument(format_args!("AFI {other} is not 1 or 2"))),
        };
        let safi = match self.safi {
            133 => Safi::Plain,
            134 => Safi::Vpn,
            other => return Err(Failure::argument(format_args!("SAFI {other} is not 133 or 134"))),
        };
        let malformed = |message: String| Failure::new(FLOWCUT_ERROR_SYNTAX, message);
        let (decoded, used) = Nlri::decode(family, safi, nlri)
            .map_err(|error| malformed(format!("the NLRI, {error}")))?;
        if used < nlri.len() {
            return Err(malformed(format!("the NLRI ends after {used} of {} octets", nlri.len())));
        }
        let wrong = |error| malformed(format!("the communities, {error}"));
        let interfaces = communities.take_interface_set().map_err(wrong)?;
        let rule = Rule::new(name, decoded.filter, communities.decode().map_err(wrong)?);
        let rule = interfaces.into_iter().fold(rule, Rule::with_interface_set);
        Ok(decoded.route_distinguisher.into_iter().fold(rule, Rule::with_vpn))
    }
}

/// Makes an empty transaction.
#[unsafe(no_mangle)]
pub extern "C" fn flowcut_transaction_new(
    transaction: Option<&mut MaybeUninit<*mut flowcut_transaction>>,
) -> flowcut_status {
    guard(|| hand_over(transaction, "transaction", || Ok(flowcut_transaction(Transaction::new()))))
}

/// Frees a transaction, committed or not.
#[unsafe(no_mangle)]
pub extern "C" fn flowcut_transaction_free(transaction: Option<Box<flowcut_transaction>>) {
    dispose(transaction);
}

/// Adds each rule and path of the text, or replaces the one of that name. A rule without a name is
/// called `route-LINE`. The text is in the native syntax, and its first warnings go to the log.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn flowcut_transaction_put_text(
    transaction: Option<&mut flowcut_transaction>,
    text: *const c_char,
    length: usize,
) -> flowcut_status {
    guard(|| {
        let handle = required(transaction, "transaction")?;
        // SAFETY: the header asks for `length` bytes.
        handle.0.put_file(unsafe { parse_native(text, length) }?);
        Ok(())
    })
}

/// As flowcut_transaction_put_text, for the bytes of a file in any dialect: UTF-8, UTF-16 or Latin-1.
/// `options` may be null, and then the dialect is detected.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn flowcut_transaction_put_text_as(
    transaction: Option<&mut flowcut_transaction>,
    text: *const c_char,
    length: usize,
    options: *const flowcut_text_options,
) -> flowcut_status {
    guard(|| {
        let handle = required(transaction, "transaction")?;
        // SAFETY: the header asks for `length` bytes, and for a struct as long as it says.
        handle.0.put_file(unsafe { parse_as(text, length, options) }?);
        Ok(())
    })
}

/// Adds a route as the rule `name`, or replaces the rule of that name.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn flowcut_transaction_put_nlri(
    transaction: Option<&mut flowcut_transaction>,
    name: *const c_char,
    route: *const flowcut_route,
) -> flowcut_status {
    guard(|| {
        // SAFETY: the header asks for a string, and for a struct and arrays as long as they say.
        let rule = unsafe {
            let route = read_growing(route, "route")?;
            let nlri = array(route.nlri, route.nlri_length, "nlri")?;
            let extended = array(route.communities, route.communities_length, "communities")?;
            let ipv6 =
                array(route.ipv6_communities, route.ipv6_communities_length, "ipv6_communities")?;
            let communities = Communities::new(extended.into(), ipv6.into());
            route.rule(string(name, "name")?, nlri, communities)?
        };
        required(transaction, "transaction")?.0.put(rule);
        Ok(())
    })
}

/// Removes a rule. The commit fails if there is none of that name.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn flowcut_transaction_remove(
    transaction: Option<&mut flowcut_transaction>,
    name: *const c_char,
) -> flowcut_status {
    guard(|| {
        // SAFETY: the header asks for a string.
        required(transaction, "transaction")?.0.remove(unsafe { string(name, "name") }?);
        Ok(())
    })
}

/// Removes a declared path, but not its rules. The commit fails if there is none of that name.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn flowcut_transaction_remove_path(
    transaction: Option<&mut flowcut_transaction>,
    name: *const c_char,
) -> flowcut_status {
    guard(|| {
        // SAFETY: the header asks for a string.
        required(transaction, "transaction")?.0.remove_path(unsafe { string(name, "name") }?);
        Ok(())
    })
}
