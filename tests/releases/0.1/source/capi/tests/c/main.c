// Tests the installed library through its header. The arguments are the address of a PCE that has
// examples/feed.flow, and the version.

#include "support.h"

udp_frame udp_from(uint16_t source_port) {
    return (udp_frame){{
        2,    0,    0,   0,    0,   1,  2,   0, 0,   0,  0, 2, 8, 0, // Ethernet
        0x45, 0,    0,   28,   0,   0,  0,   0, 64,  17,             // IPv4
        0x8e, 0x9b, 198, 51,   100, 1,  192, 0, 2,   1,              // its checksum and addresses
        source_port >> 8, source_port & 0xff, 0x9c, 0x40, 0, 8, 0, 0,
    }};
}

int is(flowcut_text text, const char *expected) {
    return text.length == strlen(expected) && memcmp(text.data, expected, text.length) == 0;
}

flowcut_status load(flowcut_engine *engine, const char *text) {
    return flowcut_engine_load(engine, text, strlen(text));
}

flowcut_engine *engine_of(const char *text) {
    flowcut_engine *engine;
    OK(flowcut_engine_new(NULL, &engine));
    OK(load(engine, text));
    return engine;
}

flowcut_worker *worker_of(flowcut_engine *engine) {
    flowcut_worker *worker;
    OK(flowcut_worker_new(engine, &worker));
    return worker;
}

uint32_t flags_of(flowcut_worker *worker, uint16_t source_port) {
    udp_frame udp = udp_from(source_port);
    uint32_t flags;
    OK(flowcut_classify(worker, &(flowcut_frame){udp.bytes, LENGTH}, NULL, 1, &flags));
    return flags;
}

int main(int argc, char **argv) {
    EXPECT(argc == 3);
    EXPECT(strcmp(flowcut_version(), argv[2]) == 0);
    EXPECT(flowcut_api_level() >= FLOWCUT_API_LEVEL);
    test_bridge(argv[1]);
    test_packets();
    test_misuse();
    // It ends right after a commit, so a thread that outlived its engine would show as a leak.
    test_rules();
}
