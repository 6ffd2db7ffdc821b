//! A rule in the making, from parts that may come in any order.

use smallvec::SmallVec;

use super::{Parsed, scan};
use crate::text::cursor::{Cursor, Word};
use crate::text::error::Excerpt;
use crate::text::terms::{self, Accent};
use crate::text::{ParsedRule, actions, addresses, block, names, vocabulary};
use crate::wire::{Communities, DecodeError};
use crate::{
    Actions, Component, Direction, Dscp, Family, Field, Filter, InterfaceGroup, InterfaceSet,
    Prefix, Rate, Redirect, RouteDistinguisher, Rule, Term,
};

/// For one rule. Each new warning is compared with those before it, so their number needs a bound.
const MAX_WARNINGS: usize = 64;

#[derive(Default)]
pub struct Draft {
    family: Option<Family>,
    addresses: SmallVec<[Component; 2]>,
    lists: Vec<(Field, SmallVec<[Term; 4]>)>,
    accepts: bool,
    pub actions: Actions,
    pub vpn: Option<RouteDistinguisher>,
    /// The members of its interface set.
    pub interfaces: Vec<(Direction, InterfaceGroup)>,
    pub warnings: Vec<String>,
}

impl Draft {
    pub fn warn(&mut self, warning: &str) {
        if self.warnings.len() < MAX_WARNINGS && !self.warnings.iter().any(|given| given == warning)
        {
            self.warnings.push(warning.into());
        }
    }

    pub fn family(&self) -> Option<Family> {
        self.family
    }

    pub fn set_family(
        &mut self,
        cursor: &Cursor<'_>,
        place: Word<'_>,
        family: Family,
    ) -> Parsed<()> {
        match *self.family.get_or_insert(family) {
            decided if decided == family => Ok(()),
            decided => Err(cursor.error(
                place,
                format!("{} is {family}, but the rule is {decided}", Excerpt(place.text)),
            )),
        }
    }

    pub fn has(&self, field: Field) -> bool {
        self.addresses.iter().any(|given| given.field() == field)
            || self.lists.iter().any(|(given, _)| *given == field)
    }

    pub fn prefix(
        &mut self,
        cursor: &Cursor<'_>,
        place: Word<'_>,
        field: Field,
        prefix: Prefix,
    ) -> Parsed<()> {
        self.set_family(cursor, place, prefix.family())?;
        let component = Component::prefix(field, prefix);
        self.address(cursor, place, component.map_err(|error| cursor.invalid(place, &error))?)
    }

    pub fn read_mac(&mut self, cursor: &mut Cursor<'_>, field: Field) -> Parsed<()> {
        let word = cursor.word();
        let component = Component::mac(field, addresses::mac(cursor, word)?);
        self.address(cursor, word, component.map_err(|error| cursor.invalid(word, &error))?)
    }

    fn address(
        &mut self,
        cursor: &Cursor<'_>,
        place: Word<'_>,
        component: Component,
    ) -> Parsed<()> {
        let field = component.field();
        if self.has(field) {
            let message =
                format!("`{field}` is given twice, and FlowSpec tests it once; write two rules");
            return Err(cursor.error(place, message));
        }
        self.addresses.push(component);
        Ok(())
    }

    /// A field that is given again gets further alternatives.
    pub fn terms(&mut self, field: Field, terms: impl IntoIterator<Item = Term>) {
        match self.lists.iter_mut().find(|(given, _)| *given == field) {
            Some((_, list)) => list.extend(terms),
            None => self.lists.push((field, terms.into_iter().collect())),
        }
    }

    /// Drops the field's test, be it terms or an address. Returns whether it had one.
    pub fn forget_terms(&mut self, field: Field) -> bool {
        let had_test = self.has(field);
        self.addresses.retain(|given| given.field() != field);
        self.lists.retain(|(given, _)| *given != field);
        had_test
    }

    /// Adds a prefix whose offset is written apart from it. Bits before the offset draw a warning.
    pub fn prefix_from(
        &mut self,
        cursor: &Cursor<'_>,
        place: Word<'_>,
        field: Field,
        whole: Prefix,
        offset: u8,
    ) -> Parsed<()> {
        let prefix = Prefix::with_offset(whole.address(), whole.length(), offset)
            .map_err(|error| cursor.invalid(place, &error))?;
        if prefix.address() != whole.address() {
            self.warn(&format!("{whole} has bits before its offset, and means {prefix}"));
        }
        self.prefix(cursor, place, field, prefix)
    }

    /// Reads all of `value` as terms, whose ICMP names are those of `icmp`.
    pub fn read_terms(
        &mut self,
        mut value: Cursor<'_>,
        field: Field,
        icmp: Family,
        accent: &Accent,
    ) -> Parsed<()> {
        let names = names::of(field, Some(icmp));
        let terms = terms::read_list(&mut value, field, names, accent, &mut self.warnings)?;
        self.terms(field, terms);
        value.expect_end("the end of the value")
    }

    pub fn accept(&mut self) {
        self.accepts = true;
    }

    /// For the tools that send nothing for `accept`, so that a `discard` beside it counts.
    pub fn let_discard_win(&mut self) {
        if self.actions.discards() && std::mem::take(&mut self.accepts) {
            self.warn("`accept` sends nothing, so the rule discards");
        }
    }

