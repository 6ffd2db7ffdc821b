//! Answers one request a connection, at a bounded cost whatever the clients do.

mod pages;

use std::cmp::Reverse;
use std::io;
use std::net::IpAddr;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::task::{self, JoinHandle};
use tokio::time::{sleep, timeout};
use tracing::debug;

pub use self::pages::Pages;
use crate::spawn;

/// How many connections may be sending a request, and how many more may be getting an answer.
const MAX_CONNECTIONS: usize = 64;
const MAX_REQUEST: usize = 8192;
const REQUEST_TIME: Duration = Duration::from_secs(10);
const ANSWER_TIME: Duration = Duration::from_secs(120);
const CHUNK: usize = 1 << 16;

/// Makes an answer from a request's body, and may block.
type Work = Box<dyn FnOnce(&[u8]) -> String + Send>;

/// The work of one lane runs in turn, and does not wait for that of the other.
pub type Lane = Arc<tokio::sync::Mutex<()>>;
const LANES: usize = 2;

pub enum Answer {
    Text(String),
    /// A fresh page, after a heading that is made from its length.
    Page(Pages, fn(usize) -> String),
    /// The request goes on to the end of this range, and the answer is made from the bytes in it.
    Work(Range<usize>, Lane, Work),
}

/// Who is at the other end, as far as the system tells.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Client {
    Process(Option<i32>),
    Host(IpAddr),
}

/// A bounded set of connections. When it is full, the client that has the most loses its oldest,
/// so that neither stalling nor flooding keeps another client out.
#[derive(Default)]
struct Room(Mutex<Vec<(Client, JoinHandle<()>)>>);

impl Room {
    fn admit(
        &self,
        client: Client,
        limit: Duration,
        work: impl Future<Output = io::Result<()>> + Send + 'static,
    ) {
        let mut tasks = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        tasks.retain(|(_, task)| !task.is_finished());
        let held = |at: usize| tasks.iter().filter(|other| other.0 == tasks[at].0).count();
        if tasks.len() == MAX_CONNECTIONS
            && let Some(at) = (0..tasks.len()).min_by_key(|&at| Reverse(held(at)))
        {
            tasks.remove(at).1.abort();
        }
        let task = task::spawn(async move {
            if let Err(cause) = timeout(limit, work).await.unwrap_or_else(|late| Err(late.into())) {
                debug!("dropped a client: {cause}");
            }
        });
        tasks.push((client, task));
    }
}

/// Serves on a thread of its own. `listen` gives the means to accept a client. `route` sees what
/// a client has sent so far, and gives `None` while that is not yet a whole request.
pub fn start<A, S>(
    name: &str,
    listen: impl FnOnce() -> io::Result<A>,
    route: impl Fn(&[u8]) -> Option<Answer> + Send + Sync + 'static,
) -> io::Result<()>
where
    A: AsyncFn() -> io::Result<(S, Client)> + Send + 'static,
    S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
{
    let runtime = tokio::runtime::Builder::new_current_thread()
        .max_blocking_threads(LANES)
        .enable_all()
        .build()?;
    let accept = {
        let _context = runtime.enter();
        listen()?
    };
    let (asking, answered, route) = (Room::default(), Arc::new(Room::default()), Arc::new(route));
    spawn(name, move || {
        runtime.block_on(async {
            loop {
                let Ok((mut stream, client)) =
                    accept().await.inspect_err(|e| debug!("cannot accept: {e}"))
                else {
                    // Most likely out of descriptors, which trying again at once would not mend.
                    sleep(Duration::from_millis(50)).await;
                    continue;
                };
                let (answered, route) = (answered.clone(), route.clone());
                asking.admit(client, REQUEST_TIME, async move {
                    let (answer, request) = read_request(&mut stream, &*route).await?;
                    answered.admit(client, ANSWER_TIME, write_answer(stream, answer, request));
                    Ok(())
                });
                // Those inside get a turn before the next newcomer can push them out.
                task::yield_now().await;
            }
        })
    })
}

async fn read_request(
    stream: &mut (impl AsyncRead + Unpin),
    route: &impl Fn(&[u8]) -> Option<Answer>,
) -> io::Result<(Answer, Vec<u8>)> {
    let (mut request, mut length) = (vec![0; MAX_REQUEST], 0);
    while length < MAX_REQUEST {
        match stream.read(&mut request[length..]).await? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            more => length += more,
        }
        if let Some(answer) = route(&request[..length]) {
            request.truncate(length);
            if let Answer::Work(body, ..) = &answer {
                stream
                    .take(body.end.saturating_sub(length) as u64)
                    .read_to_end(&mut request)
                    .await?;
            }
            return Ok((answer, request));
        }
    }
    Err(io::Error::other("the request is too long"))
}

async fn write_answer(
    mut stream: impl AsyncWrite + Unpin,
    answer: Answer,
    request: Vec<u8>,
) -> io::Result<()> {
    let (pages, heading) = match answer {
        Answer::Text(text) => return stream.write_all(text.as_bytes()).await,
        Answer::Work(body, lane, work) => {
            let turn = lane.lock_owned().await;
            let text = task::spawn_blocking(move || (request.get(body).map(work), turn).0).await?;
            return stream.write_all(text.ok_or(io::ErrorKind::UnexpectedEof)?.as_bytes()).await;
        }
        Answer::Page(pages, heading) => (pages, heading),
    };
    let gone = || io::Error::other("it reads too slowly");
    let page = pages.fresh().await.ok_or_else(gone)?;
    let length = page.upgrade().ok_or_else(gone)?.len();
    stream.write_all(heading(length).as_bytes()).await?;
    for start in (0..length).step_by(CHUNK) {
        // A client that stalls holds this copy, and not the page.
        let chunk = page.upgrade().ok_or_else(gone)?[start..length.min(start + CHUNK)].to_vec();
        stream.write_all(&chunk).await?;
    }
    Ok(())
}
