// The PCEP bridge, against a PCE that has examples/feed.flow.

#include <stdatomic.h>
#include <threads.h>

#include "support.h"

// Takes the path of hops, and refuses the one of labels.
static int32_t on_path(void *seen, uint32_t event, const flowcut_path *path) {
    EXPECT(event == FLOWCUT_PATH_CREATE && path->size >= sizeof *path && path->hop_count == 2);
    EXPECT(path->afi == 1 && memcmp(path->source, (uint8_t[]){192, 0, 2, 1}, 4) == 0);
    if (is(path->name, "scrubber")) {
        EXPECT(path->label_count == 0 && path->destination[3] == 66);
        return 0;
    }
    EXPECT(path->label_count == 2 && path->labels[0] == 16005 && path->labels[1] == 16009);
    *(atomic_int *)seen = 1;
    return -5;
}

static void bad_settings_are_errors(flowcut_engine *engine) {
    const char *pce = "127.0.0.1";
    flowcut_bridge_options options = {.size = sizeof options, .pces = &pce};
    flowcut_bridge *bridge;
    FAILS(flowcut_bridge_start(engine, NULL, &bridge), ARGUMENT, "options is null");
    FAILS(flowcut_bridge_start(engine, &options, &bridge), ARGUMENT, "needs a PCE");
    options.pce_count = 1;
    FAILS(flowcut_bridge_start(engine, &options, &bridge), ARGUMENT, "is not HOST:PORT");
    options.keepalive_seconds = 64;
    FAILS(flowcut_bridge_start(engine, &options, &bridge), ARGUMENT, "keepalive");
    options.source = "here";
    FAILS(flowcut_bridge_start(engine, &options, &bridge), ARGUMENT, "is not IP:PORT");
}

static void credentials_are_whole_and_readable(flowcut_engine *engine, const char *pce) {
    flowcut_bridge_options options = {.size = sizeof options, .pces = &pce, .pce_count = 1};
    flowcut_bridge *bridge;
    options.md5_key_file = "absent.md5";
    FAILS(flowcut_bridge_start(engine, &options, &bridge), SYSTEM, "absent.md5");
    options.tls_ca_file = "absent-ca.pem";
    FAILS(flowcut_bridge_start(engine, &options, &bridge), ARGUMENT, "tls_certificate_file is null");
    options.tls_certificate_file = "absent.pem";
    FAILS(flowcut_bridge_start(engine, &options, &bridge), ARGUMENT, "tls_key_file is null");
    options.tls_key_file = "absent.key";
    FAILS(flowcut_bridge_start(engine, &options, &bridge), SYSTEM, "absent-ca.pem");
}

void test_bridge(const char *pce) {
    flowcut_engine *engine = engine_of("");
    flowcut_worker *worker = worker_of(engine);
    bad_settings_are_errors(engine);
    credentials_are_whole_and_readable(engine, pce);

    atomic_int seen = 0;
    flowcut_bridge_options options = {.size = sizeof options, .pces = &pce, .pce_count = 1,
                                      .speaker = "router", .source = "127.0.0.1:0",
                                      .on_path = on_path, .context = &seen};
    flowcut_bridge *bridge;
    OK(flowcut_bridge_start(engine, &options, &bridge));
    for (int tries = 0; !seen || flags_of(worker, 123) != FLOWCUT_MATCH; tries++) {
        EXPECT(tries < 3000);
        thrd_sleep(&(struct timespec){.tv_nsec = 10000000}, NULL);
    }
    flowcut_peer peer = {.size = sizeof peer};
    OK(flowcut_bridge_peer(bridge, 0, &peer));
    EXPECT(peer.is_up && peer.sessions == 1 && strstr(peer.last_error, "code -5") != NULL);
    FAILS(flowcut_bridge_peer(bridge, 1, &peer), ARGUMENT, "index 1");
    flowcut_bridge_stop(bridge);

    flowcut_rule rule = {.size = sizeof rule};
    EXPECT(flags_of(worker, 123) == FLOWCUT_MATCH);
    OK(flowcut_burst_rule(worker, 0, &rule));
    EXPECT(rule.flags == FLOWCUT_RULE_PCEP && is(rule.path, "scrubber"));
    flowcut_worker_free(worker);
    flowcut_engine_free(engine);
}
