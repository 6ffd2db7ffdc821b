//! Corrects a burst's matches in the first level for what was added and removed since it was built.

use super::levels::{Lists, Matcher};
use crate::kernel::Rivals;
use crate::table::Mark;
use crate::version::Version;

impl Matcher {
    /// Starts with the packets whose match is removed as `amended`, and adds those that have a
    /// match in a later level.
    pub(super) fn heed_changes(&mut self, version: &Version) {
        let removed = self.lists.amended_count;
        for &packet in &self.lists.amended[..removed] {
            // A removed rule hides no other, just like one that continues.
            self.lists.found[0][packet as usize] |= Mark::CONTINUES;
        }

        (1..version.levels.len()).for_each(|level| self.search_later(version, level));

        let mut searching = 0;
        for index in 0..removed {
            let packet = self.lists.amended[index];
            // A replacement ranks with the removed rule, which spares the search for the next.
            if self.best(version, packet as usize).continues() {
                self.lists.searching[searching] = packet;
                searching += 1;
            } else {
                self.lists.found[0][packet as usize] = Mark::NONE.0;
            }
        }
        self.search_on(0, &version.levels[0], searching);
    }

    fn search_later(&mut self, version: &Version, index: usize) {
        let Lists { found, searching, amended, amended_count, .. } = &mut *self.lists;
        let (level, matched) = (&version.levels[index], &mut amended[*amended_count..]);
        let first = &version.levels[0];
        let rivals = Rivals {
            marks: &found[0],
            ranks: first.compiled().rules.len(),
            places: level.places(first),
        };
        let count =
            self.kernel.search_later(&level.compiled().table, rivals, matched, &mut self.burst);
        *amended_count += count;
        let mut removed = 0;
        for &packet in &matched[..count] {
            let mark = self.burst.marks()[packet as usize];
            found[index][packet as usize] = mark;
            searching[removed] = packet;
            removed += usize::from(level.has_removed(Mark(mark)));
        }
        self.search_on(index, level, removed);
    }
}
