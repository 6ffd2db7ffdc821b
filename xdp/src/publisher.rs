//! Puts each version of the rules in force: it writes all that is new, and then one word, the root.

use std::mem::offset_of;
use std::sync::Arc;

use bytemuck::Zeroable;
use flowcut_classifier::CookieLength;
use flowcut_classifier::layout::tunnel::code;
use flowcut_classifier::version::{InstalledRule, Version};

use crate::bounds::{self, MAX_STEPS};
use crate::heap::{Block, Heap};
use crate::image::Image;
use crate::order::Order;
use crate::records::{self, flags, words};
use crate::rule_records::RuleRecords;
use crate::{Error, Settings, Tap, limits};

type Rules<'a> = &'a [Arc<InstalledRule>];

pub struct Publisher {
    heap: Arc<Heap>,
    pub rules: RuleRecords,
    /// Those of the version in force.
    images: Vec<Image>,
    order: Order,
    /// A version without rules, which has the settings and the number of the last one.
    template: records::Version,
    in_force: Block,
    _settings: (Block, Option<Block>),
    tap: Option<Tap>,
    pub is_frozen: bool,
}

/// What a version's table is in the kernel.
enum Source {
    /// The image in force at this index.
    Kept(usize),
    New(Box<Image>),
}

impl Publisher {
    /// Puts a version of no rules in force.
    pub fn new(heap: Arc<Heap>, settings: &Settings) -> Result<Self, Error> {
        let mut ports = vec![0u32; (1 << 16) / 4];
        for &(port, kind) in settings.dissector.ports() {
            ports[usize::from(port) / 4] |= code(kind) << (8 * (port % 4));
        }
        let ports = heap.copy(&ports)?;
        let sample_limit = settings
            .samples_per_second
            .map(|rate| limits::bucket(rate.get().into(), false, &heap))
            .transpose()?;
        let (cookie, has_sublayer) = settings.dissector.l2tp();
        let template = records::Version {
            flags: flags([
                (records::Version::DROPS_FAULTS, settings.drops_faults),
                (records::Version::IS_DRY_RUN, settings.is_dry_run),
                (records::Version::HAS_L2TP_SUBLAYER, has_sublayer),
                (records::Version::KNOWS_L2TP_COOKIE, cookie.is_some()),
            ]),
            l2tp_cookie_bytes: match cookie {
                None | Some(CookieLength::Absent) => 0,
                Some(CookieLength::Short) => 4,
                Some(CookieLength::Long) => 8,
            },
            tunnel_ports: ports.address(),
            sample_limit: sample_limit.as_ref().map_or(0, Block::address),
            ..Zeroable::zeroed()
        };
        let in_force = heap.copy(&[template])?;
        heap.set_root(&in_force);
        Ok(Self {
            rules: RuleRecords::new(heap.clone(), settings.redirects.clone()),
            heap,
            images: Vec::new(),
            order: Order::default(),
            template,
            in_force,
            _settings: (ports, sample_limit),
            tap: None,
            is_frozen: false,
        })
    }

    /// After an error, packets get the verdicts that they got before.
    pub fn put(
        &mut self,
        version: &Version,
        added: Rules<'_>,
        removed: Rules<'_>,
    ) -> Result<(), Error> {
        if !self.is_frozen {
            let (sources, block) = self.prepare(version, added, removed).inspect_err(|_| {
                added.iter().for_each(|rule| _ = self.rules.take(rule));
            })?;
            self.publish(version, sources, block, removed);
        }
        Ok(())
    }

    /// The tap bears on no verdict, so it changes within the version in force.
    pub fn set_tap(&mut self, tap: Option<Tap>) {
        self.tap = tap.filter(|_| !self.is_frozen);
        self.in_force.write(offset_of!(records::Version, tap) / 4, &[self.tap_address()]);
    }

    fn tap_address(&self) -> u32 {
        match &self.tap {
            Some(Tap::Rule(rule)) => self.rules.get(rule).map_or(0, |record| record.address()),
            Some(Tap::Unmatched) => records::Version::TAP_UNMATCHED,
            None => 0,
        }
    }

    /// Does all that can fail, and changes no verdict of the version in force.
    fn prepare(
        &mut self,
        version: &Version,
        added: Rules<'_>,
        removed: Rules<'_>,
    ) -> Result<(Vec<Source>, Block), Error> {
        added.iter().try_for_each(|rule| self.rules.add(rule, version.live()))?;
        let (mut sources, mut steps) = (Vec::new(), 0);
        for snapshot in &version.tables {
            if let Some(index) = self.images.iter().position(|image| image.can_follow(snapshot)) {
                self.images[index].follow(snapshot, &self.rules, &self.heap)?;
                steps += self.images[index].steps();
                sources.push(Source::Kept(index));
            } else {
                let image = Image::new(snapshot, &self.rules, &self.heap)?;
                steps += image.steps();
                sources.push(Source::New(image.into()));
            }
        }
        // Fewer rules may be compiled into a worse table, but nothing must keep a rule from going.
        if !added.is_empty() || removed.is_empty() {
            bounds::check(steps, MAX_STEPS, "steps for the worst packet")?;
        }
        let block = self.heap.allocate(words::<records::Version>())?;
        self.order.update(version, [added, removed], &self.rules, &self.heap)?;
        Ok((sources, block))
    }

    fn publish(
        &mut self,
        version: &Version,
        sources: Vec<Source>,
        block: Block,
        removed: Rules<'_>,
    ) {
        self.template.number += 1;
        // What the old version alone leads to is dropped only after the root has changed.
        let mut old = Vec::from_iter(self.images.drain(..).map(Some));
        self.images.extend(sources.into_iter().filter_map(|source| match source {
            Source::Kept(index) => old[index].take(),
            Source::New(image) => Some(*image),
        }));
        let removed =
            Vec::from_iter(removed.iter().filter_map(|it| self.rules.take(it)).map(Arc::new));
        removed.iter().for_each(|record| record.set_removed_by(self.template.number));
        for image in &mut self.images {
            image.removed.extend(removed.iter().cloned());
        }
        block.write(0, &[self.describe(version)]);
        self.heap.set_root(&block);
        self.order.published(&self.heap);
        self.in_force = block;
    }

    fn describe(&self, version: &Version) -> records::Version {
        let (depth, mut record) = (version.depth(), self.template);
        record.flags |= flags([
            (records::Version::READS_TUNNEL, depth.tunnel),
            (records::Version::READS_INNER, depth.inner),
            (records::Version::READS_MEMBERSHIP, depth.vpn || depth.interfaces),
            (records::Version::READS_LABELS, depth.labels),
        ]);
        (record.payload_words, record.payload_reach) =
            (depth.payload_words, depth.payload_reach.into());
        record.tap = self.tap_address();
        record.order_slot = self.order.slot as u32;
        record.gap_bits =
            version.tables.first().map_or(0, |base| base.rule_map().spacing().gap_bits());
        record.table_count = self.images.len() as u32;
        for (place, image) in record.tables.iter_mut().zip(&self.images) {
            *place = image.as_in_version();
        }
        record
    }
}

impl Drop for Publisher {
    fn drop(&mut self) {
        self.heap.abandon();
    }
}
