//! What the keys do.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use flowcut_daemon::control::activity::{Query, Report, Sort, Target};

pub const SORTS: [(&str, Sort); 7] = [
    ("packets", Sort::Packets),
    ("bits", Sort::Bits),
    ("dropped", Sort::Dropped),
    ("total", Sort::Total),
    ("expiry", Sort::Expiry),
    ("name", Sort::Name),
    ("origin", Sort::Origin),
];

const KEYS: &str =
    "q quit  ↑↓ move  Enter sample  u unmatched  s sort  / filter  Esc back  p pause";
const MAX_FILTER: usize = 200;
/// The rows that Page Up and Page Down move by.
const LEAP: isize = 10;

pub struct Controls {
    pub query: Query,
    /// The rule under the cursor, which the cursor follows as the order changes.
    chosen: Option<Target>,
    pub is_typing: bool,
    pub is_paused: bool,
    pub is_done: bool,
}

fn target(report: &Report, row: usize) -> Option<Target> {
    let rule = &report.rules.get(row)?.rule;
    Some(Target::Rule { name: rule.name.clone(), origin: rule.origin.clone() })
}

impl Controls {
    pub fn new(query: Query) -> Self {
        Self { query, chosen: None, is_typing: false, is_paused: false, is_done: false }
    }

    pub fn cursor(&self, report: &Report) -> usize {
        (0..report.rules.len()).find(|&row| target(report, row) == self.chosen).unwrap_or(0)
    }

    /// The screen's last line.
    pub fn hint(&self) -> String {
        match self {
            Self { is_typing: true, query, .. } => {
                format!("filter: {}_  (Enter keeps it, Esc clears it)", query.filter)
            }
            Self { is_paused: true, .. } => "paused: p goes on".into(),
            _ => KEYS.into(),
        }
    }

    pub fn press(&mut self, key: KeyEvent, report: &Report) {
        match key.code {
            code if key.modifiers.contains(KeyModifiers::CONTROL) => {
                self.is_done = code == KeyCode::Char('c')
            }
            code if self.is_typing => self.type_filter(code),
            KeyCode::Char('q') => self.is_done = true,
            KeyCode::Up | KeyCode::Char('k') => self.step(-1, report),
            KeyCode::Down | KeyCode::Char('j') => self.step(1, report),
            KeyCode::PageUp => self.step(-LEAP, report),
            KeyCode::PageDown => self.step(LEAP, report),
            KeyCode::Home => self.chosen = None,
            KeyCode::Enter => {
                self.step(0, report);
                self.query.sample = self.chosen.clone();
            }
            KeyCode::Char('u') => self.query.sample = Some(Target::Unmatched),
            KeyCode::Char('s') => {
                let at = SORTS.iter().position(|it| it.1 == self.query.sort).unwrap_or(0);
                (self.query.sort, self.chosen) = (SORTS[(at + 1) % SORTS.len()].1, None);
            }
            KeyCode::Char('/') => self.is_typing = true,
            KeyCode::Char('p' | ' ') => self.is_paused = !self.is_paused,
            KeyCode::Esc if self.query.sample.is_some() => self.query.sample = None,
            KeyCode::Esc => self.query.filter.clear(),
            _ => {}
        }
    }

    fn step(&mut self, rows: isize, report: &Report) {
        let last = report.rules.len().saturating_sub(1);
        self.chosen = target(report, self.cursor(report).saturating_add_signed(rows).min(last));
    }

    fn type_filter(&mut self, code: KeyCode) {
        let filter = &mut self.query.filter;
        match code {
            KeyCode::Char(character) if filter.len() < MAX_FILTER => filter.push(character),
            KeyCode::Backspace => _ = filter.pop(),
            KeyCode::Esc => filter.clear(),
            _ => {}
        }
        self.is_typing = !matches!(code, KeyCode::Enter | KeyCode::Esc);
    }
}
