// Embeds the engine from C: classifies a frame, changes a rule, and prints the counts.
//
//     cc examples/embed.c $(pkg-config --cflags --libs flowcut)

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <flowcut.h>

// UDP from 198.51.100.1 port 123 to 192.0.2.1 port 40000.
static const uint8_t ntp[] = "\x02\0\0\0\0\x01\x02\0\0\0\0\x02\x08\0"
                             "\x45\0\0\x1c\0\0\0\0\x40\x11\x8e\x9b\xc6\x33\x64\x01\xc0\0\x02\x01"
                             "\0\x7b\x9c\x40\0\x08\0\0";

static void check(flowcut_status status) {
    if (status != FLOWCUT_OK) {
        fprintf(stderr, "%s\n", flowcut_last_error());
        exit(1);
    }
}

static void classify(flowcut_worker *worker) {
    flowcut_frame frame = {ntp, sizeof ntp - 1};
    uint32_t flags;
    check(flowcut_classify(worker, &frame, NULL, 1, &flags));
    if (flags & FLOWCUT_MATCH) {
        flowcut_rule rule = {.size = sizeof rule};
        check(flowcut_burst_rule(worker, 0, &rule));
        printf("%s by %.*s\n", flags & FLOWCUT_DISCARD ? "discarded" : "accepted",
               (int)rule.name.length, rule.name.data);
    }
    flowcut_burst_end(worker);
}

int main(void) {
    const char *rules = "route udp { order 2; match { protocol udp; } then { accept; } }";
    flowcut_engine *engine;
    flowcut_worker *worker;
    check(flowcut_engine_new(NULL, &engine));
    check(flowcut_engine_load(engine, rules, strlen(rules)));
    check(flowcut_worker_new(engine, &worker));
    classify(worker);

    // Workers need not pause for this: every burst that begins after a commit sees it.
    const char *block = "route ntp { order 1; match { source-port 123; } then { discard; } }";
    flowcut_transaction *transaction;
    check(flowcut_transaction_new(&transaction));
    check(flowcut_transaction_put_text(transaction, block, strlen(block)));
    check(flowcut_engine_commit(engine, transaction));
    flowcut_transaction_free(transaction);
    classify(worker);

    flowcut_counts *counts;
    size_t rule_count;
    check(flowcut_counts_new(engine, &counts, &rule_count));
    for (size_t i = 0; i < rule_count; i++) {
        flowcut_rule rule = {.size = sizeof rule};
        flowcut_traffic traffic = {.size = sizeof traffic};
        check(flowcut_counts_get(counts, i, &rule, &traffic));
        printf("%.*s: %" PRIu64 " bytes\n", (int)rule.name.length, rule.name.data, traffic.bytes);
    }
    flowcut_counts_free(counts);
    flowcut_worker_free(worker);
    flowcut_engine_free(engine);
}
