//! Stands in for `xdp` on systems other than Linux.

use std::path::Path;
use std::sync::Arc;

use flowcut::Frame;
use flowcut::rules::Rule;

use crate::monitor::tap::Aim;
use crate::state::State;
use crate::workers::traffic::Meter;
use crate::{Error, Settings};

pub enum Xdp {}

fn refusal() -> Error {
    Error::Usage("XDP needs Linux".into())
}

impl Xdp {
    pub fn load(_: &mut Settings) -> Result<Self, Error> {
        Err(refusal())
    }

    pub fn start(&self, _: &Arc<State>) -> Result<(), Error> {
        match *self {}
    }

    pub fn freeze(&self) {}

    pub fn aim_tap(&self, _: Option<&Aim>) {}

    pub fn drain_tap(&self, _: impl FnMut(Frame<'_>)) {}

    pub fn meter(&self) -> Meter {
        match *self {}
    }

    pub fn gaps(&self) -> fn(&Rule) -> Vec<String> {
        match *self {}
    }
}

/// Refuses, since nothing can be pinned here.
pub fn detach(_: &Path) -> Result<Vec<String>, Error> {
    Err(refusal())
}
