// The settings that say how tunnels are recognised.

#include "support.h"

// Whether the rule matches a UDP datagram to `port` with this payload.
static int matches(const flowcut_engine_options *options, const char *rule, uint16_t port,
                   const void *payload, size_t length) {
    uint8_t bytes[128] = {0};
    memcpy(bytes, udp_from(9).bytes, LENGTH);
    memcpy(bytes + LENGTH, payload, length);
    bytes[IP + 3] += (uint8_t)length;
    bytes[IP + 22] = port >> 8;
    bytes[IP + 23] = port & 0xff;
    bytes[IP + 25] += (uint8_t)length;

    flowcut_engine *engine;
    OK(flowcut_engine_new(options, &engine));
    OK(load(engine, rule));
    flowcut_worker *worker = worker_of(engine);
    uint32_t flags;
    OK(flowcut_classify(worker, &(flowcut_frame){bytes, LENGTH + length}, NULL, 1, &flags));
    flowcut_worker_free(worker);
    flowcut_engine_free(engine);
    return (flags & FLOWCUT_MATCH) != 0;
}

static int is_vxlan(const flowcut_engine_options *options, uint16_t port) {
    const uint8_t header[22] = {8, 0, 0, 0, 0, 0, 7, 0};
    return matches(options, "route { match { tunnel vxlan { vni 7; } } then { discard; } }", port,
                   header, sizeof header);
}

// Whether the inner frame is found `gap` octets behind an L2TPv3 session ID.
static int finds_inner(const flowcut_engine_options *options, size_t gap) {
    uint8_t payload[20 + LENGTH] = {0, 3, 0, 0, 0, 0, 0, 1};
    memcpy(payload + 8 + gap, udp_from(123).bytes, LENGTH);
    return matches(options, "route { match { tunnel l2tpv3 { inner { source-port 123; } } } then { discard; } }",
                   1701, payload, 8 + gap + LENGTH);
}

static void ports_replace_the_registered_one(void) {
    flowcut_tunnel_ports ports[2] = {{"vxlan", (uint16_t[]){8472, 8473}, 2}, {"geneve", (uint16_t[]){8473}, 1}};
    flowcut_engine_options options = {.size = sizeof options, .tunnel_ports = ports, .tunnel_count = 1};
    EXPECT(is_vxlan(NULL, 4789) && !is_vxlan(NULL, 8472));
    EXPECT(!is_vxlan(&options, 4789) && is_vxlan(&options, 8472) && is_vxlan(&options, 8473));

    flowcut_engine *engine;
    options.tunnel_count = 2;
    FAILS(flowcut_engine_new(&options, &engine), ARGUMENT, "8473 to both");
    ports[1].tunnel = "vxlan";
    FAILS(flowcut_engine_new(&options, &engine), ARGUMENT, "twice");
    ports[1].tunnel = "wormhole";
    FAILS(flowcut_engine_new(&options, &engine), ARGUMENT, "is not one of vxlan");
    ports[0].ports = NULL;
    FAILS(flowcut_engine_new(&options, &engine), ARGUMENT, "ports is null");
    options.tunnel_count = 1;
    ports[0].port_count = 0;
    EXPECT(!is_vxlan(&options, 4789));
}

static void the_l2tp_settings_place_the_inner_frame(void) {
    flowcut_engine_options options = {.size = sizeof options};
    EXPECT(!finds_inner(&options, 0));
    const uint32_t cookies[] = {FLOWCUT_L2TP_COOKIE_ABSENT, FLOWCUT_L2TP_COOKIE_SHORT, FLOWCUT_L2TP_COOKIE_LONG};
    for (size_t words = 0; words < 3; words++) {
        options.l2tp_cookie = cookies[words];
        EXPECT(finds_inner(&options, 4 * words) && !finds_inner(&options, 4 * words + 4));
    }
    options.l2tp_sublayer = 1;
    EXPECT(finds_inner(&options, 12));

    flowcut_engine *engine;
    options.l2tp_cookie = FLOWCUT_L2TP_COOKIE_UNKNOWN;
    FAILS(flowcut_engine_new(&options, &engine), ARGUMENT, "needs l2tp_cookie");
    options.l2tp_cookie = 8;
    FAILS(flowcut_engine_new(&options, &engine), ARGUMENT, "l2tp_cookie 8");
}

void test_tunnels(void) {
    ports_replace_the_registered_one();
    the_l2tp_settings_place_the_inner_frame();
}
