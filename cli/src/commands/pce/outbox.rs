//! The lines on their way to standard output. No session ever waits for their reader.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, SyncSender};

use super::print::News;

#[derive(Clone)]
pub struct Outbox {
    sender: SyncSender<News>,
    lost: Arc<AtomicU64>,
}

impl Outbox {
    /// What comes while the reader is `backlog` lines behind is only counted. The lines end once
    /// every clone is dropped.
    pub fn new(backlog: usize) -> (Self, impl Iterator<Item = News>) {
        let (sender, receiver) = mpsc::sync_channel(backlog);
        let outbox = Self { sender, lost: Arc::default() };
        let lost = outbox.lost.clone();
        let next = move || {
            receiver.try_recv().ok().or_else(|| match lost.swap(0, Ordering::Relaxed) {
                0 => receiver.recv().ok(),
                count => Some(News::Lost(count)),
            })
        };
        (outbox, std::iter::from_fn(next))
    }

    pub fn send(&self, news: News) {
        if self.sender.try_send(news).is_err() {
            self.lost.fetch_add(1, Ordering::Relaxed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_that_find_no_room_are_counted() {
        let (outbox, lines) = Outbox::new(1);
        (0..4).for_each(|paths| outbox.send(News::Feed { paths, rules: 0 }));
        drop(outbox);
        let lines: Vec<_> = lines.collect();
        assert!(matches!(lines[..], [News::Feed { paths: 0, .. }, News::Lost(3)]));
    }
}
