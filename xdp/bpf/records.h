/* The records in the heap. src/records.rs writes them, and says what each field means. */
#pragma once

#include "kernel.h"

/* The bounds of the loops. src/bounds.rs refuses a table that would pass one. */
enum {
    MAX_TABLES = 4,
    MAX_TREES = 256,
    MAX_MASKS = 28,
    /* A chain may have half as many leaves. The rest is for undoing patches that a packet is too old for. */
    MAX_VISITS = 2048,
    MAX_PREDICATES = 128,
    MAX_MAPS = 256,
    MAX_TESTS = 256,
    MAX_STEPS = 1 << 18,
    MAX_RANGES = 16,
    MAX_PREDICATE_WORDS = 4,
    MAX_WIDTH = 16,
    MAX_LIMITS = 4,
};

/* The word at this address has that of the version in force. */
enum { ROOT = 0 };

enum {
    READS_TUNNEL = 1 << 0,
    READS_INNER = 1 << 1,
    READS_MEMBERSHIP = 1 << 2,
    READS_LABELS = 1 << 3,
    DROPS_FAULTS = 1 << 4,
    IS_DRY_RUN = 1 << 5,
    HAS_L2TP_SUBLAYER = 1 << 6,
    KNOWS_L2TP_COOKIE = 1 << 7,
};

/* As a version's `tap`, in place of a rule's address. */
enum { TAP_UNMATCHED = 1 };

struct version {
    u64 number;
    u32 flags, payload_words, payload_reach, l2tp_cookie_bytes, tunnel_ports, sample_limit;
    u32 order_slot, gap_bits, table_count, tap;
    struct {
        u32 address, sequence;
    } tables[MAX_TABLES];
};

struct table {
    u32 words, intervals, trees, tree_count, predicates, predicate_count;
};

struct span {
    u8 word, shift, bits, flags;
};

enum { DIRECT, COUNTED, SORTED, FLAGS };

struct value_map {
    struct span span;
    u32 form, limit, at, stride, predicate_word;
};

struct tree {
    u32 buckets, unused_bits, multiplier, bound_at, bound_scale, forest, mask_count, unused;
    struct {
        u32 word, mask;
    } masks[MAX_MASKS];
};

enum { PAGE_LEAVES = 64 };

struct forest {
    u32 leaves, first_paged, pages, leaf_mask, leaf_words, width, row_words, range_count, predicate_count;
    u32 maps, map_count, has_bitmaps, predicate_words[MAX_PREDICATE_WORDS];
    struct span lanes[MAX_RANGES][2];
};

struct leaf {
    u32 link, since, replaced, unused;
};

struct row {
    u32 match, rule, tests, needs;
    u64 ranges[];
};

struct bit {
    u32 match, rule;
};

enum { IS_LAST = 1, IS_RANGE = 2 };

struct residual {
    struct span span;
    u32 values[2];
};

struct interval {
    u64 low, high;
};

enum { DISCARDS = 1, CONTINUES = 2, SAMPLES = 4, MARKS = 8, STEERS = 16, IS_TAPPED = 32, DSCP_AT = 8 };

struct rule {
    u64 order[2], removed_by;
    u32 actions, redirect, limits, unused;
    u64 packets, bytes, dropped;
};

struct limit {
    u64 price, max_debt, hash_key[2], address_mask[2];
    u32 price_fraction, is_of_bytes, tick_bits, lines;
};

#define WORDS(type) (sizeof(struct type) / 4)