    pub fn byte_rate(&mut self, cursor: &Cursor<'_>, place: Word<'_>, rate: Rate) -> Parsed<()> {
        set(cursor, place, &mut self.actions.byte_rate, Some(rate))
    }

    pub fn redirect(
        &mut self,
        cursor: &Cursor<'_>,
        place: Word<'_>,
        target: Redirect,
    ) -> Parsed<()> {
        set(cursor, place, &mut self.actions.redirect, Some(target))
    }

    pub fn mark(&mut self, cursor: &Cursor<'_>, value: Word<'_>) -> Parsed<()> {
        let dscp = Dscp::new(cursor.number(value, "a DSCP", 0..=63)?).ok();
        set(cursor, value, &mut self.actions.mark, dscp)
    }

    /// Reads what follows the `action` of ExaBGP and GoBGP.
    pub fn read_action_bits(&mut self, cursor: &mut Cursor<'_>) -> Parsed<()> {
        let (word, what) = (cursor.word(), "`sample`, `terminal` or `sample-terminal`");
        let (sample, continues) = if word.is("terminal-sample") {
            (true, true)
        } else {
            cursor.choose(word, actions::ACTION_BITS, what)?
        };
        if continues {
            self.warn(actions::TERMINAL_WARNING);
        }
        self.actions.sample |= sample;
        self.actions.continues |= continues;
        Ok(())
    }

    /// Adds the actions and the interface set that some communities ask for.
    pub fn communities(
        &mut self,
        cursor: &Cursor<'_>,
        place: Word<'_>,
        mut communities: Communities,
    ) -> Parsed<()> {
        let fail = |error: DecodeError| cursor.error(place, error.cause.to_string());
        let set = communities.take_interface_set().map_err(fail)?;
        self.interfaces.extend(set.iter().flat_map(InterfaceSet::members));
        merge(cursor, place, &mut self.actions, &communities.decode().map_err(fail)?)
    }

    /// The rule that begins at `place`, on `line`. Its name may be empty.
    pub fn finish(
        mut self,
        cursor: &Cursor<'_>,
        place: Word<'_>,
        name: &str,
        line: usize,
    ) -> Parsed<ParsedRule> {
        let fail = |message: String| cursor.error(place, message);
        if self.accepts && self.actions.discards() {
            return Err(fail("the rule both accepts and discards".into()));
        }
        let mut components = self.addresses.into_vec();
        for (field, terms) in self.lists {
            components
                .push(Component::terms(field, terms).map_err(|error| fail(error.to_string()))?);
        }
        if components.is_empty() {
            return Err(fail(
                "the rule tests nothing, and FlowSpec needs at least one component".into(),
            ));
        }
        self.warnings.extend(block::dont_fragment_warning(self.family, &components));
        let filter =
            Filter::new(self.family, components).map_err(|error| fail(error.to_string()))?;
        let rule = self.vpn.into_iter().fold(Rule::new(name, filter, self.actions), Rule::with_vpn);
        let rule =
            InterfaceSet::new(self.interfaces).into_iter().fold(rule, Rule::with_interface_set);
        self.warnings.extend(rule.warnings());
        Ok(ParsedRule { rule, line, warnings: self.warnings })
    }
}

/// Adds the actions that were read at `place`.
pub fn merge(
    cursor: &Cursor<'_>,
    place: Word<'_>,
    actions: &mut Actions,
    more: &Actions,
) -> Parsed<()> {
    set(cursor, place, &mut actions.byte_rate, more.byte_rate)?;
    set(cursor, place, &mut actions.packet_rate, more.packet_rate)?;
    set(cursor, place, &mut actions.source_byte_rate, more.source_byte_rate)?;
    set(cursor, place, &mut actions.source_packet_rate, more.source_packet_rate)?;
    set(cursor, place, &mut actions.mark, more.mark)?;
    actions.sample |= more.sample;
    actions.continues |= more.continues;
    set(cursor, place, &mut actions.redirect, more.redirect)
}

/// Fills a slot that must be empty, or hold the same.
pub fn set<T: PartialEq>(
    cursor: &Cursor<'_>,
    place: Word<'_>,
    slot: &mut Option<T>,
    value: Option<T>,
) -> Parsed<()> {
    if slot.is_none() {
        *slot = value;
    } else if value.is_some() && *slot != value {
        return Err(cursor.error(
            place,
            format!("{} contradicts an earlier part of the rule", Excerpt(place.text)),
        ));
    }
    Ok(())
}

/// Takes the value of `field` where no `;` need end it: a list in brackets, or the words up to the
/// next of `keywords`.
pub fn value<'a>(
    cursor: &mut Cursor<'a>,
    field: Field,
    keywords: impl Iterator<Item = &'static str> + Clone,
) -> Parsed<Cursor<'a>> {
    let first = cursor.here();
    if cursor.eat(b'[') {
        while !cursor.word().text.is_empty() {}
        cursor.expect(b']')?;
        return Ok(cursor.within(cursor.since(first)));
    }
    cursor.word();
    let ends_value = |word: Word<'_>| {
        word.text.is_empty()
            || keywords.clone().any(|keyword| word.is(keyword))
            || word.text.len() > 4
                && word.text.starts_with(char::is_alphabetic)
                && vocabulary::find(names::of(field, None), word.text).is_none()
                && scan::resembles(word, keywords.clone())
    };
    while !ends_value({ *cursor }.word()) {
        cursor.word();
    }
    Ok(cursor.within(cursor.since(first)))
}
