// Calls with each growing struct as its first release had it. Each is on the heap and no longer than that,
// so valgrind sees any access beyond its end.

#include "support.h"

#define WIDE(wide, narrow) (sizeof(void *) == 8 ? wide : narrow)

static void *released(uint32_t size) {
    // The compiler must not know the size, or it would warn of a struct that is cut short.
    volatile uint32_t hidden = size;
    uint32_t *bytes = calloc(1, hidden);
    *bytes = size;
    return bytes;
}

// The call works with the released size, and refuses one less.
#define TAKES(pointer, call)                                                                       \
    do {                                                                                           \
        (pointer)->size--;                                                                         \
        FAILS(call, ARGUMENT, "size is");                                                          \
        (pointer)->size++;                                                                         \
        OK(call);                                                                                  \
        free(pointer);                                                                             \
    } while (0)

void test_released_sizes(const char *pce) {
    flowcut_engine *engine;
    flowcut_engine_options *settings = released(24);
    TAKES(settings, flowcut_engine_new(settings, &engine));

    flowcut_text_options *reading = released(WIDE(40, 24));
    TAKES(reading, flowcut_engine_load_as(engine, "", 0, reading));

    flowcut_transaction *transaction;
    OK(flowcut_transaction_new(&transaction));
    flowcut_route *route = released(WIDE(56, 32));
    route->afi = 1;
    route->safi = 133;
    route->nlri = (const uint8_t[]){5, 1, 24, 192, 0, 2};
    route->nlri_length = 6;
    TAKES(route, flowcut_transaction_put_nlri(transaction, "net", route));
    OK(flowcut_engine_commit(engine, transaction));
    flowcut_transaction_free(transaction);

    flowcut_worker *worker = worker_of(engine);
    EXPECT(flags_of(worker, 1) == FLOWCUT_MATCH);
    flowcut_rule *rule = released(WIDE(96, 80));
    TAKES(rule, flowcut_burst_rule(worker, 0, rule));
    flowcut_details *details = released(WIDE(80, 56));
    TAKES(details, flowcut_burst_details(worker, 0, details));
    flowcut_worker_free(worker);

    flowcut_counts *counts;
    size_t count;
    OK(flowcut_counts_new(engine, &counts, &count));
    flowcut_traffic *traffic = released(24);
    TAKES(traffic, flowcut_counts_get(counts, 0, &(flowcut_rule){.size = sizeof *rule}, traffic));
    flowcut_counts_free(counts);

    flowcut_bridge *bridge;
    flowcut_bridge_options *options = released(WIDE(112, 72));
    options->pces = &pce;
    options->pce_count = 1;
    TAKES(options, flowcut_bridge_start(engine, options, &bridge));
    flowcut_peer *peer = released(272);
    TAKES(peer, flowcut_bridge_peer(bridge, 0, peer));
    flowcut_bridge_stop(bridge);
    flowcut_engine_free(engine);
}
