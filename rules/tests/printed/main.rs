//! Sends known rules to GoBGP, BIRD and FRR on loopback, and reads them back from what their clients
//! print.

mod bird;
mod daemon;
mod frr;
mod gobgp;
mod neighbour;
mod rules;
