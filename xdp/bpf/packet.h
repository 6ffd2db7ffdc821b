/* All that is known of the packet in hand. It is too large for BPF's stack, so each processor has one. */
#pragma once

#include "records.h"

/* Where fields lie in a key, as classifier/src/key/layout.rs has it. */
enum {
    OUTER = 1,
    INNER = 27,
    /* From the start of either layer. */
    PRESENCE = 0, LENGTH = 1, PORTS = 2, TCP_FLAGS = 3, LONG_LENGTH = 4, DESTINATION = 5, SOURCE = 9,
    MACS = 13, TAGS = 16, LINK_KIND = 17, SNAP = 18,
    TUNNEL_KIND = 20, TUNNEL_ID = 21, TUNNEL_FLAGS = 22, TUNNEL_SEQUENCE = 23, TUNNEL_NS = 24, TUNNEL_COOKIE = 25,
    MEMBERSHIP = 46, MEMBERSHIP_WORDS = 7,
    PAYLOAD_LENGTH = 53, PAYLOAD = 54, PAYLOAD_WORDS = 32,
    OUTER_LABELS = 86, INNER_LABELS = 103, LABEL_DEPTH = 16,
    KEY_WORDS = 128,
};

enum {
    HAS_IPV4 = 1 << 0, HAS_IPV6 = 1 << 1, HAS_PROTOCOL = 1 << 2, HAS_PORTS = 1 << 3,
    HAS_ICMP = 1 << 4, HAS_TCP_FLAGS = 1 << 5, HAS_DETAILS = 1 << 6, HAS_FRAGMENT = 1 << 7,
    HAS_SHORT_LENGTH = 1 << 8, HAS_LONG_LENGTH = 1 << 9, HAS_MACS = 1 << 10, HAS_ETHER_TYPE = 1 << 11,
    HAS_LLC = 1 << 12, HAS_SNAP = 1 << 13, HAS_VLAN = 1 << 14, HAS_INNER_VLAN = 1 << 15,
};

/* The codes of `Fault`. */
enum {
    LINK_CUT = 1, IP_CUT, IP_MALFORMED, IP_LENGTH, TRANSPORT_CUT, TOO_DEEP, TUNNEL_CUT, TUNNEL_MALFORMED,
    PAYLOAD_CUT, FAULT_CODES = 16,
};

/* The first three of `DropCause`. */
enum { FOR_DISCARD, FOR_FAULT, FOR_RATE_LIMIT, DROP_CAUSES };

/* As in user space, the limits of so many rules are charged only once the packet is known to pass. */
enum { HELD_LIMITS = 8 };

struct meter {
    u64 packets, bytes, matched, discarded, sampled, dropped_bytes, drops[DROP_CAUSES], faults[FAULT_CODES];
};

struct packet {
    /* It comes first, because the daemon reads it. */
    struct meter meter;
    struct version version;
    u32 key[KEY_WORDS], length;

    /* The parser: the bytes that are left, and what the last header says of them. */
    u32 at, end, ether_type, presence, protocol, fragment, has_payload;
    /* Where the outermost IP header begins, or 0. */
    u32 ip_at;

    /* The search of one table. */
    struct table table;
    u32 sequence, floor, best, best_rule, visit, forest, bound_at, bound_scale;
    u32 has_predicates, failed[MAX_PREDICATE_WORDS];
    /* The words that the rows of one forest test, and that forest. */
    u32 packed_forest, packed_failed[MAX_PREDICATE_WORDS];
    u64 packed[MAX_RANGES];
    u32 survivors[MAX_WIDTH];

    /* For each table, the best match that has not been applied yet. */
    struct bit found[MAX_TABLES];

    /* What the applied rules ask for. */
    u32 applied, actions, redirect, limited_by[HELD_LIMITS], limit_count, is_over_limit;
    u64 now;

    /* The time before which this processor gives the tap no further frame. */
    u64 next_tapped;
};

/* A field of at most 32 bits. */
INLINE u32 narrow_field(const struct packet *packet, struct span span) {
    return packet->key[span.word % KEY_WORDS] >> span.shift & ((1ull << span.bits) - 1);
}

INLINE u64 field(const struct packet *packet, struct span span) {
    u64 value = packet->key[span.word % KEY_WORDS];
    if (span.bits > 32) value = value << 32 | packet->key[(span.word + 1) % KEY_WORDS];
    return value >> span.shift & ~0ull >> (64 - span.bits);
}
