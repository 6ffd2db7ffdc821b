//! Takes a burst through every level of a version, past removed rules and on after `continue`.

use crate::kernel::{Column, Context, Kernel, Removed, Scratch};
use crate::layout::WIRE_LENGTH;
use crate::packet::Packets;
use crate::table::Mark;
use crate::version::{Level, MAX_LEVELS, Version};
use crate::{MAX_BURST, Verdict};

pub(super) struct Matcher {
    kernel: Kernel,
    burst: Box<Scratch>,
    /// The few packets that need another search, side by side.
    again: Box<Scratch>,
    lists: Box<Lists>,
}

#[derive(bytemuck::Zeroable)]
struct Lists {
    /// For each level, each packet's best match that has not been applied yet.
    found: [Column; MAX_LEVELS],
    /// The packets for the next search.
    searching: Column,
}

impl Matcher {
    pub fn new(kernel: Kernel) -> Self {
        Self { kernel, burst: Scratch::new(), again: Scratch::new(), lists: bytemuck::zeroed_box() }
    }

    /// Starts a burst: gives each packet the verdict of its first match. Returns whether any of
    /// them says `continue`.
    pub fn first_matches(
        &mut self,
        version: &Version,
        packets: Packets<'_>,
        context: &Context,
        verdicts: &mut [Verdict],
    ) -> bool {
        self.kernel.load(packets, context, version.depth(), &mut self.burst);
        if version.levels.is_empty() {
            self.lists.found[0].fill(Mark::NONE.0);
        }
        for (index, level) in version.levels.iter().enumerate() {
            let table = &level.compiled().table;
            match level.standing(&version.levels[0]) {
                Some(standing) => self.kernel.search_before(
                    table,
                    standing,
                    &self.lists.found[0],
                    &mut self.burst,
                ),
                None => self.kernel.search(table, Removed::NONE, &mut self.burst),
            }
            self.lists.found[index][..verdicts.len()].copy_from_slice(self.burst.marks());
            if let Some(removed) = &level.removed {
                let count =
                    self.kernel.list_removed(removed, &mut self.lists.searching, &mut self.burst);
                self.search_on(index, level, count);
            }
        }
        let (found, frames) = (&self.lists.found, self.burst.frame_words());
        let mut flags = 0;
        for (verdict, (&mark, &frame)) in verdicts.iter_mut().zip(found[0].iter().zip(frames)) {
            *verdict = Verdict::new(0, Mark(mark)).with_fault(frame);
            flags |= mark;
        }
        // Few packets match a recent rule, so whole runs of them are passed over at once.
        for later in found.iter().take(version.levels.len()).skip(1) {
            for (first, run) in (0..).step_by(16).zip(later[..verdicts.len()].chunks(16)) {
                if run.iter().fold(0, |any, mark| any | mark ^ Mark::NONE.0) == 0 {
                    continue;
                }
                for (packet, &mark) in (first..).zip(run).filter(|&(_, &mark)| mark != Mark::NONE.0)
                {
                    verdicts[packet] = self.best(version, packet).with_fault(frames[packet]);
                    flags |= mark;
                }
            }
        }
        Mark(flags).continues()
    }

    /// Calls `applied` for each further rule that `continue` reaches, and adds it to the verdict.
    pub fn later_matches(
        &mut self,
        version: &Version,
        verdicts: &mut [Verdict],
        mut applied: impl FnMut(usize, Verdict, u32),
    ) {
        // Each packet that goes on, and the level of the rule that it last took.
        let mut going = [(0u8, 0u8); MAX_BURST];
        let mut count = 0;
        for (packet, verdict) in verdicts.iter().enumerate() {
            going[count] = (packet as u8, verdict.level() as u8);
            count += usize::from(verdict.continues());
        }
        while count > 0 {
            for (index, level) in version.levels.iter().enumerate() {
                let packets =
                    going[..count].iter().filter(|&&(_, taken)| usize::from(taken) == index);
                let listed = self
                    .lists
                    .searching
                    .iter_mut()
                    .zip(packets)
                    .map(|(place, going)| *place = going.0.into());
                let searching = listed.count();
                self.search_on(index, level, searching);
            }
            for index in 0..std::mem::take(&mut count) {
                let packet = usize::from(going[index].0);
                let next = self.best(version, packet);
                verdicts[packet].add_later_match(next);
                applied(packet, next, self.burst.frame_words()[packet] >> WIRE_LENGTH.shift);
                going[count] = (packet as u8, next.level() as u8);
                count += usize::from(next.continues());
            }
        }
    }

    /// The length of each packet of the burst.
    #[inline]
    pub fn lengths(&self) -> impl Iterator<Item = u32> {
        self.burst.frame_words().iter().map(|word| word >> WIRE_LENGTH.shift)
    }

    /// Moves the first `count` listed packets on to their next match in force in one level.
    fn search_on(&mut self, index: usize, level: &Level, count: usize) {
        let Lists { found, searching } = &mut *self.lists;
        let (table, found) = (&level.compiled().table, &mut found[index]);
        if count == 0 {
            return;
        }
        self.again.resume(&self.burst, &searching[..count], found, table.depth.key_words());
        self.kernel.search(
            table,
            level.removed.as_deref().map_or(Removed::NONE, Removed),
            &mut self.again,
        );
        for (&packet, &mark) in searching.iter().zip(self.again.marks()) {
            found[packet as usize] = mark;
        }
    }

    /// The first of a packet's matches in all the levels.
    fn best(&self, version: &Version, packet: usize) -> Verdict {
        let found = (0..version.levels.len())
            .map(|level| Verdict::new(level, Mark(self.lists.found[level][packet])));
        found.filter(|each| each.is_match()).fold(Verdict::default(), |best, each| {
            if version.precedes(each, best) { each } else { best }
        })
    }
}
