//! Asks the PCEs for the paths that the rule file gives as end points and a filter.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, thread};

use flowcut::pcep::{Bridge, PathRequest, RequestError};
use flowcut::rules::{Course, Path};
use tracing::warn;

use crate::state::State;

const LOOK: Duration = Duration::from_millis(200);
/// Before a PCE that gave no path is asked again.
const PAUSE: Duration = Duration::from_secs(2);

struct Request {
    path: Path,
    is_granted: bool,
    ask_at: Instant,
    last_error: Option<RequestError>,
}

pub fn start(state: Arc<State>) -> io::Result<()> {
    if state.bridge.is_none() {
        return Ok(());
    }
    crate::spawn("paths", move || {
        let declared = || Vec::from_iter(state.origins.declared_paths().into_iter().map(|it| it.1));
        let mut requests = HashMap::new();
        if let Some(bridge) = &state.bridge {
            adopt_restored(&declared(), bridge, &mut requests);
        }
        while let Some(bridge) = &state.bridge {
            follow(&declared(), bridge, &mut requests);
            thread::sleep(LOOK);
        }
    })
}

/// A path from the saved state stays if the file still asks for just that.
fn adopt_restored(declared: &[Path], bridge: &Bridge, requests: &mut HashMap<String, Request>) {
    let declared: HashMap<_, _> = declared.iter().map(|path| (path.name(), path)).collect();
    for status in bridge.paths().into_iter().filter(|status| !status.is_pce_initiated) {
        let (name, ends) =
            (&*status.path.name, status.path.end_points.map(|it| (it.source, it.destination)));
        let course = Course::Computed(status.filter.unwrap_or_default());
        let is_same = |path: &&&Path| {
            *path.course() == course
                && path.end_points().map(|it| (it.source(), it.destination())) == ends
        };
        match declared.get(name).filter(is_same) {
            Some(path) => {
                _ = requests.insert(name.into(), Request { is_granted: true, ..Request::new(path) })
            }
            None => _ = bridge.release_path(name),
        }
    }
}

fn follow(declared: &[Path], bridge: &Bridge, requests: &mut HashMap<String, Request>) {
    let computed = declared.iter().filter(|path| matches!(path.course(), Course::Computed(_)));
    let wanted: HashMap<&str, &Path> = computed.clone().map(|path| (path.name(), path)).collect();
    requests.retain(|name, request| {
        wanted.get(name.as_str()) == Some(&&request.path)
            || (request.is_granted && bridge.release_path(name).is_err())
    });
    for path in computed {
        let request = requests.entry(path.name().into()).or_insert_with(|| Request::new(path));
        if !request.is_granted && request.ask_at <= Instant::now() {
            request.ask(bridge);
        }
    }
}

impl Request {
    fn new(path: &Path) -> Self {
        Self { path: path.clone(), is_granted: false, ask_at: Instant::now(), last_error: None }
    }

    fn ask(&mut self, bridge: &Bridge) {
        let path = &self.path;
        let (Course::Computed(filter), Some(ends)) = (path.course(), path.end_points()) else {
            return;
        };
        let request = PathRequest::new(path.name(), ends.source(), ends.destination());
        match bridge.request_path(request.filter(filter.clone())) {
            Ok(_) => self.is_granted = true,
            Err(RequestError::NoSession) => {}
            Err(error) => {
                if self.last_error.as_ref() != Some(&error) {
                    warn!("path {:?} is down: {error}", path.name());
                }
                (self.last_error, self.ask_at) = (Some(error), Instant::now() + PAUSE);
            }
        }
    }
}
