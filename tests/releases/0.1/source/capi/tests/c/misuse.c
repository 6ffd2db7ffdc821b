// Bad arguments, and callers built against other releases.

#include "support.h"

// The first release's layouts on 64 bits. A struct with a size may only grow at its end.
#if UINTPTR_MAX == UINT64_MAX
#define ENDS_AT(type, field, end)                                                                  \
    _Static_assert(offsetof(type, field) + sizeof((type *)0)->field == end, #type " has changed")
ENDS_AT(flowcut_engine_options, max_table_bytes, 24);
ENDS_AT(flowcut_route, ipv6_communities_length, 56);
ENDS_AT(flowcut_rule, redirect, 96);
ENDS_AT(flowcut_details, fault, 80);
ENDS_AT(flowcut_traffic, bytes, 24);
ENDS_AT(flowcut_path, destination, 80);
ENDS_AT(flowcut_bridge_options, context, 80);
ENDS_AT(flowcut_peer, last_error, 272);
_Static_assert(sizeof(flowcut_frame) == 16 && sizeof(flowcut_buffer) == 24, "arrays have changed");
#endif

#define NULL_IS_NAMED(call, name) FAILS(call, ARGUMENT, name " is null")

static void bad_rules_are_errors(flowcut_engine *engine) {
    flowcut_transaction *transaction;
    flowcut_counts *counts;
    size_t count;
    OK(flowcut_transaction_new(&transaction));
    NULL_IS_NAMED(flowcut_engine_new(NULL, NULL), "engine");
    NULL_IS_NAMED(flowcut_engine_load(NULL, "", 0), "engine");
    NULL_IS_NAMED(flowcut_engine_load(engine, NULL, 1), "text");
    NULL_IS_NAMED(flowcut_engine_commit(NULL, transaction), "engine");
    NULL_IS_NAMED(flowcut_engine_commit(engine, NULL), "transaction");
    NULL_IS_NAMED(flowcut_engine_unenforced(engine, NULL, NULL), "report");
    NULL_IS_NAMED(flowcut_transaction_new(NULL), "transaction");
    NULL_IS_NAMED(flowcut_transaction_put_text(NULL, "", 0), "transaction");
    NULL_IS_NAMED(flowcut_transaction_put_nlri(transaction, "a", NULL), "route");
    NULL_IS_NAMED(flowcut_transaction_remove(transaction, NULL), "name");
    NULL_IS_NAMED(flowcut_transaction_remove_path(transaction, NULL), "name");
    NULL_IS_NAMED(flowcut_counts_new(NULL, &counts, &count), "engine");
    NULL_IS_NAMED(flowcut_counts_new(engine, &counts, NULL), "rules");
    NULL_IS_NAMED(flowcut_counts_get(counts, 0, NULL, NULL), "counts");
    FAILS(load(engine, "# \xff"), ARGUMENT, "not UTF-8 at byte 2");
    FAILS(flowcut_transaction_remove(transaction, "\xc3"), ARGUMENT, "not UTF-8");
    flowcut_transaction_free(transaction);
}

static void bad_bursts_are_errors(flowcut_worker *worker) {
    udp_frame udp = udp_from(1);
    flowcut_frame frames[] = {{udp.bytes, LENGTH}, {NULL, 0}};
    uint32_t flags[2];
    flowcut_rule rule = {.size = sizeof rule};
    FAILS(flowcut_burst_rule(worker, 0, &rule), ARGUMENT, "no burst");
    NULL_IS_NAMED(flowcut_classify(NULL, frames, NULL, 1, flags), "worker");
    NULL_IS_NAMED(flowcut_classify(worker, NULL, NULL, 1, flags), "frames");
    NULL_IS_NAMED(flowcut_classify(worker, frames, NULL, 1, NULL), "flags");
    NULL_IS_NAMED(flowcut_classify(worker, frames, NULL, 2, flags), "frame 1");
    NULL_IS_NAMED(flowcut_apply(worker, NULL, 1, 0), "buffers");
    NULL_IS_NAMED(flowcut_apply(worker, &(flowcut_buffer){.length = 1}, 1, 0), "frame 0");
    NULL_IS_NAMED(flowcut_worker_set_vpn(NULL, NULL), "worker");
    FAILS(flowcut_classify(worker, frames, NULL, FLOWCUT_MAX_BURST + 1, flags), ARGUMENT, "257");
    FAILS(flowcut_worker_set_link(worker, 9), ARGUMENT, "link type 9");
    OK(flowcut_classify(worker, NULL, NULL, 0, NULL));
    OK(flowcut_apply(worker, NULL, 0, 0));

    EXPECT(flags_of(worker, 1) == FLOWCUT_MATCH);
    NULL_IS_NAMED(flowcut_burst_rule(worker, 0, NULL), "rule");
    NULL_IS_NAMED(flowcut_burst_details(worker, 0, NULL), "details");
    FAILS(flowcut_burst_rule(worker, 1, &rule), ARGUMENT, "index 1");
    flowcut_burst_end(worker);
    FAILS(flowcut_burst_rule(worker, 0, &rule), ARGUMENT, "no burst");
}

static void structs_may_grow(flowcut_worker *worker) {
    struct {
        flowcut_engine_options known;
        uint64_t later[32];
    } options = {{.size = sizeof options}, {0}};
    flowcut_engine *engine;
    OK(flowcut_engine_new(&options.known, &engine));
    flowcut_engine_free(engine);
    options.later[31] = 1;
    FAILS(flowcut_engine_new(&options.known, &engine), ARGUMENT, "later release");
    EXPECT(engine == NULL);
    options.known = (flowcut_engine_options){.size = sizeof options.known, .flags = 1u << 31};
    FAILS(flowcut_engine_new(&options.known, &engine), ARGUMENT, "0x80000000");
    options.known.size = 0;
    FAILS(flowcut_engine_new(&options.known, &engine), ARGUMENT, "size is 0");

    struct {
        flowcut_rule known;
        uint64_t later;
    } rule = {{.size = sizeof rule}, 1};
    flags_of(worker, 1);
    OK(flowcut_burst_rule(worker, 0, &rule.known));
    EXPECT(is(rule.known.name, "one") && rule.known.size == sizeof rule && rule.later == 0);
}

void test_misuse(void) {
    flowcut_engine *engine = engine_of("route one { match { source-port 1; } then { accept; } }");
    flowcut_worker *worker = worker_of(engine);
    bad_rules_are_errors(engine);
    bad_bursts_are_errors(worker);
    structs_may_grow(worker);
    flowcut_worker_free(worker);
    flowcut_engine_free(engine);

    flowcut_burst_end(NULL);
    flowcut_bridge_stop(NULL);
    flowcut_counts_free(NULL);
    flowcut_engine_free(NULL);
    flowcut_transaction_free(NULL);
    flowcut_worker_free(NULL);
}
