//! Runs the `flowcut` program as a user would.

mod answers;
mod capped;
mod captures;
mod classify;
mod commands;
mod convert;
mod corpus;
mod docs;
mod errors;
mod explain;
mod frames;
mod manual;
mod program;
mod refusals;
mod reserved;
mod write;
mod write_links;
