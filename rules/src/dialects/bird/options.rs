//! The options of a protocol and of its FlowSpec channel that bear on the routes.

use super::filter::Effects;
use super::{
    Filter, INCLUDE, Reader, Settings, ahead, filter, refuse_stray_part, skip_statement, token,
};
use crate::dialects::{Parsed, scan};
use crate::text::cursor::{Cursor, Word};

impl<'a> Reader<'a> {
    pub(super) fn read_option(&mut self, kind: Word<'a>, settings: &mut Settings) -> Parsed<()> {
        let mut statement = skip_statement(&mut self.cursor)?;
        if kind.is("static") {
            refuse_stray_part(statement)?;
        }
        let first = token(&mut statement);
        if first.is("disabled") {
            settings.is_disabled = !token(&mut statement).is_any(&["no", "off", "false", "0"]);
        } else if first.is_any(&["ipv4", "ipv6"]) {
            settings.has_other_channel = true;
        } else if first.is_any(&["flow4", "flow6"]) {
            settings.has_flows = true;
            let has_block = statement.eat(b'{');
            while has_block && statement.next_statement() && !statement.eat(b'}') {
                let option = skip_statement(&mut statement)?;
                self.read_channel_option(option, kind.is("static"), settings)?;
            }
        } else if kind.is("pipe") && first.is_any(&["table", "peer"]) {
            settings.has_flows |=
                statement.tokens().any(|word| self.flow_symbols.contains(word.text));
        } else if kind.is("pipe") && settings.has_flows {
            self.refuse_actions(first, statement, "table's")?;
        }
        Ok(())
    }

    fn refuse_actions(&self, place: Word<'_>, filter: Cursor<'_>, owner: &str) -> Parsed<()> {
        if !filter::has_communities(filter, &self.adders) {
            return Ok(());
        }
        let why =
            format!("it gives actions to one {owner} copy of the routes; set them in the routes");
        Err(filter.unsupported(place, &why))
    }

    fn read_channel_option(
        &mut self,
        mut option: Cursor<'a>,
        is_static: bool,
        settings: &mut Settings,
    ) -> Parsed<()> {
        refuse_stray_part(option)?;
        let direction = token(&mut option);
        if direction.is("export") {
            return self.refuse_actions(direction, option, "peer's");
        } else if !is_static {
            return Ok(());
        } else if direction.is("include") {
            return Err(option.unsupported(direction, INCLUDE));
        } else if !direction.is("import") && scan::resembles(direction, ["import"]) {
            return Err(option.misspelt(direction, "a channel's option", ["import"].into_iter()));
        }
        let how = token(&mut option);
        if !direction.is("import") || how.is_any(&["keep", "limit", "table"]) {
            return Ok(());
        } else if how.is("where") {
            return Err(option.unsupported(how, filter::CONDITIONS));
        }
        let ways = ["all", "none", "filter"].map(|way| (way, ()));
        option.choose(how, &ways, "`all`, `none` or `filter`")?;
        settings.imports_nothing = how.is("none");
        settings.effects = if how.is("filter") { self.import(option)? } else { Effects::default() };
        Ok(())
    }

    /// The actions of the filter that is named or written here.
    fn import(&mut self, option: Cursor<'a>) -> Parsed<Effects> {
        let name = ahead(&option);
        let read =
            |mut body: Cursor<'a>| match filter::read(&mut body, &self.constants)? {
                (effects, true) => Ok(effects),
                _ => Err(option
                    .error(name, "this filter lacks `accept`, so BIRD imports nothing".into())),
            };
        match self.filters.get_mut(name.text) {
            Some(Filter { effects: Some(effects), .. }) => Ok(effects.clone()),
            Some(Filter { body, effects }) => Ok(effects.insert(read(*body)?).clone()),
            None if name.text == "{" => read(option),
            None => Err(option.expected(name, "a filter of this file")),
        }
    }
}
