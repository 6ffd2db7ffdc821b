//! The origin and the line of each rule in force, by rule id.

use super::ledger::OriginId;
use crate::RuleId;

#[derive(Clone, Default)]
pub(super) struct Places {
    /// 0 for an id that no rule of the book has.
    lines: Vec<u32>,
    /// The ids past its end are the first origin's, so a large file needs none.
    owners: Vec<OriginId>,
}

impl Places {
    pub fn get(&self, id: RuleId) -> Option<(OriginId, u32)> {
        let line = self.lines.get(id.index()).copied().filter(|&line| line != 0)?;
        Some((self.owners.get(id.index()).copied().unwrap_or(0), line))
    }

    pub fn set(&mut self, id: RuleId, place: Option<(OriginId, u32)>) {
        let (index, (origin, line)) = (id.index(), place.unwrap_or_default());
        self.lines.resize(self.lines.len().max(index + 1), 0);
        self.lines[index] = line;
        if origin != 0 || index < self.owners.len() {
            self.owners.resize(self.owners.len().max(index + 1), 0);
            self.owners[index] = origin;
        }
    }

    /// Gives the rules of an origin new lines, by rule id. A 0 changes nothing.
    pub fn move_lines(&mut self, origin: OriginId, lines: &[u32]) {
        for (index, &line) in (0..).zip(lines).filter(|(_, line)| **line != 0) {
            if self.get(RuleId(index)).is_some_and(|place| place.0 == origin) {
                self.lines[index as usize] = line;
            }
        }
    }
}
