//! The live view. A thread of its own asks the daemon, so that the keys work while that is slow or gone.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

use crossterm::event::{self, Event, KeyEventKind};
use crossterm::style::{Attribute, Color, Print, SetAttribute, SetForegroundColor};
use crossterm::terminal::{self, Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, execute, queue};
use flowcut_daemon::control::activity::{Query, Report};
use signal_hook::consts::{SIGINT, SIGTERM};

use super::INTERVAL;
use super::controls::Controls;
use super::screen::{self, Line, Style};

/// How long a report or a signal may wait to be noticed.
const POLL: Duration = Duration::from_millis(50);
/// How long keys wait for the answer to a changed query, so that they act on the rules that it lists.
const TYPE_AHEAD: Duration = Duration::from_secs(1);
/// The rules that the cursor can reach.
const RULES: usize = 500;

/// The terminal is as it was once this is dropped.
struct FullScreen;

impl FullScreen {
    fn enter() -> io::Result<Self> {
        terminal::enable_raw_mode()?;
        let entered = Self;
        execute!(io::stdout(), EnterAlternateScreen, cursor::Hide, terminal::DisableLineWrap)?;
        Ok(entered)
    }
}

impl Drop for FullScreen {
    fn drop(&mut self) {
        _ = execute!(io::stdout(), terminal::EnableLineWrap, cursor::Show, LeaveAlternateScreen);
        _ = terminal::disable_raw_mode();
    }
}

/// Returns the last query.
pub fn run(
    socket: &Path,
    mut controls: Controls,
    mut report: Report,
    out: &mut impl Write,
) -> io::Result<Query> {
    let is_signalled = Arc::new(AtomicBool::new(false));
    for signal in [SIGTERM, SIGINT] {
        signal_hook::flag::register(signal, is_signalled.clone())?;
    }
    controls.query.rules = RULES;
    let (queries, answers) = start_asking(socket, controls.query.clone())?;
    let (_screen, mut shown, mut failure) = (FullScreen::enter()?, Vec::new(), None);
    let (mut has_news, mut keys_wait_until) = (true, Instant::now());
    while !controls.is_done && !is_signalled.load(Relaxed) {
        for (query, answer) in answers.try_iter() {
            if query == controls.query && !controls.is_paused {
                failure = answer.map(|fresh| report = fresh).err();
                (has_news, keys_wait_until) = (true, Instant::now());
            }
        }
        if std::mem::take(&mut has_news) {
            let lines = screen::full(&report, &controls, failure.as_deref(), size());
            draw(out, &lines, &shown)?;
            shown = lines;
        }
        if Instant::now() < keys_wait_until {
            thread::sleep(POLL / 10);
            continue;
        }
        if !event::poll(POLL)? {
            continue;
        }
        has_news = true;
        match event::read()? {
            Event::Key(key) if key.kind != KeyEventKind::Release => {
                let (before, was_typing) = (controls.query.clone(), controls.is_typing);
                controls.press(key, &report);
                if controls.query.sample != before.sample {
                    report.sample = None;
                }
                if controls.query != before || was_typing {
                    controls.is_paused = false;
                    if !controls.is_typing {
                        keys_wait_until = Instant::now() + TYPE_AHEAD;
                    }
                    _ = queries.send(controls.query.clone());
                }
            }
            _ => shown.clear(),
        }
    }
    Ok(controls.query)
}

/// A serial line may tell no size.
fn size() -> (usize, usize) {
    let told = terminal::size().ok().filter(|&(columns, rows)| columns > 0 && rows > 0);
    told.map_or((80, 24), |(columns, rows)| (columns.into(), rows.into()))
}

type Answers = Receiver<(Query, Result<Report, String>)>;

fn start_asking(socket: &Path, mut query: Query) -> io::Result<(Sender<Query>, Answers)> {
    let ((queries, changes), (sender, answers)) = (mpsc::channel(), mpsc::channel());
    let socket = socket.to_owned();
    thread::Builder::new().spawn(move || {
        loop {
            let answer = flowcut_daemon::control::watch(&socket, &query);
            let answer = answer
                .map_err(|cause| format!("these figures are old; {}: {cause}", socket.display()));
            _ = sender.send((query.clone(), answer));
            match changes.recv_timeout(INTERVAL) {
                Ok(changed) => query = changes.try_iter().last().unwrap_or(changed),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
        }
    })?;
    Ok((queries, answers))
}

/// Writes only the lines that differ from those `shown`, which spares a slow link.
fn draw(out: &mut impl Write, lines: &[Line], shown: &[Line]) -> io::Result<()> {
    if shown.is_empty() {
        queue!(out, Clear(ClearType::All))?;
    }
    for (row, line) in
        (0..u16::MAX).zip(lines).filter(|&(row, line)| shown.get(usize::from(row)) != Some(line))
    {
        let attribute = match line.style {
            Style::Plain => Attribute::Reset,
            Style::Heading | Style::Alarm => Attribute::Bold,
            Style::Cursor => Attribute::Reverse,
        };
        queue!(out, cursor::MoveTo(0, row), SetAttribute(attribute))?;
        if line.style == Style::Alarm {
            queue!(out, SetForegroundColor(Color::Red))?;
        }
        queue!(out, Print(&line.text), SetAttribute(Attribute::Reset))?;
    }
    out.flush()
}
